"""The part of a reporting triangle that is fitted, pooled into cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.delay_counts import Triangle

#: Where each pool of delays begins. Long delays hold few reports, and change slowly.
POOLS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 10, 14, 21, 28, 35, 49, 70, 98])
# Where days usually have this many reports, a day with none is taken to have been closed.
_BUSY, _DAYS_AROUND = 10, 15


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows lie on a grid from the oldest that is fitted, with no gaps. So do days of report."""

    #: Each cell's row, its first delay, and the delay after its last.
    places: Integers
    #: Its count, which is NaN if it is still to come.
    counts: Floats
    #: For each row of the grid, its position in the data, or -1 if it is absent or blank.
    rows: Integers
    #: The last day of report that is known, and how many days up to it are fitted one by one.
    today: int
    window: int
    max_delay: int
    #: For each day of report up to today, whether its reports were put off to a later day.
    closed: np.ndarray
    #: Over (row, delay): the share of what a row then stood at that was later taken back.
    withdrawn: Floats

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @property
    def days(self) -> int:
        """The number of days of report, with those that are still to come."""
        return len(self.rows) + self.max_delay

    @classmethod
    def of(cls, triangle: Triangle, window: int) -> "Cells":
        """What a row gathered before the window is one cell, which only tells its level."""
        longest, ages = triangle.max_delay, triangle.ages
        used = np.flatnonzero(np.isfinite(triangle.totals) & (ages < window + longest))
        today = int(ages[used].max())
        rows = np.full(today - ages[used].min() + 1, -1)
        rows[today - ages[used]] = used
        stood = np.where(rows[:, None] >= 0, triangle.cumulative[rows], np.nan)
        lasting = _lasting(stood)
        day = np.arange(len(rows))[:, None] + np.arange(longest + 1)
        closed = _closed_days(stood, day, today)
        known = np.isfinite(stood) & ~closed[day.clip(max=today)]
        window, latest = min(window, today + 1), day[known].max(initial=-1)
        pool = np.searchsorted(POOLS, np.arange(longest + 1), "right") * (day > today - window)

        places, counts = [], []
        for t in np.flatnonzero(rows >= 0):
            ends = _pool_ends(np.flatnonzero(known[t]), pool[t])
            counts += [*np.diff(lasting[t, ends], prepend=0)]
            if day[t, -1] > latest:
                coming = _pool_ends(np.arange(ends.max(initial=-1) + 1, longest + 1), pool[t])
                ends, counts = np.append(ends, coming), counts + [np.nan] * len(coming)
            places += [(t, a + 1, b + 1) for a, b in zip([-1, *ends], ends, strict=False)]
        withdrawn = (stood - lasting).clip(min=0) / np.maximum(stood, 1)
        as_arrays = np.array(places, np.int64).reshape(-1, 3), np.array(counts, float)
        return cls(*as_arrays, rows, today, window, longest, closed, withdrawn)


def _pool_ends(delays: Integers, pool: Integers) -> Integers:
    """The last of these delays in each pool."""
    return delays[np.diff(pool[delays], append=-1) != 0]


def _lasting(stood: Floats) -> Floats:
    """What each row stood at, less whatever a downward revision took back later."""
    least = np.fmin.accumulate(stood[:, ::-1], axis=1)[:, ::-1].clip(min=0)
    return np.where(np.isnan(stood), np.nan, least)


def _closed_days(stood: Floats, day: Integers, today: int) -> np.ndarray:
    """Whether each day has no version, or nothing changed on it and chance can't explain that.

    Such a day says nothing of what was due on it, which is pooled with the next day's reports.
    """

    def by_day(values: Floats) -> pd.Series:
        return pd.Series(np.bincount(day.ravel(), values.ravel(), today + 1)[: today + 1])

    before = pd.DataFrame(stood).ffill(axis=1).shift(axis=1).fillna(0).to_numpy()
    changed = by_day(np.nan_to_num(np.abs(stood - before)))
    # One batch does not make the days around it busy, so the largest day is left out.
    around = changed.rolling(_DAYS_AROUND, center=True, min_periods=2)
    usual = (around.sum() - around.max()) / (around.count() - 1)
    weekday = changed.index % 7
    always = (changed.groupby(weekday).transform("sum") == 0) & (
        usual.groupby(weekday).transform("sum") >= _BUSY
    )
    odd = (changed == 0) & (usual >= _BUSY) & ~always
    closed = always | odd | (by_day(np.isfinite(stood)) == 0)
    return np.asarray(closed)
