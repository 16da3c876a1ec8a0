"""The arithmetic of sharing counts out over rows, and of adding rows up.

Times and lengths here are in the index's own numbers, which are days for dates.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from zoo.arrays import Floats

TOLERANCE = 1e-8


def is_size(name: str) -> bool:
    """Whether our name for a column is a compartment's, such as I, I2, Ia or I_young."""
    return re.fullmatch(r"[A-Z]([a-z]|\d*)(_\w+)?", name) is not None


def with_absent_rows(
    ends: Floats, lengths: Floats, usual: float, first: float, last: float
) -> tuple[Floats, Floats]:
    """The ends and lengths of the rows, and of absent rows that end from `first` to `last`."""
    rows = dict(zip(ends, lengths, strict=True))
    for before, start in zip(ends[:-1], (ends - lengths)[1:], strict=True):
        if start - before > TOLERANCE and start >= first and before < last:
            for end in np.arange(start, before + TOLERANCE, -usual).round(9):
                if first - TOLERANCE <= end <= last + TOLERANCE:
                    rows[end] = min(usual, end - before)
    ordered = sorted(rows)
    return np.array(ordered), np.array([rows[end] for end in ordered])


def shared_out(counts: pd.Series, lengths: Floats) -> Floats:
    """The total, in proportion to the lengths. Rounding the running total keeps it exact."""
    total = counts.sum(min_count=1)
    running = total * lengths.cumsum() / lengths.cumsum()[-1]
    return np.diff(np.floor(running + 0.5) if total % 1 == 0 else running, prepend=0)


def added_up(
    frame: pd.DataFrame, ends: Floats, lengths: Floats, edges: Floats, sizes: Collection[str]
) -> pd.DataFrame:
    """A row for each span between `edges`, indexed by its end.

    A count is blank unless observed rows fill the span exactly. A size is that at the span's end.
    """
    spans = len(edges) - 1
    span = np.searchsorted(edges, ends - TOLERANCE) - 1
    inside = (span >= 0) & (span < spans)
    span = span.clip(0, spans - 1)
    inside &= ends - lengths >= edges[span] - TOLERANCE
    columns = {}
    for name in frame:
        values = frame[name].to_numpy()
        if name in sizes:
            columns[name] = pd.Series(values, ends.round(9)).reindex(edges[1:].round(9)).to_numpy()
            continue
        seen = inside & np.isfinite(values)
        covered = np.bincount(span[seen], lengths[seen], spans)
        sums = np.bincount(span[seen], values[seen], spans)
        columns[name] = np.where(np.isclose(covered, np.diff(edges)), sums, np.nan)
    return pd.DataFrame(columns, edges[1:])


def last_report(counts: pd.DataFrame, ends: Floats, period: float) -> float:
    """The end of the last observed row, or of the last report if zeros only pad the reports."""
    reports = ends[counts.fillna(0).ne(0).any(axis=1).to_numpy()]
    if len(reports) > 1 and not ((np.diff(reports) / period).round(6) % 1).any():
        return float(reports[-1])
    observed = ends[counts.notna().any(axis=1).to_numpy()]
    return float(observed[-1] if len(observed) else ends[-1])
