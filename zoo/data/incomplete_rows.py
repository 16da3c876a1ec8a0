"""Which of the last rows still lack reports, judged from how earlier rows filled up."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.delay_counts import Triangle, triangle_of
from zoo.data.revisions import Revisions

COMPLETE = 0.95
#: The longest delay that is looked for by default, in days and at least in rows.
LONGEST_DAYS, LONGEST_ROWS = 120, 12
_RECENT_ROWS = 240
_STRAYS = 2  # late cases that don't show the oldest rows to be filling up still
_FEW_MISSING = 4  # with fewer still to come, the rows are as good as complete


def first_incomplete_row(
    history: Revisions,
    frame: pd.DataFrame,
    lengths: Floats,
    known_on: float,
    enough: float = COMPLETE,
) -> Any:
    """The label of the first row whose cases, or first revised column, are short. Or None."""
    name = "cases" if "cases" in history.columns else history.columns[0]
    recent = slice(-_RECENT_ROWS, None)
    period = float(np.median(lengths))
    longest = longest_delay(period, isinstance(frame.index, pd.DatetimeIndex))
    if history.days is not None and len(days := history.days[history.days <= known_on]) > 1:
        longest += min(int(np.diff(days).min() / period), _RECENT_ROWS)  # until a version shows it
    found = triangle_of(history, frame[name].iloc[recent], lengths[recent], known_on, longest)
    shares = _shares_by_age(found)[found.ages.clip(max=longest)]
    # With few versions, one odd revision can make a single old age look short.
    short = (shares < enough) & np.isfinite(found.totals)
    short &= short[::-1].cumsum()[::-1] > 0.5 * np.isfinite(found.totals)[::-1].cumsum()[::-1]
    if not short.any():
        return None
    # The youngest rows may be empty, so the rate is taken from as many older rows too.
    latest = np.flatnonzero(np.isfinite(found.totals))[-2 * int(short.sum()) :]
    rate = found.totals[latest].sum() / shares[latest].sum()
    return (
        None if rate * (1 - shares[short]).sum() < _FEW_MISSING else found.index[short].tolist()[0]
    )


def longest_delay(period: float, dated: bool) -> int:
    """In rows. What changes later is a restatement of the past, and no guide to recent rows."""
    return max(round(LONGEST_DAYS / period) if dated else LONGEST_DAYS, LONGEST_ROWS)


def _shares_by_age(found: Triangle) -> Floats:
    """The chain ladder, from the oldest age to the youngest."""
    seen, shares = found.fresh & np.isfinite(found.cumulative), np.ones(found.max_delay + 1)
    last = (seen * np.arange(len(shares))).max(axis=1)
    latest = found.cumulative[np.arange(len(last)), last]
    for age in reversed(range(found.max_delay)):
        older = seen[:, age] & (last > age)
        then = max(found.cumulative[older, age].sum(), 0)
        eventual = max((latest[older] / shares[last[older]]).sum(), 0)
        if not 0 < eventual - then <= _STRAYS:
            # The extra one keeps a single case from deciding that no delay is shorter.
            shares[age] = (then + 1) / (eventual + 1)
    return shares
