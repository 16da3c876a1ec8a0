"""Checking the revisions that an outbreak is given."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import label_at, show, show_time, to_label
from zoo.data.frames import as_numbers
from zoo.data.revisions import LEVELS, UNDATED, Revisions
from zoo.errors import InputError, require_known


def checked_revisions(
    given: Any, frame: pd.DataFrame, lengths: Floats
) -> tuple[Revisions, list[str]]:
    """The history in a user's table, and a sentence on anything in it that had to be changed."""
    if not isinstance(given, pd.DataFrame) or given.index.nlevels != 2 or given.columns.empty:
        raise InputError(
            "revisions must be a DataFrame of the counts that were added, indexed by each row's "
            "time and the day of report, as in table.set_index(['time', 'reported']). To read "
            "them from a file, use zoo.read(reported=)."
        )
    if list(given.index.names) == LEVELS[::-1]:
        given = given.swaplevel()
    given, dated = given.rename(columns=str), isinstance(frame.index, pd.DatetimeIndex)
    require_known("column", given.columns, frame.columns)
    times, reported = (_numbers(given.index.get_level_values(k), dated) for k in (0, 1))
    counts = given.apply(pd.to_numeric, errors="coerce").astype(float)
    if given.columns.has_duplicates or (given.notna() & ~np.isfinite(counts)).any(axis=None):
        raise InputError("revisions must hold finite numbers, in one column for each name.")
    ends = as_numbers(frame.index).round(9)
    if (stray := ~np.isin(times, ends) & ~(times < ends[0])).any():
        which = "with no time" if np.isnan(time := times[stray][0]) else show_time(time, dated)
        raise InputError(
            f"revisions has a row {which}, which the data lack. Give both the same rows."
        )
    row = np.searchsorted(ends, times)
    early = (times >= ends[0]) & (reported <= (ends - lengths)[row])
    said = []
    if total := np.nansum(np.abs(counts.to_numpy()[early])):
        said.append(
            f"{total:,.10g} of the counts were reported before their row began, first in row "
            f"{show_time(times[early].min(), dated)}. They are taken as reported with no delay."
        )
    reported = np.where(early, times, np.where(np.isnan(reported), UNDATED, reported))
    history = Revisions.of_counts(times, reported, dict(counts.items()))
    require_adding_up(history, frame.fillna(0.0))
    return history, said


def require_adding_up(history: Revisions, frame: pd.DataFrame) -> None:
    """Blanks are not compared."""
    totals = history.totals(as_numbers(frame.index).round(9)).fillna(0.0)
    for name in frame.columns.intersection(history.columns):
        counts, sums = frame[name].to_numpy(), totals[name].to_numpy()
        for row in np.flatnonzero(np.abs(counts - sums) > 1e-6)[:1]:
            raise InputError(
                f"Column {name!r} has {counts[row]:,.10g} in row {show(frame.index[row])}, but its "
                f"revisions add up to {sums[row]:,.10g}. Change both together, or use .blanked "
                "or .spread, which do."
            )


def still_adding_up(history: Revisions | None, frame: pd.DataFrame) -> Revisions | None:
    """The history of those columns that have not been changed since."""
    if history is None:
        return None
    totals = history.totals(as_numbers(frame.index).round(9)).fillna(0.0)
    names = frame.columns.intersection(history.columns)
    return history.of_columns(
        {x: x for x in names if np.allclose(frame[x].fillna(0), totals[x], 0)}
    )


def checked_known_on(given: Any, history: Revisions | None, index: pd.Index) -> Any:
    """By default it is the last day of report, or the last row's if that is later."""
    if given is None and history is None:
        return None
    dated = isinstance(index, pd.DatetimeIndex)
    if history is not None and history.days is not None:
        last = history.days[-1]
    else:
        reports = np.empty(0) if history is None else history.reported[history.reported < UNDATED]
        last = np.max(reports, initial=as_numbers(index)[-1])
    latest = label_at(last, dated)
    if given is None:
        return latest
    day = to_label("known_on", given, dated)
    if not day >= latest or day == np.inf:
        raise InputError(
            f"known_on is {show(day)}, but the data have a row or a report of {show(latest)}. "
            "Give that day or a later one. For the data as they stood earlier, use .as_of."
        )
    return day


def _numbers(level: pd.Index, dated: bool) -> Floats:
    codes, distinct = pd.factorize(level)
    own = [to_label("A time in revisions", label, dated) for label in distinct.tolist()]
    times = as_numbers(pd.DatetimeIndex(own) if dated else pd.Index(own, float))
    return np.append(times.round(9), np.nan)[codes]
