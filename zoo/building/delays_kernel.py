"""Daily weights of a Gamma, LogNormal or Weibull delay, from its mean and sd.

With G the integral of the distribution function, day d has the weight G(d+1) - 2 G(d) + G(d-1).
G(x) is max(x - mean, 0) plus a remainder that falls to 0 on both sides. Taking the two apart keeps
the small weights in both tails accurate.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import kernel

GAMMA, LOGNORMAL, WEIBULL = 0, 1, 2
_STEP = 1e-5  # of the logarithm of the sd
_MAX_TERMS = 5000


@kernel
def _gamma_tails(shape: float, log_gamma: float, z: float) -> tuple[float, float, float]:
    """The regularised incomplete gamma functions P and Q, and z times their slope.

    They come from Abramowitz and Stegun's 6.5.29 and 6.5.31. Compiled code can't keep SciPy's.
    """
    if not 0 < z < 1e300:
        return (0.0, 1.0, 0.0) if z <= 0 else (1.0, 0.0, 0.0)
    front = math.exp(shape * math.log(z) - z - log_gamma)
    if z < shape + 1:
        term = total = 1 / shape
        for n in range(1, _MAX_TERMS):
            term *= z / (shape + n)
            total += term
            if term < 1e-16 * total:
                break
        return front * total, 1 - front * total, front
    base = z + 1 - shape
    term = total = ratio = 1 / base
    for n in range(1, _MAX_TERMS):
        base += 2
        ratio = 1 / (base + n * (shape - n) * ratio)
        term *= base * ratio - 1
        total += term
        if abs(term) < 1e-15 * total:
            break
    return 1 - front * total, front * total, front


@kernel
def _shape(kind: int, spread: float) -> float:
    """From the sd over the mean. It is sigma for a LogNormal, and 1 / k for a Weibull."""
    if kind == GAMMA:
        return 1 / spread**2
    target = math.log1p(spread**2)
    if kind == LOGNORMAL:
        return math.sqrt(target)
    low, high = 0.0, spread + 1
    for _ in range(56):
        middle = (low + high) / 2
        if math.lgamma(1 + 2 * middle) - 2 * math.lgamma(1 + middle) < target:
            low = middle
        else:
            high = middle
    return high


@kernel
def _remainders(kind: int, mean: float, sd: float, points: Floats) -> tuple[Floats, Floats]:
    """G(x) - max(x - mean, 0) at each point, and its slope."""
    values, slopes = np.zeros(len(points)), np.zeros(len(points))
    shape = _shape(kind, sd / mean)
    log_gamma = math.lgamma(1 + shape if kind == WEIBULL else shape)
    for i, x in enumerate(points):
        if x <= 0:
            continue
        sign = 1.0 if x < mean else -1.0
        if kind == GAMMA:
            below, above, front = _gamma_tails(shape, log_gamma, x * shape / mean)
            slopes[i] = below if x < mean else -above
            values[i] = (x - mean) * slopes[i] + front * mean / shape
        elif kind == LOGNORMAL:
            z = math.log(x / mean) / shape
            slopes[i] = sign * math.erfc(-sign * (z + shape / 2) / math.sqrt(2)) / 2
            share = sign * math.erfc(-sign * (z - shape / 2) / math.sqrt(2)) / 2
            values[i] = x * slopes[i] - mean * share
        else:
            z = math.exp((math.log(x / mean) + log_gamma) / shape)
            below, above, _ = _gamma_tails(1 + shape, log_gamma, z)
            slopes[i] = -math.expm1(-z) if x < mean else -math.exp(-z)
            values[i] = x * slopes[i] - mean * (below if x < mean else -above)
    return values, slopes


@kernel
def _is_valid(mean: float, sd: float) -> bool:
    return mean > 0 and 1e-9 < sd / mean < 1e9


@kernel
def weights(means: Floats, sds: Floats, kind: int, minimum: float, days: int) -> Floats:
    """Over (distribution, day). They are NaN where a mean and sd are those of no distribution."""
    found, points = np.full((len(means), days), np.nan), np.arange(-1.0, days + 1) - minimum
    for i in range(len(means)):
        mean = means[i] - minimum
        if _is_valid(mean, sds[i]):
            rest = _remainders(kind, mean, _resolved(kind, mean, sds[i]), points)[0]
            for day in range(days):
                curved = rest[day] - 2 * rest[day + 1] + rest[day + 2]
                found[i, day] = max(curved + max(1 - abs(points[day + 1] - mean), 0.0), 0.0)
    return found


@kernel
def _resolved(kind: int, mean: float, sd: float) -> float:
    """A narrower Gamma than this would need more terms, and has all but the same weights."""
    return max(sd, mean / 500) if kind == GAMMA else sd


@kernel
def weights_pullback(
    d_weights: Floats, means: Floats, sds: Floats, kind: int, minimum: float, days: int
) -> tuple[Floats, Floats]:
    """The incomplete gamma function has no closed derivative in its shape, so that by the sd is a
    central difference. That by the mean follows, since G scales with x, the mean and the sd."""
    d_means, d_sds = np.zeros(len(means)), np.zeros(len(means))
    points = np.arange(-1.0, days + 1) - minimum
    for i in range(len(means)):
        mean = means[i] - minimum
        if not _is_valid(mean, sds[i]):
            continue
        sd = _resolved(kind, mean, sds[i])
        wide, wide_slope = _remainders(kind, mean, sd * (1 + _STEP), points)
        narrow, narrow_slope = _remainders(kind, mean, sd * (1 - _STEP), points)
        by_sd = (wide - narrow) / (2 * _STEP)
        by_scale = (wide + narrow - points * (wide_slope + narrow_slope)) / 2
        by_mean = (by_scale - by_sd * (sd == sds[i])) / mean
        for day in range(days):
            kink = (points[day + 1] >= mean) * 2.0 - (points[day] >= mean) * 1.0
            kink -= (points[day + 2] >= mean) * 1.0
            curved = by_mean[day] - 2 * by_mean[day + 1] + by_mean[day + 2]
            d_means[i] += d_weights[i, day] * (curved + kink)
            if sd == sds[i]:
                d_sds[i] += d_weights[i, day] * (by_sd[day] - 2 * by_sd[day + 1] + by_sd[day + 2])
        d_sds[i] /= sd
    return d_means, d_sds
