"""How complete the last rows of a line list are, judged from the delays to report.

A case enters a list on its date of report, so a list that is still being kept lacks many recent
onsets. It also lacks their long delays. The estimate of the delays allows for that, as in
Lynden-Bell's estimator for truncated data, which actuaries call the chain ladder.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.incomplete_rows import COMPLETE
from zoo.errors import InputError
from zoo.reading import vocabulary
from zoo.reading.clocks import Clock, read_clock
from zoo.reading.options import Notes, Options
from zoo.reading.table import Table

_LONGEST_DELAY = 120  # a longer one is more likely a mistyped year
_MIN_DELAYS = 15
# With fewer cases still to come, an outbreak is as good as over. The higher figure is for one
# that has fallen to a third of its peak.
_FEW_MISSING, _FEW_AFTER_PEAK = 4, 10


@dataclass(frozen=True, eq=False)
class Shortfall:
    """`shares` is how complete each row is, by its end, from the first incomplete one on."""

    heading: str
    as_of: float
    delay: float
    shares: pd.Series


def shortfall(
    whole: Table, counted: str, clock: Clock, ends: Floats, period: float, options: Options
) -> Shortfall | None:
    """What the rows with these `ends` lack. Of several later dates, the slowest decides."""
    found = []
    for heading in whole.headings:
        if heading == counted or not vocabulary.is_report(heading):
            continue
        try:
            later = read_clock(whole, [heading], options, Notes())
        except InputError:  # a column that is not counted must not stop the reading
            continue
        if later.dated == clock.dated and (one := _judged(heading, clock, later, ends, period)):
            found.append(one)
    return max(found, key=lambda one: (len(one.shares), one.delay), default=None)


def _judged(
    heading: str, clock: Clock, later: Clock, ends: Floats, period: float
) -> Shortfall | None:
    grain = clock.period or 1.0
    onsets, reports = np.ceil(clock.everyone), np.ceil(later.times)
    delays = (reports - onsets).dropna()
    usable = delays[(delays > -grain) & (delays <= _LONGEST_DELAY)].clip(lower=0)
    # An earlier date is no date of report, and nor is a stamp that all rows share.
    if len(usable) < max(_MIN_DELAYS, 0.8 * len(delays)) or reports.nunique() < 3:
        return None
    as_of = last_report(np.sort(reports[usable.index]))
    ages = as_of - onsets
    usable = usable[usable <= ages[usable.index]]
    # Delays differ from place to place and change, so the nearest cases are preferred.
    recent = usable[ages[usable.index] <= _LONGEST_DELAY]
    own = recent[recent.index.isin(clock.times.index)]
    sample = next((x for x in (own, recent) if len(x) >= 4 * _MIN_DELAYS), usable)
    reported = _reported_by(sample.to_numpy(int), ages[sample.index].to_numpy())

    window = int((reported < COMPLETE).sum())
    young = ages[clock.times.index].between(0, window - 1)
    pending = reports[clock.times.index].isna()
    if not young.any() or pending[young].mean() > pending[~young].mean() + 0.25:
        return None  # cases are listed before they have this date, so it doesn't hold them back
    if _is_over(ages[clock.times.index], reported):
        return None
    ends = ends[ends > as_of - window]
    days = as_of - ends[:, None] + np.arange(0, period, grain)
    shares = np.interp(days, np.arange(len(reported)), reported, left=0).mean(axis=1)
    short = pd.Series(shares, ends)[shares < COMPLETE]
    median = float((reported < 0.5).sum())
    return Shortfall(heading, as_of, median, short) if len(short) else None


def _is_over(ages: pd.Series, reported: Floats) -> bool:
    """Whether few cases are still to come, at the rate of the latest onsets."""
    latest = int((reported < 0.75).sum()) + 1
    rate = ages.between(0, latest - 1).sum() / reported[:latest].sum()
    peak = (ages // 7).value_counts().max() / 7
    missing = rate * (1 - reported).sum()
    return bool(missing < (_FEW_AFTER_PEAK if rate < peak / 3 else _FEW_MISSING))


def last_report(reports: Floats, silence: float = 7) -> float:
    """When the list was drawn up. A lone date long after a busy week is taken for a slip."""
    for at in range(max(len(reports) - 4 - len(reports) // 500, 0), len(reports) - 1):
        busy = (reports[: at + 1] > reports[at] - 7).sum() >= 20
        if busy and reports[at + 1] - reports[at] > silence:
            return float(reports[at])
    return float(reports[-1])


def _reported_by(delays: np.ndarray, ages: Floats) -> Floats:
    """The share of cases that are reported within 0, 1, 2... days of their onset."""
    reported = np.ones(delays.max() + 1)
    for delay in range(delays.max(), 0, -1):
        # Only cases old enough to have shown this delay can say how common it is. The extra one
        # keeps a single early case from deciding that no delay is shorter.
        within = ((delays <= delay) & (ages >= delay)).sum() + 1
        reported[delay - 1] = reported[delay] * (1 - (delays == delay).sum() / within)
    return reported
