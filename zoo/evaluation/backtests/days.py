"""The days of a backtest's origins or a sequence's cut-offs, and the data as they were on each.

Without revisions such a day is the end of a row. With them it may be any day, and the last row
that was known then may be well before it.
"""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import as_rows
from zoo.data.dates import labels, show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group
from zoo.data.timeline import Timeline
from zoo.errors import InputError, whole_number
from zoo.evaluation.backtests.origins import (
    MIN_ROWS,
    Origins,
    cutoff_rows,
    first_third,
    known_at,
    origin_rows,
    require_horizon,
)

type Data = Outbreak | Panel


def is_revised(data: Data) -> bool:
    return any(x._history is not None for x in each_group(data).values())


def origin_days(data: Data, origins: Origins, horizon: int | str) -> list[Any]:
    rows = as_rows(data)
    if not is_revised(data):
        return rows.frame.index[origin_rows(rows, origins, horizon)].tolist()
    reach = require_horizon(rows, horizon) / rows._scale
    if not isinstance(origins, numbers.Number):
        return _listed(data, origins, "origin", rows._times[-1] - 1e-8)
    return _spread(rows, _usable(data, reach, scorable(data)), "origins", origins, first=0)


def recent_days(data: Data, count: int, horizon: int | str) -> list[Any]:
    """At most so many origins with a whole horizon of complete rows after them.

    They are the latest that are a horizon apart, or closer together if there is no room for that.
    """
    rows = as_rows(data)
    reach = require_horizon(rows, horizon) / rows._scale
    days = _usable(data, reach, scorable(data, declared=True))
    if len(days) > count:
        first = min(np.searchsorted(days, days[-1] - (count - 1) * reach - 1e-8), len(days) - count)
        days = days[np.linspace(len(days) - 1, first, count).round().astype(int)[::-1]]
    return labels(days, rows.dated).tolist()


def _usable(data: Data, reach: float, counts: Any) -> Floats:
    """The days from a third of the rows to the last that has a whole horizon of `counts`."""
    rows = as_rows(data)
    complete = rows._times[counts.notna().any(axis=1).to_numpy()]
    days = _to_spread_over(data) if is_revised(data) else rows._times
    # A horizon is counted from the last row that has ended.
    ended = rows._times[np.searchsorted(rows._times, days + 1e-8) - 1]
    days = days[ended + reach <= np.max(complete, initial=-np.inf) + 1e-8]
    third = rows._times[min(first_third(rows), len(rows)) - 1]
    return np.asarray(days[days >= third])


