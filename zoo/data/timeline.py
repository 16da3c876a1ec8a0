"""Model time, and where the rows of an outbreak lie on it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data import months
from zoo.data.dates import DAY, EPOCH, Moment, show, to_date
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.units import DAYS
from zoo.errors import InputError, is_number, warn, whole_number

MAX_SPANS = 1_000_000
_NAMED = re.compile(r"(row|time) *(\S+)")
_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Model time from 0 to the last row's end, cut into spans. `Timeline.of` makes one.

    Each row of the data is a span. The other spans are absent rows and any time before the first
    row, so a model never treats those as special.

    Parameters
    ----------
    data : Outbreak
        The rows that are modelled.
    origin : float
        Where time 0 lies on the scale of `data.ends`.
    edges : array
        Span k runs from `edges[k]` to `edges[k + 1]`, in model time.
    rows : array of int
        Row i of `data` is span `rows[i]`.
    source : Outbreak, Panel or Events, optional
        The data as the model was given them, if `data` is only a part or a summary of those.

    Examples
    --------
    >>> data = zoo.Outbreak(pd.DataFrame({"cases": [2, 5, 9]}, index=[1, 2, 4]), 100)
    >>> timeline = zoo.blocks.Timeline.of(data)
    >>> timeline.edges, timeline.rows
    (array([0., 1., 2., 3., 4.]), array([0, 1, 3]))
    """

    data: Outbreak
    origin: float
    edges: Floats
    rows: Integers
    #: The data as the model was given them, if `data` is only a part or a summary of those.
    source: Outbreak | Panel | Events | None = None

    @classmethod
    def of(cls, data: Outbreak, time_zero: Moment | None = None) -> "Timeline":
        """Lay an outbreak's rows out in model time.

        Parameters
        ----------
        data : Outbreak
            The counts over time.
        time_zero : date or float, optional
            When the model starts: a date before the first row, or a negative number. By default it
            starts when the first row does.

        Returns
        -------
        Timeline
            The spans from time 0 to the last row's end.

        Examples
        --------
        >>> school = datasets.load("influenza_boarding_school_1978")
        >>> zoo.blocks.Timeline.of(school, time_zero=-3).end
        17.0
        """
        origin = float(data.ends[0] - data.periods[0])
        if time_zero is not None:
            shift = _model_time("time_zero", time_zero, origin, data)
            if shift > 0:
                earlier = "date" if data.dated else f"row, like 'row {show(data.frame.index[0])}',"
                raise InputError(
                    f"time_zero={time_zero!r} is {shift:g} after the first row begins. Give an "
                    f"earlier {earlier} or a negative number, or drop rows with "
                    ".between(start=...)."
                )
            if not data.dated and shift <= data.frame.index[0] < 0:
                _warn_of_two_clocks("time_zero", time_zero, origin, data)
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
    def given(self) -> Outbreak | Panel | Events:
        """The data as the model was given them: `source` if there is one, or else `data`."""
        return self.data if self.source is None else self.source

    @property
    def end(self) -> float:
        """The model time at which the last row ends."""
        return float(self.edges[-1])

    def time(self, name: str, moment: Moment) -> float:
        """Turn an option's value into model time.

        Parameters
        ----------
        name : str
            The option's name, for any error or warning.
        moment : date, str or float
            A date is the start of that day, and "row 14" the start of the row with that label. A
            number is model time already, and so is "time 14".

        Returns
        -------
        float
            The model time.

        Examples
        --------
        >>> timeline = zoo.blocks.Timeline.of(datasets.load("influenza_boarding_school_1978"))
        >>> timeline.time("closure", "1978-01-25")
        3.0
        """
        _warn_of_two_clocks(name, moment, self.origin, self.data)
        return _model_time(name, moment, self.origin, self.data)

    def labels(self, ends: Floats) -> pd.Index:
        """Give the labels of rows that end at some model times.

        Parameters
        ----------
        ends : array
            The model times.

        Returns
        -------
        pandas.Index
            Dates or numbers, like the data's own.

        Examples
        --------
        >>> timeline = zoo.blocks.Timeline.of(datasets.load("influenza_boarding_school_1978"))
        >>> print(timeline.labels(np.array([15.0]))[0].date())
        1978-02-05
        """
        if not self.data.dated:
            return pd.Index(((ends + self.origin) / self.data._scale).round(9), name="time")
        days = np.ceil((ends + self.origin - 1).round(6)).astype("datetime64[D]")
        return pd.DatetimeIndex(days, name="time").as_unit("us")

    def row_name(self, row: int) -> str:
        """Give a row's label as text, for a message.

        Parameters
        ----------
        row : int
            The row's position in the data.

        Returns
        -------
        str
            Its date or number.

        Examples
        --------
        >>> timeline = zoo.blocks.Timeline.of(datasets.load("influenza_boarding_school_1978"))
        >>> timeline.row_name(0)
        '1978-01-22'
        """
        return show(self.data.frame.index[row])

    def by_span(self, column: str) -> Floats:
        """Lay a column out with a value for every span.

        Parameters
        ----------
        column : str
            The column's name.

        Returns
        -------
        array
            Its values, with NaN where nothing was observed.

        Examples
        --------
        >>> data = zoo.Outbreak(pd.DataFrame({"cases": [2, 5, 9]}, index=[1, 2, 4]), 100)
        >>> zoo.blocks.Timeline.of(data).by_span("cases")
        array([ 2.,  5., nan,  9.])
        """
        values = np.full(len(self.edges) - 1, np.nan)
        values[self.rows] = self.data.frame[column]
        return values

    def future(self, horizon: int | str) -> Floats:
        """Give the edges of the rows that come after the data.

        Rows that are calendar months go on as calendar months.

        Parameters
        ----------
        horizon : int or str
            A number of rows, or a length of time to cover, such as "28d" or "4w".

        Returns
        -------
        array
            Model times, of which the first is `end`.

        Examples
        --------
        >>> timeline = zoo.blocks.Timeline.of(datasets.load("influenza_boarding_school_1978"))
        >>> timeline.future(3)
        array([14., 15., 16., 17.])
        """
        rows: Any = horizon
        data, days = self.data, 0
        step = months.months_in_last_row(data.ends - 1, data.periods) if data.dated else 0
        if isinstance(horizon, str):
            length = re.fullmatch(r"(\d{1,15}) ?([dw]?)", horizon.strip().lower())
            if not length or (length[2] and not self.data.unit):
                raise InputError(
                    f"horizon is {horizon!r}. Give a number of rows or, if the rows have dates or "
                    "a known unit, a length such as '28d' or '4w'."
                )
            day = 1 / DAYS[self.data.unit or "day"]
            unit = {"d": day, "w": 7 * day, "": self.data.period}[length[2]]
            rows = int(np.ceil(round(int(length[1]) * unit / self.data.period, 6)))
            days = int(length[1]) * int(unit) if length[2] else 0
        if whole_number("horizon", rows) > MAX_SPANS:
            raise InputError(f"horizon is {horizon!r}. Ask for at most {MAX_SPANS:,} rows.")
        if not step:
            return self.end + self.data.period * np.arange(rows + 1.0)
        # Months differ in length, so a number of days is covered by counting them off.
        count = days // 28 + 1 if days else int(rows)
        ends = months.last_day(months.month_of(data.ends[-1] - 1) + step * np.arange(count + 1))
        edges = self.end + ends - ends[0]
        return edges[: np.searchsorted(edges, self.end + days) + 1] if days else edges


