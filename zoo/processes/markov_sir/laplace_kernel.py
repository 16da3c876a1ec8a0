"""A transition of the Markov SIR, found from its Laplace transform F. Time is in units of the gap.

Summed at even steps of 2π/T up the line Re s = c, with T ≥ 1, F(s) exp(s) gives
P(1) + P(1 + T) exp(-cT) + P(1 + 2T) exp(-2cT) + …. With c near the saddle point the terms hardly
cancel, however small P(1) is.

F(s) takes one pass over the rectangle of infections and removals. Every path has the same factors
of β S / N and γ. Without them, a cell has v = r (v above + v to the left), where
r = scale I / (s + its rate of leaving), and the scale serves only to keep v within range.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined, kernel, on_stack

_TRIED, _LANES = 16, 8  # values of s in one pass: real ones, and those on the line
_MAX_NODES = 192
_MIN_EVENTS = 20  # F falls off as s to the power of -events, which is too slow with fewer
_TOLERANCE = 1e-13  # for the later periods' share, and for the terms left out
_MAX_CANCELLED = 2e3
# The line is moved right until F(s) exp(s) has grown by this logarithm, so that T can be shorter.
_RISE = 5.0


@inlined
def _real_pass(
    infection: Floats, gamma: float, first: float, tried: Floats, scales: Floats, row: Floats
) -> None:
    """Leave the last row's v in `row`, by cell and s. The last is NaN if any v was out of range."""
    width, held = len(row) // _TRIED, on_stack(4, _TRIED)
    shift, scale, left, least = held[0], held[1], held[2], held[3]
    for j in range(_TRIED):
        shift[j], scale[j], least[j], row[j] = tried[j], scales[j], math.inf, 1.0
    for a in range(len(infection)):
        for j in range(_TRIED):
            left[j] = 0.0
        for b in range(min(width, int(first) + a)):
            infectious, cell = first + a - b, row[_TRIED * b :]
            leaving = infectious * (infection[a] + gamma)
            for j in range(_TRIED):
                v = (cell[j] + left[j]) * (infectious * scale[j] / (shift[j] + leaving))
                cell[j], left[j], least[j] = v, v, v if v < least[j] else least[j]
    for j in range(_TRIED):
        if not (least[j] > 1e-250 and left[j] < math.inf):
            row[len(row) - _TRIED + j] = math.nan


@inlined
def _complex_pass(
    infection: Floats,
    gamma: float,
    first: float,
    s: complex,
    step: float,
    scale: float,
    row: Floats,
) -> None:
    """Leave the last row in `row`: each cell's v, then -scale dv/dγ, as real and imaginary parts.

    The lanes are s and the nodes above it.
    """
    width, left, up = len(row) // (4 * _LANES), on_stack(4, _LANES), on_stack(1, _LANES)[0]
    for k in range(len(row)):
        row[k] = 0.0
    for j in range(_LANES):
        up[j], row[j] = s.imag + j * step, 1.0
    for a in range(len(infection)):
        for part in range(4):
            for j in range(_LANES):
                left[part, j] = 0.0
        for b in range(min(width, int(first) + a)):
            infectious, cell = first + a - b, row[4 * _LANES * b :]
            across = s.real + infectious * (infection[a] + gamma)
            for j in range(_LANES):
                size = infectious * scale / (across * across + up[j] * up[j])
                x, y = across * size, up[j] * size
                p, q = cell[j] + left[0, j], cell[_LANES + j] + left[1, j]
                p, q = p * x + q * y, q * x - p * y
                cell[j], cell[_LANES + j] = left[0, j], left[1, j] = p, q
                p, q = p + cell[2 * _LANES + j] + left[2, j], q + cell[3 * _LANES + j] + left[3, j]
                p, q = p * x + q * y, q * x - p * y
                cell[2 * _LANES + j], cell[3 * _LANES + j] = left[2, j], left[3, j] = p, q


@inlined
def _line(tried: Floats, heights: Floats) -> tuple[float, int, float]:
    """From log F(s) + s at the real s `tried`: c, the first of them not below it, and the least."""
    low = 0
    for j in range(_TRIED):
        low = j if heights[j] < heights[low] else low
    top, j = heights[low] + _RISE, low
    while j + 1 < _TRIED and heights[j + 1] < top:
        j += 1
    if j + 1 == _TRIED or heights[j + 1] == math.inf:
        return tried[j], j, heights[low]
    share = (top - heights[j]) / (heights[j + 1] - heights[j])
    return tried[j] + share * (tried[j + 1] - tried[j]), j + 1, heights[low]


