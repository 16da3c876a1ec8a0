"""The days of the week on which a daily series is never reported."""

import math

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.words import listed

SHORT_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# The chance that reports would miss those days by luck. Zeros among small counts need more proof.
_BY_CHANCE, _BY_CHANCE_IF_SMALL, _SMALL = 0.02, 3e-4, 5
_HEAPED = 1.35  # a day that takes over one other day's cases has twice the usual number


def is_daily(data: Outbreak) -> bool:
    return data.dated and bool((data.periods == 1).all())


def closed_days(data: Outbreak, column: str) -> tuple[str, ...]:
    """Those that are always zero, or always blank with their cases in the next report."""
    return _closed(data.frame[column]) if is_daily(data) else ()


def change_of_days(data: Outbreak, column: str) -> tuple[pd.Timestamp, str] | None:
    """Where reports become fewer or more each week: the first row of the new way, and how."""
    if not is_daily(data):
        return None
    counts, most, found = data.frame[column], len(closed_days(data, column)), None
    reported, day = counts.index[counts > 0].to_series(), pd.Timedelta(days=1)
    by_weekday = reported.groupby(reported.dt.day_of_week)
    # Each weekday's last report may end the old way, and its first may begin the new.
    ends = [(counts[x + day :], counts[:x].tail(7), "since") for x in by_weekday.max()]
    starts = [(counts[: x - day], counts[x:].head(7), "until") for x in by_weekday.min()]
    for part, beside, when in ends + starts:
        closed, reports = _closed(part), part[part > 0]
        nearest = reports.iloc[:4] if when == "since" else reports.iloc[-4:]
        # Blanks with no heaps after them are days that were not observed, which needs no remedy.
        is_heaped = (part == 0).any() or nearest.max() > _HEAPED * beside.mean()
        if len(closed) > most and is_heaped:
            most, last = len(closed), reports.index[0 if when == "since" else -1]
            days = listed(x for x in SHORT_DAYS if x not in closed)
            found = last + day, f"only on {days} {when} {show(last)}"
    return found


def _closed(counts: pd.Series) -> tuple[str, ...]:
    reported = counts.index[counts > 0]
    if len(reported) < 3:
        return ()
    counts = counts.reindex(pd.date_range(reported[0], reported[-1]))
    days = counts.index.day_of_week
    closed = [d for d in range(7) if (days == d).sum() > 1 and not (counts[days == d] > 0).any()]
    is_closed = days.isin(closed)
    open_counts = counts[~is_closed]
    ways = [math.comb(len(x), len(reported)) for x in (open_counts, counts)]
    chance = math.comb(7, len(closed)) * ways[0] / ways[1]
    if chance > (_BY_CHANCE_IF_SMALL if counts[reported].median() < _SMALL else _BY_CHANCE):
        return ()
    if counts[is_closed].isna().mean() > 0.5:
        after = np.isin((open_counts.index.day_of_week - 1) % 7, closed)
        if not after.all() and not open_counts[after].mean() > _HEAPED * open_counts[~after].mean():
            return ()
    return tuple(SHORT_DAYS[d] for d in closed)


def days_covered(closed: tuple[str, ...]) -> list[int]:
    """From Monday: how many days' cases each day reports, since closed days pass theirs on."""
    covered = [0] * 7
    for day in range(7):
        covered[next(d % 7 for d in range(day, day + 7) if SHORT_DAYS[d % 7] not in closed)] += 1
    return covered
