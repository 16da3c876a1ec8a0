"""How series usually grow at each time of the year, learnt from earlier years.

Growth is averaged over the series, and then over the years with a normal kernel on the day of the
year. A wide kernel gives the season. What that leaves, under a narrow kernel, is the calendar: the
sharp changes that come back on the same dates, as they do around a holiday.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import DAY, EPOCH, show
from zoo.errors import InputError

MAX_HISTORY_CELLS = 20_000_000
#: Only rows this many days earlier count, so that no season is predicted from itself.
APART = 200

_YEAR = 365.25
_WIDE, _NARROW, _OF_HEIGHT = 14.0, 3.0, 7.0  # the kernels' standard deviations, in days
_BLOCK = 200  # days that are worked out at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Season:
    """Each row's last day, its log growth per week, and its log height above the usual."""

    days: Floats
    growth: Floats
    sharp: Floats
    height: Floats
    spacing: float  # in days
    doubt: float  # as many years with no season are averaged in

    @classmethod
    def of(cls, days: Floats, values: Floats, offsets: Floats, doubt: float) -> "Season":
        """`values` are over (row, series), and `offsets` keep their logarithms off zero."""
        spacing = float(np.median(np.diff(days))) if len(days) > 1 else 7.0
        table = pd.DataFrame(values, pd.to_timedelta(days, "D"))
        lag = 1
        if spacing < 6:  # a week's mean has no weekdays in it
            table = table.resample("1D").mean().rolling(7, min_periods=4).mean()
            days, lag, spacing = np.asarray(table.index / DAY), 7, 1.0
        logs = np.log(table + offsets)
        gaps = pd.Series(days).diff(lag).to_numpy()
        growth = logs.diff(lag).mean(axis=1).to_numpy() * 7 / gaps
        kept = np.isfinite(growth) & (gaps < 1.6 * lag * spacing)
        days, growth = days[kept] - (gaps[kept] - 7) / 2, growth[kept]
        height = (logs - logs.mean()).mean(axis=1).to_numpy()[kept]
        sharp = growth - _smoothed(days, growth) if spacing < 10 else 0 * growth
        return cls(days, growth, sharp, height, spacing, doubt)

    def terms(self, days: Floats) -> Floats:
        """The season, the calendar and the height a week before, for weeks that end on `days`."""
        parts = (self.growth, _WIDE, 0), (self.sharp, _NARROW, 0), (self.height, _OF_HEIGHT, 7)
        return np.column_stack([self._usual(days - ago, x, width) for x, width, ago in parts])

    def _usual(self, days: Floats, values: Floats, width: float) -> Floats:
        width, found = max(width, 0.4 * self.spacing), []
        one_year = width * np.sqrt(2 * np.pi) / self.spacing
        for block in np.array_split(days, len(days) // _BLOCK + 1):
            ago = block[:, None] - self.days
            apart = (ago + _YEAR / 2) % _YEAR - _YEAR / 2
            weights = np.exp(-0.5 * (apart / width) ** 2) * (ago > APART)
            found.append(weights @ values / (weights.sum(axis=1) + self.doubt * one_year))
        return np.concatenate(found)


def _smoothed(days: Floats, values: Floats) -> Floats:
    found = [np.zeros(0)]
    for block in np.array_split(days, len(days) // _BLOCK + 1) if len(days) else ():
        near = slice(*np.searchsorted(days, [block[0] - 5 * _WIDE, block[-1] + 5 * _WIDE]))
        weights = np.exp(-0.5 * ((block[:, None] - days[near]) / _WIDE) ** 2)
        found.append(weights @ values[near] / weights.sum(axis=1))
    return np.concatenate(found)


def own_season(days: Floats, counts: Floats) -> Season:
    """One or two earlier years say little, so much doubt is averaged in."""
    return Season.of(days, counts, 2 + 0.02 * pd.DataFrame(counts).mean().to_numpy(), doubt=3)


def history_season(history: pd.DataFrame) -> Season:
    """From what `known_history` gives. No column's scale matters."""
    # A few negative values are corrections. Many mean a scale whose zero is not "none".
    is_shifted = (history < 0).sum() > 0.05 * history.count()
    values = history - history.min().where(is_shifted, 0)
    values = values.where(values >= 0)
    values = values.loc[:, values.mean() > 0]
    days = np.asarray((history.index - EPOCH) / DAY)
    gaps = [np.median(np.diff(days[x])) for x in values.notna().to_numpy().T if x.sum() > 1]
    if gaps and np.median(np.diff(days)) < 6 <= np.median(gaps):
        # The columns' weeks end on different days, so each is a line of the same week.
        weeks = (days - days[0]) // 7
        days = pd.Series(days).groupby(weeks).mean().to_numpy()
        values = values.groupby(weeks).mean()
    return Season.of(days, values.to_numpy(), 0.1 * values.mean().to_numpy(), doubt=0.5)


def known_history(history: Any, last: pd.Timestamp) -> pd.DataFrame:
    """Its rows up to the data's last, as numbers in order of time. Later rows are not looked at."""
    wanted = "Give a DataFrame with a row for each date and a column for each series"
    history = history.to_frame() if isinstance(history, pd.Series) else history
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"history is a {type(history).__name__}. {wanted}.")
    if history.size > MAX_HISTORY_CELLS:
        raise InputError(
            f"history has {history.size:,} values, and the limit is {MAX_HISTORY_CELLS:,}. Keep "
            "fewer columns, or add them up."
        )
    history = history.set_axis(_dates(history.index, wanted)).sort_index().loc[:last]
    if history.index.has_duplicates:
        raise InputError(
            f"history has several rows for {show(history.index[history.index.duplicated()][0])}. "
            f"{wanted}, as its .pivot method makes from a long table."
        )
    history = history.astype(dict.fromkeys(history.select_dtypes(["datetime", "timedelta"]), str))
    numbers = history.apply(pd.to_numeric, errors="coerce").astype(float)
    if len(words := np.argwhere((numbers.isna() & history.notna()).to_numpy())):
        row, column = words[0]
        raise InputError(
            f"Column {history.columns[column]!r} of history has {history.iloc[row, column]!r} for "
            f"{show(history.index[row])}, which is not a number. Blank it, or drop the column."
        )
    return numbers.where(np.isfinite(numbers)).set_axis(range(numbers.shape[1]), axis=1)


def _dates(index: pd.Index, wanted: str) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    dates = None
    if index.nlevels == 1 and not pd.api.types.is_numeric_dtype(index):
        dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
    if dates is None or dates.hasnans:
        example = index[0 if dates is None else dates.isna().argmax()] if len(index) else None
        raise InputError(
            f"The rows of history must be labelled by dates like 2019-12-28, but one is "
            f"{example!r}. {wanted}, as from pd.read_csv(path, index_col=0, parse_dates=True)."
        )
    return dates.tz_localize(None).normalize()
