"""Tables with a row for each day whose counts are reported only once a week or fortnight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import WEEKDAYS, labels, show_time
from zoo.reading.options import Notes, setting
from zoo.reading.spans import Spans
from zoo.words import a_few

_CYCLES = {7: "weekly", 14: "fortnightly"}
_SLIP = 2  # the days by which a report may come early or late
_MANY = 10  # fewer in a report may be scattered cases that fall a week apart by chance
_STRAYS = 0.05  # the share of the counts that may come between reports


def warn_if_padded(column: Spans, notes: Notes) -> None:
    """Warn of daily rows that hold a report only once a week or fortnight."""
    series, seen = column.series, np.isfinite(column.values)
    daily = np.median((column.ends - column.starts)[seen]) == 1 if seen.any() else False
    if not daily or series.unit not in (None, "day") or series.counted:
        return
    for cycle, adjective in _CYCLES.items():
        if (reports := _regular_reports(column, cycle)) is not None:
            when = a_few((show_time(time, series.dated) for time in reports), 3)
            notes.warn(
                f"{series.name} looks like a {adjective} series in daily rows: it is reported "
                f"every {cycle} days ({when}), with next to nothing in between. As it stands, a "
                f"model takes each report for one day's count. Set {setting('period', cycle)} for "
                "a row for each report."
            )
            return
    if (reports := _weekly_stretch(column)) is not None:
        first, last = (show_time(time, series.dated) for time in reports[[0, -1]])
        weekday = WEEKDAYS[labels(reports[:1], True)[0].weekday()] if series.dated else None
        weeks = f".binned(7, week_ends={weekday!r}) (--bin 7 --week-ends {weekday})"
        notes.warn(
            f"From {first} to {last}, {series.name} is reported only every 7 days, with nothing in "
            "between. As it stands, a model takes each such report for one day's count. Add the "
            f"rows up into weeks with {weeks if weekday else '.binned(7) (--bin 7)'}."
        )


def _weekly_stretch(column: Spans) -> Floats | None:
    """The times of the longest run of reports that each follow six rows of nothing."""
    sizes = _sizes(column)
    rows = np.flatnonzero(sizes)
    times, lengths = column.ends[rows], (column.ends - column.starts)[rows]
    weekly = (np.diff(rows) == 7) & (np.diff(times) == 7) & (lengths[1:] == 1)
    weekly &= sizes[rows[1:]] >= _MANY
    runs = np.cumsum(~weekly)[weekly]
    if not len(runs) or np.bincount(runs).max() < 3:
        return None
    return times[1:][weekly][runs == np.bincount(runs).argmax()]


def _sizes(column: Spans) -> Floats:
    sizes: Floats = np.abs(np.nan_to_num(column.values))
    if column.kind == "total":
        sizes[np.isfinite(column.series.values.to_numpy(float)).argmax()] = 0  # reported earlier
    return sizes * (column.kind != "size")


def _regular_reports(column: Spans, cycle: float) -> Floats | None:
    """The times of the reports, if they hold nearly all the counts and come once a cycle."""
    sizes, times = _sizes(column), column.ends
    # A report is the largest count of the days around it. Of two equal ones, it is the later.
    rank = pd.Series(sizes, pd.to_timedelta(times - times[0], "h")).rank(method="first")
    peaks = (sizes > 0) & (rank == rank.rolling("7h", center=True).max()).to_numpy()
    if peaks.sum() < 2 or sizes[~peaks].sum() > _STRAYS * sizes.sum():
        return None
    gaps = np.diff(times[peaks])
    cycles = np.maximum((gaps / cycle).round(), 1)
    slips = np.abs(gaps - cycles * cycle)
    if (slips <= _SLIP).mean() < 0.75 or (cycles == 1).mean() <= 0.5:
        return None
    # A few scattered cases can fall a week apart by chance, so small counts must keep better time.
    if np.median(sizes[peaks]) >= _MANY:
        convincing = len(gaps) > 1 or not slips.any()
    else:
        convincing = len(gaps) > 2 and bool((slips == 0).mean() >= 0.6) and bool(sizes.sum() >= 10)
    return times[peaks] if convincing else None


def report_edges(
    columns: list[Spans], period: float, notes: Notes
) -> tuple[Floats, list[str]] | None:
    """The edges of a row for each report, and the columns that are reported at those times."""
    found = [_regular_reports(column, period) for column in columns]
    reports = next((times for times in found if times is not None), None)
    if reports is None:
        reports = columns[0].ends[_sizes(columns[0]) > 0]
        if len(reports) < 2 or (np.diff(reports) % period).any():
            return None
    first, last = min(x.ends[0] for x in columns), max(x.ends[-1] for x in columns)
    # A report of nothing looks like the rows around it, so its day is inferred.
    ends = [*np.arange(reports[0], first - 1e-8, -period)[:0:-1]]
    for report, following in zip(reports, [*reports[1:] - period / 2, last + 1e-8], strict=True):
        ends += [report, *np.arange(report + period, following, period)]
    edges = np.array([ends[0] - period, *ends]).round(9)
    notes.add(
        f"Counts are reported about every {period:g}, so each report is made a row that covers "
        "the time since the one before."
    )
    return edges, [
        column.series.name
        for column, times in zip(columns, found, strict=True)
        if column.kind != "size"
        and (times is not None or np.isin(column.ends[_sizes(column) > 0], edges).all())
    ]


def by_report(column: Spans, edges: Floats, notes: Notes) -> Spans:
    values, earlier = pd.Series(column.values, column.ends), column.earlier
    opening = column.series.values.first_valid_index()
    if column.kind == "total" and opening not in edges:
        # A first total between two reports dates from the report before.
        earlier, values[opening] = earlier + np.nan_to_num(values[opening]), np.nan
    if late := values[values.index > edges[-1]].sum():
        notes.warn(
            f"Left out {late:,.10g} {column.series.name} after the last whole period, which ends "
            f"{show_time(edges[-1], column.series.dated)}."
        )
    sums = values.groupby(np.searchsorted(edges, column.ends)).sum(min_count=1)
    counts = sums.reindex(range(1, len(edges))).to_numpy()
    return replace(column, starts=edges[:-1], ends=edges[1:], values=counts, earlier=earlier)
