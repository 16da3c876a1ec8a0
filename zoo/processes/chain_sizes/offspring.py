"""What follows from the negative-binomial number of people that each case infects."""

import numpy as np
import scipy

from zoo.arrays import Floats

_AS_POISSON = 1e7  # a larger k changes nothing but the rounding
_HALVINGS = 60


def share_causing(part: float, r0: Floats, k: Floats) -> Floats:
    """The smallest share of cases who between them cause this part of all infections.

    Cases are ranked by how many they did infect (Endo et al. 2020).
    """
    k = np.minimum(k, _AS_POISSON)
    p, nbinom = k / (k + r0), scipy.stats.nbinom
    # Seen from an infection, the infector's other infections are negative binomial with k + 1.
    others = nbinom.ppf(1 - part, k + 1, p)
    lacking = part - nbinom.sf(others, k + 1, p)
    return np.asarray(nbinom.sf(others + 1, k, p) + lacking * r0 / (others + 1))


def takeoff(r0: Floats, k: Floats) -> Floats:
    """The chance that a chain from one case never ends: the root of x = 1 − (1 + x R0 / k)^−k."""
    low, high = np.zeros(np.shape(r0)), np.ones(np.shape(r0))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_below = -np.expm1(-k * np.log1p(middle * r0 / k)) > middle
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.where(r0 > 1, low, 0.0)
