"""One row of an SIR outbreak, given the state at its start, under each of three laws.

A row has two intensities, for cases and for removals. Under the Poisson chain and the one-step
solve they are Poisson means. Under the binomial chain they are hazards per head, so that each
person moves with probability 1 − exp(−intensity).
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined
from zoo.observation.count_kernel import count_term

POISSON, BINOMIAL, SOLVED = 0, 1, 2


@inlined
def _overlap(knots: Floats, piece: int, begin: float, end: float) -> float:
    """The share of the row during which a piece holds."""
    since = max(begin, knots[piece - 1]) if piece else begin
    until = min(end, knots[piece]) if piece < len(knots) else end
    return (until - since) / (end - begin)


@inlined
def _pieces_within(knots: Floats, begin: float, end: float) -> tuple[int, int]:
    first, above = 0, len(knots)
    while first < above:
        middle = (first + above) // 2
        first, above = (middle + 1, above) if knots[middle] <= begin else (first, middle)
    last = first
    while last < len(knots) and knots[last] < end:
        last += 1
    return first, last


@inlined
def _averaged(pieces: Floats, knots: Floats, begin: float, end: float) -> tuple[float, float]:
    """β and γ over the row. A change within it counts in proportion, so its time has a gradient."""
    first, last = _pieces_within(knots, begin, end)
    beta = gamma = 0.0
    for piece in range(first, last + 1):
        share = _overlap(knots, piece, begin, end)
        beta, gamma = beta + share * pieces[piece, 0], gamma + share * pieces[piece, 1]
    return beta, gamma


@inlined
def chain_intensities(
    law: int, s: float, i: float, pieces: Floats, knots: Floats, begin: float, end: float
) -> tuple[float, float]:
    beta, gamma = _averaged(pieces, knots, begin, end)
    period, population = end - begin, pieces[0, 2]
    if not (beta >= 0 and gamma >= 0):
        return np.nan, np.nan
    if law == BINOMIAL:
        return period * beta * i / population, -period * math.log1p(-gamma)
    return period * beta * s * i / population, period * gamma * i


@inlined
def chain_pullback(
    law: int,
    state: tuple[float, float],
    pieces: Floats,
    knots: Floats,
    row: tuple[float, float],
    weights: tuple[float, float],
    d_pieces: Floats,
    d_knots: Floats,
) -> tuple[float, float]:
    """The gradient of weights · intensities: added to the pieces' and knots', returned for S, I."""
    (s, i), (begin, end) = state, row
    beta, gamma = _averaged(pieces, knots, begin, end)
    period = end - begin
    contact, leaving = weights[0] * period / pieces[0, 2], weights[1] * period
    if law == BINOMIAL:
        d_beta, d_gamma = contact * i, leaving / (1 - gamma) if leaving else 0.0
        d_s, d_i = 0.0, contact * beta
    else:
        d_beta, d_gamma = contact * s * i, leaving * i
        d_s, d_i = contact * beta * i, contact * beta * s + leaving * gamma
    first, last = _pieces_within(knots, begin, end)
    for piece in range(first, last + 1):
        share = _overlap(knots, piece, begin, end)
        d_pieces[piece, 0] += share * d_beta
        d_pieces[piece, 1] += share * d_gamma
        if piece < last:
            d_knots[piece] += d_beta * (pieces[piece, 0] - pieces[piece + 1, 0]) / period
            d_knots[piece] += d_gamma * (pieces[piece, 1] - pieces[piece + 1, 1]) / period
    return d_s, d_i


@inlined
def expectation(law: int, people: float, intensity: float) -> float:
    return -people * math.expm1(-intensity) if law == BINOMIAL else intensity


@inlined
def term(law: int, count: float, people: float, intensity: float) -> tuple[float, float]:
    """The log-probability that `count` of `people` move, and its derivative in the intensity."""
    if not (0 <= count <= people and intensity >= 0):
        return -np.inf, 0.0
    if law != BINOMIAL:
        return count_term(count, intensity, 0.0)[:2]
    stayed = people - count
    logp = math.lgamma(people + 1) - math.lgamma(stayed + 1) - math.lgamma(count + 1)
    slope = -stayed
    if stayed:
        logp -= stayed * intensity
    if count:
        logp += count * math.log(-math.expm1(-intensity))
        slope += count / math.expm1(intensity)
    return logp, slope


@inlined
def removable(law: int, i: float, cases: float) -> float:
    """In a chain, a row's new cases can't be removed before the next row. In a solve they can."""
    return i + cases if law == SOLVED else i


@inlined
def unseen_removals(law: int, i: float, cases: float, infecting: float, removing: float) -> float:
    """What removals are taken to be where they are not counted."""
    if law == SOLVED:  # the same share of everyone infectious in the row as the solve removed
        return (i + cases) * min(removing / (i + infecting), 1.0) if i else 0.0
    return min(expectation(law, i, removing), i)


@inlined
def unseen_slopes(
    law: int, i: float, cases: float, infecting: float, removing: float
) -> tuple[float, float, float]:
    """The derivatives of `unseen_removals` in I and in the two intensities."""
    if law == BINOMIAL:
        return -math.expm1(-removing), 0.0, i * math.exp(-removing)
    if law == POISSON or not i:
        return (0.0, 0.0, 1.0) if removing < i else (1.0, 0.0, 0.0)
    share, ratio = removing / (i + infecting), (i + cases) / (i + infecting)
    return share * (1 - ratio), -share * ratio, ratio
