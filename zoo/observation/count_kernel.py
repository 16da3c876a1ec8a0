"""The negative binomial with variance m + k m², accurate from k = 0 (the Poisson) upwards.

The usual form subtracts log-gammas of 1/k, which leaves only rounding error when k is tiny.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined, kernel, on_stack

# Added to every mean, so that a count after the outbreak's end is very unlikely, not impossible.
FLOOR = 1e-100
# Past this many factors of a rising factorial, Stirling's series is exact to rounding.
_EXACT_FACTORS = 16
_ENTRIES = _EXACT_FACTORS + 1
_TABLED = 1024
_LOG_FACTORIALS = np.array([math.lgamma(y + 1) for y in range(_TABLED)])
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
def _log_factorial(y: float) -> float:
    return _LOG_FACTORIALS[int(y)] if y < _TABLED and y == int(y) else math.lgamma(y + 1)


@inlined
def _later_factors(y: float, k: float, log_base: float) -> tuple[float, float]:
    """The sum of log(1 + j k) over j from `_EXACT_FACTORS` up to y, and its derivative in k."""
    rest, shrunk = y - _EXACT_FACTORS, 1 / (1 + _EXACT_FACTORS * k)
    u = k * shrunk
    z = rest * u
    log1p, near = math.log1p(z), 1 / (1 + z)
    ratio, d_ratio = _log1p_ratio(z, log1p)
    upper, d_upper = _stirling(u * near)
    lower, d_lower = _stirling(u)
    total = rest * (log_base + ratio - 1) + (rest - 0.5) * log1p + upper - lower
    by_u = rest * (rest * d_ratio + (rest - 0.5) * near) + d_upper * near * near - d_lower
    return total, (rest * _EXACT_FACTORS + by_u * shrunk) * shrunk


@inlined
def _term(
    y: float, mean: float, k: float, rising: float, d_rising: float, log_base: float
) -> tuple[float, float, float]:
    """`rising` is the sum of log(1 + j k) over j below y and below `_EXACT_FACTORS`."""
    m = mean + FLOOR
    if not (0 < m < 1e150 and 0 <= k < 1e15 and y >= 0):
        return -np.inf, 0.0, 0.0
    log1p, shrunk = math.log1p(k * m), 1 / (1 + k * m)
    ratio, d_ratio = _log1p_ratio(k * m, log1p)
    logp, d_mean, d_k = -m * ratio, -shrunk, -m * m * d_ratio
    if y > _EXACT_FACTORS and k > 0:
        later, d_later = _later_factors(y, k, log_base)
        rising, d_rising = rising + later, d_rising + d_later
    elif y > _EXACT_FACTORS:
        d_rising = y * (y - 1) / 2
    if y > 0:
        logp += y * math.log(m * shrunk) + rising - _log_factorial(y)
        d_mean += y * shrunk / m
        d_k += d_rising - y * m * shrunk
    return min(logp, 0.0), d_mean, d_k


@inlined
def count_term(y: float, mean: float, k: float) -> tuple[float, float, float]:
    """The log-probability of one count, and its derivatives in the mean and in k."""
    product, slope = 1.0, 0.0
    for j in range(1, int(min(y, _EXACT_FACTORS))):
        product *= 1 + j * k
        slope += j / (1 + j * k)
    return _term(y, mean, k, math.log(product), slope, math.log(1 + _EXACT_FACTORS * k))


@kernel
def count_logp(counts: Floats, means: Floats, k: float) -> tuple[Floats, Floats, Floats]:
    """`count_term` for many counts, which share the first factors of their rising factorials."""
    if len(counts) != len(means):
        raise ValueError("The counts and their means differ in length. Build the model again.")
    rising, d_rising = on_stack(1, _ENTRIES)[0], on_stack(1, _ENTRIES)[0]
    for j in range(1, _EXACT_FACTORS):
        rising[j + 1] = rising[j] + math.log(1 + j * k)
        d_rising[j + 1] = d_rising[j] + j / (1 + j * k)
    log_base = math.log(1 + _EXACT_FACTORS * k)
    logp, d_mean, d_k = np.empty(len(counts)), np.empty(len(counts)), np.empty(len(counts))
    for i in range(len(counts)):
        j = int(min(counts[i], _EXACT_FACTORS)) if counts[i] > 0 else 0
        logp[i], d_mean[i], d_k[i] = _term(counts[i], means[i], k, rising[j], d_rising[j], log_base)
    return logp, d_mean, d_k


@kernel
def count_logp_each(counts: Floats, means: Floats, ks: Floats) -> tuple[Floats, Floats, Floats]:
    """The same with a k for each count."""
    if not len(counts) == len(means) == len(ks):
        raise ValueError("The counts and their means differ in length. Build the model again.")
    logp, d_mean, d_k = np.empty(len(counts)), np.empty(len(counts)), np.empty(len(counts))
    for i in range(len(counts)):
        logp[i], d_mean[i], d_k[i] = count_term(counts[i], means[i], ks[i])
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
