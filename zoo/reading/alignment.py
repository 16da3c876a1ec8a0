"""Putting columns on the same rows, each with a period that is right for every column."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.data.levels import Label
from zoo.errors import InputError
from zoo.reading.kinds import kinds_of
from zoo.reading.options import Notes, Options
from zoo.reading.periods import to_month_ends
from zoo.reading.series import Series, usual_gap
from zoo.reading.spans import Spans, to_spans
from zoo.reading.weekly import by_report, report_edges, warn_if_padded
from zoo.words import a_few, counted

_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Aligned:
    """Each group's `counts` in rows with these `ends`, and the `spans` that they are made of.

    A file that is not read by group has the one group None.
    """

    ends: Floats
    periods: Floats
    counts: dict[Label | None, pd.DataFrame]
    spans: dict[Label | None, list[Spans]]


def on_own_rows(series: list[Series], options: Options, notes: Notes) -> Aligned:
    """For the columns of one outbreak. Those of a panel go to `shared_rows`."""
    columns = _spans_of(series, options, notes)
    cuts, keep = cuts_of(columns)
    counts = pd.DataFrame({x.series.name: placed_with_notes(cuts, x, notes)[keep] for x in columns})
    return Aligned(cuts[1:][keep], np.diff(cuts)[keep], {None: counts}, {None: columns})


def _spans_of(series: list[Series], options: Options, notes: Notes) -> list[Spans]:
    """Each column's counts over time. If `period` is the time between reports, a row for each."""
    period, kinds = options.period or 0.0, kinds_of(series, options, notes)
    series = to_month_ends(series, kinds, options, notes)
    crowded = [usual_gap(one.ends) < period - 1e-8 for one in series]
    if any(crowded):
        columns = [
            to_spans(replace(one, period=None) if close else one, kind, options, notes)
            for one, kind, close in zip(series, kinds, crowded, strict=True)
        ]
        if found := report_edges(columns, period, notes):
            edges, names = found
            return [by_report(x, edges, notes) if x.series.name in names else x for x in columns]
    columns = [to_spans(x, kind, options, notes) for x, kind in zip(series, kinds, strict=True)]
    for column in columns:
        warn_if_padded(column, notes)
    return columns


def cuts_of(columns: list[Spans]) -> tuple[Floats, np.ndarray]:
    """Where time is cut, and which of the pieces between are rows and not gaps.

    A count can be added to its neighbours but never split. So time is cut only where no column
    has a count running across, and a column is blank in a row that its counts don't fill.
    """
    own_ends = np.unique(np.concatenate([column.ends for column in columns]))
    starts = np.concatenate([column.starts for column in columns])
    cuts = np.union1d(own_ends, starts)
    # A start is an end less a period, so it can miss the end before it by rounding.
    cuts = cuts[np.isin(cuts, own_ends) | ~_near(cuts, own_ends)]
    for column in columns:
        if column.kind != "size":
            cuts = cuts[~_inside(cuts, column)]
    return cuts, np.isin(cuts[1:], own_ends)


def _near(points: Floats, ordered: Floats) -> np.ndarray:
    after = np.searchsorted(ordered, points - _TOLERANCE).clip(max=len(ordered) - 1)
    return np.abs(ordered[after] - points) <= _TOLERANCE


def _inside(cuts: Floats, column: Spans) -> np.ndarray:
    seen = np.isfinite(column.values)
    starts = np.append(column.starts[seen], np.inf)
    return starts[np.searchsorted(column.ends[seen], cuts, side="right")] < cuts - _TOLERANCE


def placed_on(cuts: Floats, column: Spans) -> Floats:
    if column.kind == "size":
        return pd.Series(column.values, column.ends).reindex(cuts[1:]).to_numpy()
    seen = np.isfinite(column.values) & (column.ends > cuts[0]) & (column.ends <= cuts[-1])
    rows = np.searchsorted(cuts, column.ends[seen]) - 1
    sums = np.bincount(rows, column.values[seen], len(cuts) - 1)
    covered = np.bincount(rows, (column.ends - column.starts)[seen], len(cuts) - 1)
    return np.where(np.isclose(covered, np.diff(cuts), rtol=1e-6, atol=0), sums, np.nan)


def placed_with_notes(cuts: Floats, column: Spans, notes: Notes) -> Floats:
    """Like `placed_on`, with a warning of the values that the other columns force to move."""
    name, dated, placed = column.series.name, column.series.dated, placed_on(cuts, column)
    if np.isnan(placed).all():
        raise InputError(
            f"No count of {name} is left: its periods never line up with those of the other "
            "columns, or it is a single running total. Read one column at a time with columns "
            "(--column), or give more rows."
        )
    seen = np.isfinite(column.values)
    moved = np.setdiff1d(column.ends[seen], cuts[1:][~np.isnan(placed)])
    if not len(moved):
        return placed
    when = a_few((show_time(time, dated) for time in moved), 5)
    fate = "left out" if column.kind == "size" else "joined to later rows"
    lost = 0.0 if column.kind == "size" else column.values[seen].sum() - np.nansum(placed)
    rest = f" That leaves out {lost:,.10g} which fill no whole row." if abs(lost) > 1e-6 else ""
    notes.warn(
        f"The columns are not all reported at the same times, so {counted(len(moved), 'value')} "
        f"of {name} had to be {fate}: {when}.{rest} Read alone, it keeps every row."
    )
    return placed