def _model_time(name: str, moment: Any, origin: float, data: Outbreak) -> float:
    if is_number(moment) and np.isfinite(moment):
        return float(moment)
    if named := isinstance(moment, str) and _NAMED.fullmatch(moment.strip().lower()):
        value = float(named[2]) if _NUMBER.fullmatch(named[2]) else named[2]
        if named[1] == "row":
            return _row_start(name, data._label(f"The row of {name}", value), data) - origin
        if isinstance(value, float):
            return value
    if data.dated:
        return float((to_date(name, moment) - EPOCH) / DAY - origin)
    raise InputError(
        f"{name} is {moment!r}, but these rows are numbered. Give a model time, or name a row, "
        f"like 'row {show(data.frame.index[-1])}'."
    )


def _row_start(name: str, label: Any, data: Outbreak) -> float:
    """When the row with this label begins, whether it is in the data, absent or still to come."""
    ends, starts = data.ends, data.ends - data.periods
    end = (data._as_times([label])[0] + data.dated) * data._scale
    after = int(np.searchsorted(ends, end - 1e-8))
    if after < len(data) and abs(ends[after] - end) < 1e-8:
        return float(starts[after])
    steps = (starts[after] - end if after < len(data) else end - ends[-1]) / data.period
    if round(steps, 6) < 0 or round(steps, 6) % 1:
        raise InputError(
            f"{name} names row {show(label)}, but no row has that label. They come every "
            f"{data.period / data._scale:g}, and the nearest in the data is row "
            f"{show(data.frame.index[np.abs(ends - end).argmin()])}."
        )
    is_gap = 0 < after < len(data)
    return float(max(end - data.period, ends[after - 1]) if is_gap else end - data.period)


def _warn_of_two_clocks(name: str, moment: Any, origin: float, data: Outbreak) -> None:
    """Warn of a number that may have been meant as a row's label, and is not that row's time."""
    if data.dated or not (is_number(moment) and np.isfinite(moment)):
        return
    as_label, period = moment * data._scale - origin, data.period
    # Rows numbered from 1 end at their number in model time, and rows from 0 begin at it.
    agree = np.isclose(moment, [as_label, as_label - period]).any()
    if agree or (as_label <= 0 <= moment):
        return
    ends = data.ends - origin
    after = int(np.searchsorted(ends, moment + 1e-8))
    edge = ends[min(after, len(data) - 1)]
    end = edge + period * (np.floor(round((moment - edge) / period, 6)) + 1)
    if after < len(data) and moment >= edge - data.periods[after] - 1e-8:
        end = edge
    units = f" in {data.unit}s" if data.unit else ""
    warn(
        f"{name} is {moment:g}, which is model time{units}, and falls in row "
        f"{(end + origin) / data._scale:g}. For the start of the row labelled {moment:g}, write "
        f"'row {moment:g}'. If you do mean model time, write 'time {moment:g}'."
    )


def subdivide(edges: Floats, longest: float) -> tuple[Floats, Integers]:
    """Finer edges with no cell above `longest`, and where each given edge is among them."""
    parts = np.maximum(np.ceil((np.diff(edges) / longest).round(6)), 1).astype(np.int64)
    bounds = np.concatenate([[0], parts.cumsum()])
    return np.interp(np.arange(bounds[-1] + 1), bounds, edges), bounds
