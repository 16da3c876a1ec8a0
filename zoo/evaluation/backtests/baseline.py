"""The flat forecast that a model should beat, after that of the US COVID-19 Forecast Hub."""

import copy

import numpy as np

from zoo.arrays import Floats
from zoo.data.incomplete_rows import first_incomplete_row
from zoo.data.levels import indexed
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Wide

_PAIRS = 5000
_MOSTLY_IN = 0.8


def without_young_rows(known: Outbreak) -> Outbreak:
    """Blank in rows that revisions show to be far from complete.

    A baseline that went on from one of those would be so low that any model would beat it.
    """
    settled = copy.copy(known)
    settled.frame = known.frame.copy()
    for label, own in known.panel.items() if isinstance(known, Wide) else [(None, known)]:
        if (history := own._history) is not None and own.incomplete_from is not None:
            day = own._time(own.known_on)
            first = first_incomplete_row(history, own.frame, own._lengths, day, _MOSTLY_IN)
            if first is not None and (own.frame.index < first).sum() > 1:
                names = [x if label is None else indexed(x, label) for x in history.columns]
                settled.frame.loc[first:, names] = np.nan
    return settled


def flat_baseline(
    known: Outbreak, column: str, is_flow: bool, steps: int, rng: np.random.Generator
) -> Floats | None:
    """Paths over (step, draw) from the last value, which take past changes with a random sign.

    They stop at zero. It is None if the column has no past change.
    """
    values = known.frame[column].to_numpy()
    if is_flow:
        values = values * known.period / known.periods
    seen = np.isfinite(values)
    if seen.sum() < 2:
        return None
    values, times = values[seen], known.ends[seen] / known.period
    changes = np.diff(values) / np.sqrt(np.diff(times))  # a random walk's spread over a gap
    unseen = round(known.ends[-1] / known.period - times[-1])
    walks = rng.choice(np.concatenate([changes, -changes]), (unseen + steps, _PAIRS)).cumsum(axis=0)
    # Each walk has its mirror image, so that the median is the last value exactly.
    return (values[-1] + np.hstack([walks, -walks])[unseen:]).clip(min=0)