def cutoff_days(data: Data, cutoffs: Origins) -> list[Any]:
    rows = as_rows(data)
    if not is_revised(data):
        return rows.frame.index[cutoff_rows(rows, cutoffs)].tolist()
    last = min(rows._time(x.known_on) for x in each_group(data).values() if x._history is not None)
    if not isinstance(cutoffs, numbers.Number):
        return _listed(data, cutoffs, "cut-off", last)
    # The last cut-off has all that is known, even if that came long after the last row.
    days = _to_spread_over(data)
    days = np.append(days[days < min(last, rows._times[-1])], last)
    count = whole_number("cutoffs, as a count,", cutoffs)
    return _spread(rows, days, "cutoffs", count, first=max(len(days) // count - 1, 0))


def known_then(data: Data, day: Any) -> Any:
    """The rows that had ended by that day, with only what had been reported."""
    if not is_revised(data):
        return known_at(data, int((as_rows(data).frame.index <= day).sum()) - 1)
    then, first = data.as_of(day), as_rows(data).frame.iloc[0]
    frame = as_rows(then).frame
    some = frame.fillna(0).ne(0).any(axis=1)
    # A line list begins with its first case, which may not have been reported yet.
    begins_with_a_case = _is_by_report(then) and first.ne(0).any()
    if begins_with_a_case and some.any() and not any(map(_has_a_past, each_group(then).values())):
        then = then.between(some.idxmax())
        for group in each_group(then).values():
            group.earlier_rows = None
    return known_at(then, int((as_rows(then).frame.index <= day).sum()) - 1)


def rows_behind(known: Outbreak, day: Any) -> int:
    """How many rows had ended by that day, but were not yet known."""
    timeline, wait = Timeline.of(known), (known._time(day) - known._times[-1]) * known._scale
    edges = timeline.future(int(2 * wait / known.period) + 1)
    return int((edges[1:] <= timeline.end + wait + 1e-8).sum())


def scorable(data: Data, declared: bool = False) -> Any:
    """The latest counts, as one table. Rows that revisions show to be incomplete are blank.

    With `declared`, so are those that are said to be, in data without revisions.
    """

    def complete(group: Outbreak) -> Outbreak:
        if (group._history is None and not declared) or group.incomplete_from is None:
            return group
        return group.blanked(group.incomplete_from, group.frame.index[-1])

    return as_rows(data._each(complete) if isinstance(data, Panel) else complete(data)).frame


def _has_a_past(data: Outbreak) -> bool:
    return bool(data.earlier_cases) or data.earlier_rows is not None


def _is_by_report(data: Data) -> bool:
    """Whether the revisions come from a line list or a triangle, and not from versions."""
    return all(x._required_history().days is None for x in each_group(data).values())


def _candidates(data: Data) -> Floats:
    """The ends of the rows or, for versions, their days: those with rows enough to fit."""
    times = as_rows(data)._times
    if _is_by_report(data):
        return times[MIN_ROWS - 1 :]
    histories = [x._required_history() for x in each_group(data).values()]
    days = np.unique(np.concatenate([x.days for x in histories if x.days is not None]))
    rows, given = (
        np.concatenate([getattr(x, part) for x in histories]) for part in ("times", "reported")
    )
    first = np.full(len(times), np.inf)
    np.minimum.at(
        first, np.searchsorted(times, rows[rows >= times[0]] - 1e-8), given[rows >= times[0]]
    )
    enough = np.sort(np.append(np.maximum(first, times), np.inf))[MIN_ROWS - 1]
    return np.asarray(days[days >= enough])


def _to_spread_over(data: Data) -> Floats:
    """The first version shows no revision, so no model could allow for its incomplete rows."""
    return _candidates(data)[0 if _is_by_report(data) else 1 :]


def _spread(rows: Outbreak, days: Floats, option: str, count: Any, first: int) -> list[Any]:
    count = whole_number(f"{option}, as a count,", count)
    if count > len(days):
        raise InputError(
            f"{option}={count} asks for that many fits, but these rows and their reports have room "
            f"for {len(days)}. Ask for fewer, {'shorten the horizon, ' * (option == 'origins')}or "
            "list the days."
        )
    places = np.linspace(len(days) - 1, min(first, len(days) - count), count).round().astype(int)
    return labels(np.sort(days[places]), rows.dated).tolist()


def _listed(data: Data, given: Any, word: str, last: float) -> list[Any]:
    rows = as_rows(data)
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    days = [rows._label(f"Each {word}", moment) for moment in listed]
    if not days or len(set(days)) < len(days):
        raise InputError(f"Give the day of each {word} once, or a number of fits.")
    first = np.min(_candidates(data), initial=np.inf)
    for day in days:
        if not first <= rows._time(day) <= last:
            raise InputError(
                f"The {word} {show(day)} can't be used. Choose a day by which {MIN_ROWS} rows "
                f"were known{_from(first, rows)}, and that is "
                + (
                    f"before the last row ends, on {show(rows.frame.index[-1])}."
                    if word == "origin"
                    else f"no later than {show(labels([last], rows.dated)[0])}, the last report."
                )
            )
    return sorted(days)


def _from(first: float, rows: Outbreak) -> str:
    return f", as they were from {show(labels([first], rows.dated)[0])}" if first < np.inf else ""
