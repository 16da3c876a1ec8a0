"""One column of an outbreak as it stands in its file, whatever the file's shape."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.levels import Label
from zoo.data.row_lengths import commonest


@dataclass(frozen=True, eq=False)
class Reports:
    """Value k is for `times[k]`, and came on `reported[k]`, which is NaN if that is not known.

    If there are `days` of versions, it replaces the value before it in its part of a sum.
    Otherwise the values add up.
    """

    times: Floats
    reported: Floats
    values: Floats
    known_on: float
    days: Floats | None = None
    parts: Integers | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is indexed by time, in order. `total` is None if the file doesn't say which.

    `unit` is what numbered times count, and `counted` says that the rows need no guesses, as in a
    line list. `sparse` says that the table leaves out its zeros, and `last` is the time up to which
    it does. `running` is the running total that stands beside the counts, and `earlier` is how
    many the file says came before the first row. `group` is whose counts they are, and `parts` has
    the values of every group, in a series that stands for them all. `rows` are those of a long
    table that make it up, and `reports` say when its counts became known.
    """

    name: str
    origin: str
    values: pd.Series
    dated: bool
    period: float | Floats | None = None
    total: bool | None = None
    unit: str | None = None
    counted: bool = False
    sparse: bool = False
    last: float | None = None
    running: pd.Series | None = None
    earlier: float = 0.0
    group: Label | None = None
    parts: tuple[pd.Series, ...] = ()
    rows: pd.Index | None = None
    reports: Reports | None = None

    @property
    def ends(self) -> Floats:
        return self.values.index.to_numpy(float).round(9)


def usual_gap(times: Floats) -> float:
    return commonest(np.diff(times).round(9)) if len(times) > 1 else 1.0
