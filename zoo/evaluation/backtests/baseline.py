"""The flat forecast that a model should beat, after that of the US COVID-19 Forecast Hub."""

import numpy as np

from zoo.arrays import Floats
from zoo.data.outbreak import Outbreak

_PAIRS = 5000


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
