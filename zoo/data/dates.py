"""Dates given as options, and row labels shown in messages."""

import calendar
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError, is_number, require_known

type Moment = str | float | datetime.date | np.datetime64

DAY = pd.Timedelta(days=1)
EPOCH = pd.Timestamp("1970-01-01").as_unit("s")  # nanoseconds would not reach the plague years
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEK_ENDS = {"mmwr": calendar.SATURDAY, "iso": calendar.SUNDAY} | {
    spelling: number for number, day in enumerate(WEEKDAYS) for spelling in (day, day[:3])
}


def to_date(name: str, value: object) -> pd.Timestamp:
    """Text must be year first, since 01/02/2020 has two readings."""
    is_iso = isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d?-\d\d?([T ][\d:.]+)?", value)
    if is_iso or isinstance(value, datetime.date | np.datetime64):
        try:
            date = pd.Timestamp(value)
        except ValueError:
            date = pd.NaT
        if date is not pd.NaT:
            return date.tz_localize(None).normalize()
    raise InputError(f"{name} is {value!r}, which is not a date. Write it like 2020-03-31.")


def to_label(name: str, value: Any, dated: bool) -> Any:
    """A row's label: a date, or a number where rows are numbered."""
    if dated:
        return to_date(name, value)
    if not is_number(value):
        raise InputError(f"{name} is {value!r}, but these rows are numbered. Give a number.")
    return value


def to_weekday(week_ends: object) -> int:
    """The day that ends a week, from 0 for Monday."""
    day = str(week_ends).lower()
    if day not in _WEEK_ENDS:
        require_known("week_ends", [day], WEEKDAYS)
    return _WEEK_ENDS[day]


def labels(times: Any, dated: bool) -> pd.Index:
    """Times as an outbreak's index. A date's time is its days since 1970."""
    values = np.asarray(times, float)
    if dated:
        return pd.DatetimeIndex(values.astype("datetime64[D]")).as_unit("us")
    return pd.Index(values.astype(np.int64) if (values % 1 == 0).all() else values)


def label_at(time: float, dated: bool) -> Any:
    """One time as a row's label."""
    return labels([time], dated).tolist()[0]


def show(label: Any) -> str:
    if isinstance(label, str):
        return f"{label!r:.60}"
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"{label:g}"


def show_time(time: float, dated: bool) -> str:
    return str(np.datetime64(int(time), "D")) if dated else f"{time:g}"


def extent(index: pd.Index) -> str:
    return f"from {show(index[0])} to {show(index[-1])}"


def as_argument(label: object) -> str:
    """A row's label as it is typed in Python, for a remedy in a message."""
    return repr(show(label)) if isinstance(label, pd.Timestamp) else show(label)
