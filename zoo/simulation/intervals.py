"""Interval arithmetic, for bounds on each rate over a window of time."""

import math

from zoo.arrays import Floats
from zoo.compile.jit import expit, inlined

type Interval = tuple[float, float]


def rate_bounds(t: float, end: float, x: Floats, p: Floats, lows: Floats, highs: Floats) -> None:
    """Bound each flow's rate from `t` to `end`. `batches.bounds_source` writes the real one."""
    raise RuntimeError("Load this kernel with bounds_source(compartments) as its extra source.")


@inlined
def _around(a: float, b: float, c: float, d: float) -> Interval:
    if math.isnan(a) or math.isnan(b) or math.isnan(c) or math.isnan(d):
        return -math.inf, math.inf
    return min(a, b, c, d), max(a, b, c, d)


@inlined
def of_add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@inlined
def of_mul(a: Interval, b: Interval) -> Interval:
    return _around(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


@inlined
def of_pow(base: Interval, power: Interval) -> Interval:
    low, high = _around(
        base[0] ** power[0], base[0] ** power[1], base[1] ** power[0], base[1] ** power[1]
    )
    if base[0] < 0 <= base[1]:
        return (min(low, 0.0), high) if power[0] >= 0 else (-math.inf, math.inf)
    return low, high


@inlined
def of_min(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), min(a[1], b[1])


@inlined
def of_max(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), max(a[1], b[1])


@inlined
def of_exp(a: Interval) -> Interval:
    return math.exp(a[0]), math.exp(a[1])


@inlined
def of_log(a: Interval) -> Interval:
    return math.log(max(a[0], 0.0)), math.log(a[1])


@inlined
def of_expit(a: Interval) -> Interval:
    return expit(a[0]), expit(a[1])


@inlined
def _wave(middle: float, a: Interval) -> Interval:
    """A sine or cosine moves no faster than its argument."""
    reach = (a[1] - a[0]) / 2
    return (max(middle - reach, -1.0), min(middle + reach, 1.0)) if reach < 2 else (-1.0, 1.0)


@inlined
def of_sin(a: Interval) -> Interval:
    return _wave(math.sin((a[0] + a[1]) / 2), a)


@inlined
def of_cos(a: Interval) -> Interval:
    return _wave(math.cos((a[0] + a[1]) / 2), a)
