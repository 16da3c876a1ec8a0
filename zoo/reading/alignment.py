"""Putting columns on shared rows, each with a period that is right for every column."""

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.errors import InputError
from zoo.reading.clocks import label
from zoo.reading.options import Notes, counted, listing
from zoo.reading.totals import Spans

_TOLERANCE = 1e-8


def align(columns: list[Spans], dated: bool, notes: Notes) -> tuple[pd.DataFrame, Floats]:
    """The table by time, and each row's period.

    A count can be added to its neighbours but never split. So time is cut only where no column
    has a count running across, and a column is blank in a row that its counts don't fill.
    """
    cuts, keep = cuts_of(columns)
    frame = pd.DataFrame(
        {column.series.name: placed_on(cuts, column) for column in columns}, cuts[1:]
    )
    for column in columns:
        _report(column, frame[column.series.name], dated, notes)
    return frame[keep], np.diff(cuts)[keep]


def cuts_of(columns: list[Spans]) -> tuple[Floats, np.ndarray]:
    """Where time is cut, and which of the pieces between are rows and not gaps."""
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


def _report(column: Spans, placed: pd.Series, dated: bool, notes: Notes) -> None:
    name = column.series.name
    if placed.isna().all():
        raise InputError(
            f"No count of {name} is left: its periods never line up with those of the other "
            "columns, or it is a single running total. Read one column at a time with columns "
            "(--column), or give more rows."
        )
    seen = np.isfinite(column.values)
    moved = np.setdiff1d(column.ends[seen], placed.dropna().index)
    if not len(moved):
        return
    when = listing((label(time, dated) for time in moved), 5)
    fate = "left out" if column.kind == "size" else "joined to later rows"
    lost = 0.0 if column.kind == "size" else column.values[seen].sum() - placed.sum()
    rest = f" That leaves out {lost:,.10g} which fill no whole row." if abs(lost) > 1e-6 else ""
    notes.warn(
        f"The columns are not all reported at the same times, so {counted(len(moved), 'value')} "
        f"of {name} had to be {fate}: {when}.{rest} Read alone, it keeps every row."
    )
