"""Dates given as options, and row labels shown in messages."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError

type Moment = str | float | datetime.date | np.datetime64

DAY = pd.Timedelta(days=1)
EPOCH = pd.Timestamp("1970-01-01").as_unit("s")  # nanoseconds would not reach the plague years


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


def show(label: Any) -> str:
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"{label:g}"
