"""Which of the last rows still lack reports, judged from how earlier rows filled up."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.delay_counts import triangle_of
from zoo.data.revisions import Revisions

COMPLETE = 0.95
_LONGEST_DELAY, _RECENT_ROWS = 120, 240  # in rows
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
    found = triangle_of(
        history, frame[name].iloc[recent], lengths[recent], known_on, _LONGEST_DELAY
    )
    ages, shares = found.ages.clip(max=_LONGEST_DELAY), np.ones(len(found.ages))
    seen, dated = found.fresh & np.isfinite(found.cumulative), found.totals - found.undated
    # The chain ladder, from the oldest rows to the youngest. The extra one keeps a single case
    # from deciding that no delay is shorter.
    for age in np.unique(ages[ages < _LONGEST_DELAY])[::-1]:
        older = seen[:, age] & (ages > age)
        then = max(found.cumulative[older, age].sum(), 0)
        eventual = max((dated[older] / shares[older]).sum(), 0)
        if not 0 < eventual - then <= _STRAYS:
            shares[ages == age] = (then + 1) / (eventual + 1)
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
