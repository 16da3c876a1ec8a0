"""Each row's count, split by how many rows late it was reported.

Periods of report are as long as the rows, and the last one ends on `known_on`. So if weeks end on
Saturday and the data are known on a Tuesday, delay 0 is all that is reported by the Tuesday after
a week, and delay 1 what comes by the next Tuesday. The latest row is then compared with earlier
rows at just its own age, and no period is only partly observed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.frames import as_numbers
from zoo.data.report_periods import ReportPeriods
from zoo.data.revisions import UNDATED, Revisions
from zoo.errors import InputError, whole_number

MAX_CELLS = 50_000_000
_LONGEST_GAP = 60  # rows between versions


@dataclass(frozen=True, eq=False)
class Triangle:
    """Arrays over (row, delay), or over the rows. Delays are in rows, from 0 to `max_delay`.

    In each row, `counts` + `late` + `undated` + `untimed` is `totals`, so nothing is lost.
    """

    #: The rows' labels, and their counts in the latest version.
    index: pd.Index
    totals: Floats
    #: What was reported at each delay. A downward revision is taken off the latest reports before
    #: it. It is NaN in a blank row, and from the first delay that was not observed: one that is
    #: still to come, or that passed before the first version or in a break between versions.
    counts: Floats
    #: What the row stood at after each delay, falls included, and NaN where that is not known. It
    #: has the later history of a row whose first delays were not observed.
    cumulative: Floats
    #: The longest delay that each row has had time for, which may be above `max_delay`.
    ages: Integers
    #: How long after a row's end its delay 0 closes, in days or in the rows' numbers.
    offset: float
    #: How much downward revisions took back.
    negative: Floats
    #: What was reported after `max_delay`, with no day of report, and at an unobserved delay.
    late: Floats
    undated: Floats
    untimed: Floats
    #: Where `cumulative` is up to date, as the latest version is. Between two versions it is not.
    fresh: np.ndarray

    @property
    def max_delay(self) -> int:
        return int(self.counts.shape[1]) - 1


def triangle_of(
    history: Revisions, column: pd.Series, lengths: Floats, known_on: float, max_delay: int | None
) -> Triangle:
    totals, times = column.to_numpy(), as_numbers(column.index).round(9)
    periods = ReportPeriods.of(times, lengths, known_on, history.days)
    added = history.added[column.name].to_numpy()
    used = (added != 0) & np.isin(history.times, times[np.isfinite(totals)])
    row, reported = np.searchsorted(times, history.times[used]), history.reported[used]
    added, dated = added[used], reported < UNDATED

    def by_row(rows: Integers, values: Floats) -> Floats:
        return np.bincount(rows, values, len(times)).astype(float)

    undated, negative = by_row(row[~dated], added[~dated]), by_row(row, (-added).clip(min=0))
    row, added = row[dated], added[dated]
    delay = (periods.of_day(reported[dated]) - periods.rows[row]).clip(min=0)
    left_out, published = _overdue(history, column, times, periods)
    unbroken = np.minimum(periods.unbroken(), left_out - 1)
    netted = net_of_withdrawals(row, added)
    timed = delay <= unbroken[row]
    if max_delay is None:
        max_delay = int(np.max(delay[timed & (netted != 0)], initial=0))
    width = whole_number("max_delay", max_delay, least=0) + 1
    if len(times) * width > MAX_CELLS:
        raise InputError(
            f"{len(times):,} rows with delays of up to {max_delay:,} make more than {MAX_CELLS:,} "
            "cells. Give a shorter max_delay, or keep fewer rows with .between."
        )

    def cells(kept: np.ndarray, values: Floats) -> Floats:
        flat = np.bincount(row[kept] * width + delay[kept], values[kept], len(times) * width)
        return np.where(np.isfinite(totals)[:, None], flat.reshape(-1, width), np.nan)

    within, delays = delay < width, np.arange(width)
    counts = np.where(delays <= unbroken[:, None], cells(within & timed, netted), np.nan)
    observed = periods.observed(width)
    observed &= (delays < left_out[:, None]) | (delays >= published[:, None])
    cumulative = np.where(observed, cells(within, added).cumsum(axis=1), np.nan)
    is_late = ~within & (unbroken[row] >= width - 1)
    is_untimed = ~timed & ~is_late
    late, untimed = (by_row(row[x], netted[x]) for x in (is_late, is_untimed))
    return Triangle(
        column.index, totals, counts, cumulative, periods.ages, periods.offset,
        negative, late, undated, untimed, periods.fresh(width),
    )  # fmt: skip


def _overdue(
    history: Revisions, column: pd.Series, times: Floats, periods: ReportPeriods
) -> tuple[Integers, Integers]:
    """For each row, the delay at which a version first left it out, and that of its publication.

    A version that lacked a row as old as today's latest says nothing of that row. Taken for a zero,
    it would make the latest row seem mostly still to come. Other rows have two huge delays.
    """
    never = np.full(len(times), MAX_CELLS)
    if history.shown is None or column.isna().all():
        return never, never
    shown = (history.shown[column.name].to_numpy() > 0) & np.isin(history.times, times)
    rows, first = np.unique(np.searchsorted(times, history.times[shown]), return_index=True)
    published = np.zeros(len(times), np.int64)
    published[rows] = periods.of_day(history.reported[shown][first]) - periods.rows[rows]
    youngest = periods.ages[column.notna().to_numpy()].min()
    delays = np.arange(max(min(published.max(), youngest + _LONGEST_GAP), 1))
    missed = periods.fresh(len(delays)) & periods.observed(len(delays))
    missed &= (delays >= youngest) & (delays < published[:, None])
    overdue = missed.any(axis=1)
    return np.where(overdue, missed.argmax(axis=1), never), np.where(overdue, published, never)


def net_of_withdrawals(row: Integers, added: Floats) -> Floats:
    """Each fall taken off the reports before it in its row, the latest first."""
    if not (added < 0).any():
        return added
    running = pd.Series(added).groupby(row).cumsum()
    floor = np.minimum(running.groupby(row).transform("last"), 0)
    lowest = np.maximum(running[::-1].groupby(row[::-1]).cummin()[::-1], floor)
    return np.asarray((lowest - lowest.groupby(row).shift(fill_value=0.0)).round(9))