@inlined
def _period(
    tried: Floats, heights: Floats, last_leaving: float, line: float, wanted: float
) -> tuple[float, float]:
    """The least T that keeps the log of the later periods' sum to about `wanted`, and that log.

    It is a bound, since P(u) ≤ (s + the last cell's rate of leaving) F(s) exp(su) at any real s.
    """
    period, bound = math.inf, math.inf
    for j in range(_TRIED):
        ceiling, gap = heights[j] + math.log(tried[j] + last_leaving), line - tried[j]
        needed = max((ceiling - wanted) / gap, 1.0)
        if gap > 0 and needed < period:
            period, bound = needed, ceiling - gap * needed - math.log(1 - math.exp(-gap * needed))
    return period, bound


@kernel
def inverted(
    beta: float, gamma: float, population: int, before: Floats, after: Floats, time: float
) -> tuple[float, float, float]:
    """log P(after | before) and its slopes in log β and log γ. NaN if it fails its own checks."""
    failed = math.nan, math.nan, math.nan
    infections, first = int(before[0] - after[0]), before[1]
    removals = int(first - after[1]) + infections
    events, absorbs = infections + removals, int(after[1] == 0)
    beta, gamma = beta * time, gamma * time
    if events < _MIN_EVENTS or not (1e-100 < beta < 1e100 and 1e-100 < gamma < 1e100):
        return failed
    # The last removal of an outbreak is a factor of γ / s, and the rectangle stops before it.
    width, infection = removals + 1 - absorbs, np.empty(infections + 1)
    common, slowest = removals * math.log(gamma) - math.log(max(after[1], 1.0)), math.inf
    for a in range(infections + 1):
        infection[a] = beta * ((before[0] - a) / population)
        common += math.log(infection[a]) if a < infections else 0.0
        slowest = min(slowest, max(first + a - width + 1, 1.0) * (infection[a] + gamma))
    slowest, cells = 0.0 if absorbs else slowest, infections + width
    typical = (first + after[1] + 1) / 2 + min(infections, removals) / 4
    typical_leaving = max(typical * (infection[infections // 2] + gamma), slowest)

    # The saddle point lies within events + 1 of the last pole, and its width grows as a root.
    tried, scales, heights = np.empty(_TRIED), np.empty(_TRIED), np.empty(_TRIED)
    for j in range(_TRIED):
        tried[j] = ((j + 1) / _TRIED * (math.sqrt(events) + 2.5)) ** 2 - slowest
        scales[j] = (tried[j] + typical_leaving) / typical
    row = np.zeros(_TRIED * width)
    _real_pass(infection, gamma, first, tried, scales, row)
    for j in range(_TRIED):
        v = row[len(row) - _TRIED + j] / (tried[j] if absorbs else 1.0)
        heights[j] = math.log(v) - cells * math.log(scales[j]) + tried[j] if v > 0 else math.inf
    line, beyond, lowest = _line(tried, heights)
    # P(1) is not known yet, but is seldom much below the lowest height.
    wanted = lowest - 1 + math.log(_TOLERANCE)
    period, log_later = _period(tried, heights, after[1] * (infection[-1] + gamma), line, wanted)
    if not period < _MAX_NODES:
        return failed

    # With the scale of a greater s, at which no v was too small, none is too small at c.
    scale, step, row = scales[beyond], 2 * math.pi / period, np.empty(4 * _LANES * width)
    last, total, by_time, by_gamma, gross = row[4 * _LANES * (width - 1) :], 0.0, 0.0, 0.0, 0.0
    for done in range(0, _MAX_NODES, _LANES):
        _complex_pass(infection, gamma, first, complex(line, done * step), step, scale, row)
        latest = 0.0
        for j in range(_LANES):
            s = complex(line, (done + j) * step)
            weight = complex(math.cos(s.imag), math.sin(s.imag)) * (2.0 if done + j else 1.0)
            if absorbs:
                weight *= s.conjugate() * (1 / (line * line + s.imag * s.imag))
            term = weight * complex(last[j], last[_LANES + j])
            total, by_time = total + term.real, by_time + (term * s).real
            by_gamma += (weight * complex(last[2 * _LANES + j], last[3 * _LANES + j])).real
            size = abs(term.real) + abs(term.imag)
            gross, latest = gross + size, latest + (size if j >= _LANES - 2 else 0.0)
        if latest < _TOLERANCE * total or latest < _TOLERANCE * gross / _MAX_CANCELLED:
            break
    log_chance = math.log(total / period) + line - cells * math.log(scale)
    # Scaling both rates is scaling time.
    by_time, by_gamma = by_time / total, removals - gamma / scale * (by_gamma / total)
    if (
        latest < _TOLERANCE * total
        and gross < _MAX_CANCELLED * total
        and log_later < log_chance + math.log(_TOLERANCE)
        and abs(log_chance + by_time + by_gamma) < math.inf
    ):
        return common + log_chance, by_time - by_gamma, by_gamma
    return failed
