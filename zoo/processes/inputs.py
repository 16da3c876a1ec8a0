"""Checks of data and options that several processes make alike."""

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, warn


def require_true_or_false(name: str, given: object, optional: bool = False) -> None:
    """Text such as "no" would count as True."""
    if not (isinstance(given, bool | np.bool) or (optional and given is None)):
        raise InputError(f"{name} is {given!r}. Give True or False.")


def require_whole_days(data: Outbreak) -> None:
    if not np.allclose([data.ends, data.periods], np.round([data.ends, data.periods])):
        raise InputError(
            "A delay needs rows that begin and end at whole units of time. Rescale the index."
        )


def check_imports(frame: pd.DataFrame, name: str) -> None:
    """The column `name` counts imported cases, which any column `cases` includes."""
    if "cases" in frame and (more := frame[name] > frame["cases"]).any():
        raise InputError(
            f"Row {show(more.idxmax())} has more {name!r} than 'cases', which must include them. "
            "If that column counts only the local cases, call it 'local'."
        )
    if blanks := int((frame[name].isna() & frame.notna().any(axis=1)).sum()):
        warn(
            f"{name!r} is blank in {blanks:,} of the rows, which are taken to have no imports. If "
            "they had some, Rt is too high there. Fill them in."
        )
