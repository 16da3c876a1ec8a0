"""Pairs of events, each known only within a window of whole days."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.building.delays_forms import LONGEST_DELAY
from zoo.data.delay_counts import net_of_withdrawals
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError
from zoo.processes.inputs import require_whole_days

#: Each line of a table of pairs. The first event lies in the `width` days from `start`. The second
#: lies from `low` to `high` days after `start`, and could have been seen until `horizon`.
FIELDS = ("group", "start", "width", "low", "high", "horizon")
_MIN_CASES = 3
NEVER = 10**9  # the horizon of a case that has had all the time it could need


def pair_table(group: int, count: object, **days: object) -> pd.DataFrame:
    table = pd.DataFrame(days).round().astype(np.int64)
    return table.assign(group=group, count=count)


def from_revisions(data: Outbreak, column: str, group: int, tally: Counter[str]) -> pd.DataFrame:
    """A count lies in its row, and its report between the last chance of one and the day itself."""
    history = data._history
    if history is None or column not in history.columns:
        raise InputError(
            f"The data don't say when the counts of {column!r} were reported. Read them with "
            "reported= (--reported) or versions= (--versions), or give a table of pairs of dates."
        )
    require_whole_days(data)
    times, scale = data._times.round(9), data._scale
    added = history.added[column].to_numpy()
    used = (added != 0) & np.isin(history.times, times[data.frame[column].notna()])
    dated = np.isfinite(history.reported)
    tally["undated"] += added[used & ~dated].sum()
    added, reported = added[used & dated], history.reported[used & dated] * scale
    row = np.searchsorted(times, history.times[used & dated])
    tally["negative"] -= added[added < 0].sum()
    added, width = net_of_withdrawals(row, added), data.periods[row]
    start, last = times[row] * scale - width + 1, data._time(data.known_on) * scale
    if history.days is not None:
        days = history.days * scale
        last, usual = days[-1], np.median(np.diff(days)) if len(days) > 1 else 0
        earliest = np.append(-NEVER, days)[np.searchsorted(days, reported)] + 1
        too_old = start + width - 1 < days[0] - max(usual - 1, 0)
        tally["old"] += added[too_old].sum()
        added = np.where(too_old, 0, added)
    else:
        days, step = np.unique(reported), data.periods.min()
        is_by_row = scale > 1 or (len(days) > 1 and np.diff(days).min() >= step)
        earliest = reported - (np.gcd.reduce(data.periods.round().astype(int)) - 1) * is_by_row
        if is_by_row and np.ptp(data.periods):  # calendar months
            before = np.append(days[0] - data.period, days)[np.searchsorted(days, reported)]
            earliest = np.maximum(before, reported - data.periods.max()) + 1
    windows = {"low": earliest - start, "high": reported - start, "horizon": last - start}
    return pair_table(group, added, start=start, width=width, **windows).query("count > 0")


@dataclass(frozen=True, eq=False)
class Windows:
    """The distinct windows of second events, each with its chance as a sum of daily weights."""

    shares: Floats  # (window, delay): the share of first events for which that delay lands in it
    places: Integers  # of each line of the pairs

    @classmethod
    def of(cls, pairs: pd.DataFrame, low: object, high: str, days: int, growth: float) -> "Windows":
        reach = pairs["width"] + days - 2  # no delay lands beyond this
        keys = pd.DataFrame({"width": pairs["width"], "low": low, "high": pairs[high]})
        keys["high"] = np.minimum(keys["high"], reach)
        places = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        width, first, last = keys.drop_duplicates().to_numpy().T[..., None]

        def before(day: Integers) -> Floats:
            """The share of first events in the window's first days."""
            day = day.clip(0, width)
            if not growth:
                return day / width
            scaled = np.exp(max(growth, 0) * (day - width))  # so that nothing overflows
            return scaled * np.expm1(-abs(growth) * day) / np.expm1(-abs(growth) * width)

        delays = np.arange(days)
        return cls(before(last - delays + 1) - before(first - delays), places)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Those that are fitted, with a `count` of each distinct line, and a tally of the others."""

    table: pd.DataFrame
    tally: Counter[str]
    cut: int  # longer delays were left out
    max_delay: int  # the last that has a weight
    seen: Windows  # where each second event was
    possible: Windows  # where it would have been seen

    @classmethod
    def of(
        cls, table: pd.DataFrame, tally: Counter[str], max_delay: int | None, growth: float
    ) -> "Pairs":
        table = table.assign(low=table["low"].clip(0), high=table[["high", "horizon"]].min(axis=1))
        cut = LONGEST_DELAY if max_delay is None else max_delay
        for name, wrong in {
            "future": (table["low"] > table["horizon"]) | (table["horizon"] < 0),
            "reversed": table["high"] < 0,
            "late": _shortest(table) > cut,
        }.items():
            tally[name] += table["count"][wrong[table.index]].sum()
            table = table[~wrong[table.index]]
        if (count := table["count"].sum()) < _MIN_CASES:
            left_out = sum(x for name, x in tally.items() if name != "negative")
            why = f", after {left_out:,.0f} with missing or impossible dates" * bool(left_out)
            raise InputError(
                f"There are too few cases to estimate a delay: {count:,.0f} can be used{why}. "
                "Check the two dates and their order, or give a published distribution instead."
            )
        if not table["high"].any():
            raise InputError(
                "Every second event is on the day of the first, so there is no delay to estimate. "
                "Check that the two dates are different columns."
            )
        if max_delay is None:  # so far beyond the data that it changes nothing, and saves work
            reach = 2 * max(_shortest(table).max(), table["high"].median()) + 20
            max_delay = int(min(reach, table["horizon"].max(), LONGEST_DELAY))
        table = table.groupby(list(FIELDS), as_index=False)["count"].sum()
        seen = Windows.of(table, table["low"], "high", max_delay + 1, growth)
        possible = Windows.of(table, 0, "horizon", max_delay + 1, growth)
        return cls(table, tally, cut, max_delay, seen, possible)

    @property
    def counts(self) -> Floats:
        return np.asarray(self.table["count"], float)

    @property
    def groups(self) -> Integers:
        return np.asarray(self.table["group"])

    @property
    def are_exact(self) -> bool:
        """Whether every event is known to the day."""
        return bool(((self.seen.shares > 0).sum(axis=1) == 1).all())

    @property
    def gaps(self) -> Floats:
        """The days between the middles of each line's two windows."""
        table = self.table
        return np.asarray(table["low"] + table["high"] - table["width"] + 1, float) / 2

    def totals(self, windows: Windows, groups: int) -> Floats:
        """The cases in each window, over (group, window)."""
        cells = self.groups * len(windows.shares) + windows.places
        flat = np.bincount(cells, self.counts, groups * len(windows.shares))
        return flat.reshape(groups, -1).astype(float)


def _shortest(table: pd.DataFrame) -> pd.Series:
    return table["low"] - table["width"] + 1
