"""The negative binomial with variance m + k m², accurate from k = 0 (the Poisson) upwards.

The usual form subtracts log-gammas of 1/k, which leaves only rounding error when k is tiny.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined, kernel

# Added to every mean, so that a count after the outbreak's end is very unlikely, not impossible.
FLOOR = 1e-100
# Past this many factors of a rising factorial, Stirling's series is exact to rounding.
_EXACT_FACTORS = 16
_SUMMED_BELOW = 200


@inlined
def _log1p_ratio(z: float, log1p: float) -> tuple[float, float]:
    """log(1 + z) / z and its derivative."""
    if z < 1e-4:
        return 1 - z * (1 / 2 - z * (1 / 3 - z / 4)), -1 / 2 + z * (2 / 3 - z * 3 / 4)
    return log1p / z, (1 / (1 + z) - log1p / z) / z


@inlined
def _stirling(u: float) -> tuple[float, float]:
    """The correction to Stirling's formula at 1 / u, and its derivative in u."""
    v = u * u
    return u * (1 / 12 - v * (1 / 360 - v / 1260)), 1 / 12 - v * (1 / 120 - v / 252)


@inlined
def _log_rising(y: float, k: float) -> tuple[float, float]:
    """The sum of log(1 + j k) over j < y, and its derivative in k."""
    product, slope = 1.0, 0.0
    for j in range(1, int(min(y, _EXACT_FACTORS))):
        product *= 1 + j * k
        slope += j / (1 + j * k)
    total = math.log(product)
    rest = y - _EXACT_FACTORS
    if rest <= 0:
        return total, slope
    base = 1 + _EXACT_FACTORS * k
    u = k / base
    z = rest * u
    log1p = math.log1p(z)
    ratio, d_ratio = _log1p_ratio(z, log1p)
    upper, d_upper = _stirling(u / (1 + z))
    lower, d_lower = _stirling(u)
    total += rest * (math.log(base) + ratio - 1) + (rest - 0.5) * log1p + upper - lower
    by_u = rest * (rest * d_ratio + (rest - 0.5) / (1 + z)) + d_upper / (1 + z) ** 2 - d_lower
    return total, slope + rest * _EXACT_FACTORS / base + by_u / base**2


@inlined
def count_term(y: float, mean: float, k: float) -> tuple[float, float, float]:
    """The log-probability of one count, and its derivatives in the mean and in k."""
    m = mean + FLOOR
    if not (0 < m < 1e150 and 0 <= k < 1e15 and y >= 0):
        return -np.inf, 0.0, 0.0
    log1p = math.log1p(k * m)
    ratio, d_ratio = _log1p_ratio(k * m, log1p)
    logp, d_mean, d_k = -m * ratio, -1 / (1 + k * m), -m * m * d_ratio
    if y > 0:
        rising, d_rising = _log_rising(y, k)
        logp += y * (math.log(m) - log1p) + rising - math.lgamma(y + 1)
        d_mean += y / (m * (1 + k * m))
        d_k += d_rising - y * m / (1 + k * m)
    return min(logp, 0.0), d_mean, d_k


@kernel
def count_logp(counts: Floats, means: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    if len(counts) != len(means):
        raise ValueError("The counts and their means differ in length. Build the model again.")
    logp, d_mean, d_k = np.empty(len(counts)), np.empty(len(counts)), np.empty(len(counts))
    for i in range(len(counts)):
        logp[i], d_mean[i], d_k[i] = count_term(counts[i], means[i], k)
    return logp, d_mean, d_k


@kernel
def poisson_at(means: Floats, scores: Floats) -> Floats:
    """The Poisson quantile at each normal score, as a float so that no mean can overflow it."""
    counts = np.zeros(len(means))
    for i, (mean, z) in enumerate(zip(means, scores)):  # noqa: B905 (numba has no strict)
        if mean < _SUMMED_BELOW:
            mass = math.exp(-mean)
            left = math.erfc(-z / math.sqrt(2)) / 2 - mass
            while left > 0 and (mass > 1e-17 or counts[i] < mean):
                counts[i] += 1
                mass *= mean / counts[i]
                left -= mass
        else:  # Giles (2016), whose error is of the order of 1 / mean
            root = math.sqrt(mean)
            counts[i] = np.floor(mean + root * z + 1 / 3 + z * z / 6 - (z / 36 + z**3 / 72) / root)
    return counts
