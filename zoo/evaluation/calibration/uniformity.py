"""Testing that ranks are uniform, in several quantities at once."""

import numpy as np
from arviz_stats.base import array_stats

from zoo.arrays import Floats

#: How often a right sampler may fail by chance.
LEVEL = 0.01


def uniformity(ranks: Floats) -> float:
    """The p-value of ArviZ's test, which weighs the tails as well as the middle."""
    return float(array_stats.uniformity_test(ranks, method="pot_c")[0])


def holm(p_values: Floats) -> Floats:
    """Adjusted for their number, however they depend on each other (Holm 1979)."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]
