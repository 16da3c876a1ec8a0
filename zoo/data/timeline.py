"""Model time, and where the rows of an outbreak lie on it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.dates import DAY, EPOCH, Moment, show, to_date
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, is_number, whole_number

MAX_SPANS = 1_000_000


@dataclass(frozen=True, eq=False)
class Timeline:
    """The time from 0 to the last row's end, cut into spans.

    Span k runs from `edges[k]` to `edges[k + 1]`, and row i of `data` is span `rows[i]`. The
    other spans are absent rows and any run-in, so a model never treats those as special.
    """

    data: Outbreak
    origin: float
    edges: Floats
    rows: Integers

    @classmethod
    def of(cls, data: Outbreak, time_zero: Moment | None = None) -> "Timeline":
        origin = float(data.ends[0] - data.periods[0])
        if time_zero is not None:
            shift = _model_time("time_zero", time_zero, origin, data.dated)
            if shift > 0:
                raise InputError(
                    f"time_zero={time_zero!r} is {shift:g} after the first row begins. Give an "
                    "earlier date or a negative number, or drop rows with .between(start=...)."
                )
            origin += shift
        edges, rows, usual = [0.0], [], data.period
        if (data.ends[-1] - origin) / usual > MAX_SPANS:
            raise InputError(
                f"The data span more than {MAX_SPANS:,} periods of {usual:g}. "
                "Check the index, period and time_zero."
            )
        for end, period in zip(data.ends - origin, data.periods, strict=True):
            absent = int(np.ceil(round((end - period - edges[-1]) / usual, 6)))
            edges.extend(end - period - usual * np.arange(absent)[::-1])
            rows.append(len(edges) - 1)
            edges.append(end)
        return cls(data, origin, np.array(edges), np.array(rows, np.int64))

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    def time(self, name: str, moment: Moment) -> float:
        """An option's value in model time: a date is the start of that day."""
        return _model_time(name, moment, self.origin, self.data.dated)

    def labels(self, ends: Floats) -> pd.Index:
        """The index of rows that end at these model times."""
        if not self.data.dated:
            return pd.Index((ends + self.origin).round(9), name="time")
        days = np.ceil((ends + self.origin - 1).round(6)).astype("datetime64[D]")
        return pd.DatetimeIndex(days, name="time").as_unit("us")

    def row_name(self, row: int) -> str:
        return show(self.data.frame.index[row])

    def by_span(self, column: str) -> Floats:
        """A column with a value for every span, NaN where nothing was observed."""
        values = np.full(len(self.edges) - 1, np.nan)
        values[self.rows] = self.data.frame[column]
        return values

    def future(self, horizon: int | str) -> Floats:
        """The edges of the next `horizon` rows, or of enough rows to cover "28d" or "4w"."""
        rows: Any = horizon
        if isinstance(horizon, str):
            length = re.fullmatch(r"(\d+) ?([dw]?)", horizon.strip().lower())
            if not length or (length[2] and not self.data.dated):
                raise InputError(
                    f"horizon is {horizon!r}. Give a number of rows or, for dated rows, a length "
                    "such as '28d' or '4w'."
                )
            unit = {"d": 1, "w": 7, "": self.data.period}[length[2]]
            rows = int(np.ceil(round(int(length[1]) * unit / self.data.period, 6)))
        if whole_number("horizon", rows) > MAX_SPANS:
            raise InputError(f"horizon is {horizon!r}. Ask for at most {MAX_SPANS:,} rows.")
        return self.end + self.data.period * np.arange(rows + 1.0)


def _model_time(name: str, moment: Any, origin: float, dated: bool) -> float:
    if is_number(moment) and np.isfinite(moment):
        return float(moment)
    date = to_date(name, moment)
    if not dated:
        raise InputError(f"{name} is a date, but these rows are numbered. Give a model time.")
    return float((date - EPOCH) / DAY - origin)


def subdivide(edges: Floats, longest: float) -> tuple[Floats, Integers]:
    """Finer edges with no cell above `longest`, and where each given edge is among them."""
    parts = np.maximum(np.ceil((np.diff(edges) / longest).round(6)), 1).astype(np.int64)
    bounds = np.concatenate([[0], parts.cumsum()])
    return np.interp(np.arange(bounds[-1] + 1), bounds, edges), bounds
