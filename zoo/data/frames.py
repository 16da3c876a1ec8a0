"""Checking a user's table: a time for each row, and a number or a blank in each cell."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import DAY, EPOCH, Moment, extent, labels, show, to_date, to_label
from zoo.errors import InputError, require_known


def time_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise InputError("Each row needs one date or number as its index. Drop or mend the rest.")
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).normalize().as_unit("us")
    elif not pd.api.types.is_numeric_dtype(index):
        index = pd.DatetimeIndex([to_date("A row's index", label) for label in index]).as_unit("us")
    elif not np.isfinite(index).all():
        raise InputError("A row's index is infinite. Give each row a date or a finite number.")
    if index.has_duplicates:
        twice = ", ".join(show(label) for label in index[index.duplicated()].unique()[:5])
        raise InputError(f"More than one row is for {twice}. Keep one of each, or add them up.")
    return index.rename("time")


def rows_between(index: pd.Index, start: Moment | None, end: Moment | None) -> np.ndarray:
    dated = isinstance(index, pd.DatetimeIndex)
    first = index[0] if start is None else to_label("start", start, dated)
    last = index[-1] if end is None else to_label("end", end, dated)
    rows = np.asarray((index >= first) & (index <= last))
    if not rows.any():
        asked = f"lies between {show(first)} and" if first != last else "is labelled"
        raise InputError(f"No row {asked} {show(last)}. The data run {extent(index)}.")
    return rows


def chosen_columns(given: Any, known: Iterable[str]) -> list[str]:
    """An option that names one of the `known` columns or a list of them. None is all of them."""
    if given is None:
        return list(known)
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    require_known("column", names, known)
    return names


def numbers(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"Two columns are called {twice!r}. Rename or drop one.")
    columns = {}
    for name, cells in frame.items():
        if pd.api.types.is_datetime64_any_dtype(cells):
            raise InputError(f"Column {name!r} holds dates. Use frame.set_index({name!r}).")
        values = pd.to_numeric(cells, errors="coerce").astype(float)
        if (wrong := cells.notna() & ~np.isfinite(values)).any():
            row = wrong.idxmax()
            raise InputError(
                f"Column {name!r} has {cells.loc[row]!r} in row {show(row)}, which is not a "
                "finite number. Mend it, drop the column, or read the table with zoo.read."
            )
        columns[name] = values
    return pd.DataFrame(columns)


def rows_until(frame: pd.DataFrame, lengths: Floats, time: float) -> pd.DataFrame | None:
    """The rows that have ended by `time`, with a blank one at the end of each gap before it."""
    ends, dated = as_numbers(frame.index), isinstance(frame.index, pd.DatetimeIndex)
    count = int(np.searchsorted(ends, time + 1e-8))
    if not count:
        return None
    next_starts = np.append((ends - lengths)[1:count], time)
    gaps = labels(next_starts[next_starts - ends[:count] > 1e-6], dated)
    rows = frame.iloc[:count]
    return (
        rows.reindex(rows.index.union(gaps).rename(rows.index.name)) if len(gaps) else rows.copy()
    )


def rows_before(frame: pd.DataFrame, lengths: Floats, row: int) -> pd.DataFrame | None:
    """Like `rows_until`, up to the start of the row at that position."""
    return rows_until(frame, lengths, as_numbers(frame.index)[row] - lengths[row])


def as_numbers(index: pd.Index) -> Floats:
    """The rows' times: the reverse of `dates.labels`."""
    return np.asarray(
        (index - EPOCH) / DAY if isinstance(index, pd.DatetimeIndex) else index, float
    )
