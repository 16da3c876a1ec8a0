"""The Markov SIR between two states that were seen.

The numbers of infections and removals between them are known, so the forward equation runs on that
rectangle. Its cell a · width + b has had a infections and b removals. Inverting its Laplace
transform is quickest, and uniformisation serves wherever that can't vouch for its result.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel
from zoo.processes.markov_sir.forward_kernel import (
    MAX_TERMS,
    MAX_WORK,
    NEGLIGIBLE,
    PRECISION,
    STEP,
    carry,
    pick,
)
from zoo.processes.markov_sir.laplace_kernel import inverted

_CHECK_EVERY = 8


@kernel
def _rectangle(
    beta: float, gamma: float, population: int, before: Floats, after: Floats
) -> tuple[Floats, Floats, int]:
    """Each cell's rate of leaving, its rates of removal and infection within, and the width."""
    infections = int(before[0] - after[0])
    width = int(before[1] - after[1]) + infections + 1
    size = (infections + 1) * width
    leaving, moving = np.empty(size), np.zeros((2, size))
    for a in range(infections + 1):
        for b in range(width):
            cell, infectious = a * width + b, max(before[1] + a - b, 0.0)
            infection = beta * ((before[0] - a) / population) * infectious
            leaving[cell] = infection + gamma * infectious
            # An outbreak that ends in any other cell can't reach the last.
            if b + 1 < width and (infectious > 1 or cell + 2 == size):
                moving[0, cell] = gamma * infectious
            if a < infections:
                moving[1, cell] = infection
    return leaving, moving, width


@inlined
def _jump(
    stay: Floats,
    here: Floats,
    removal: Floats,
    left: Floats,
    infection: Floats,
    above: Floats,
    following: Floats,
) -> None:
    for k in range(len(following)):
        value = stay[k] * here[k] + removal[k] * left[k] + infection[k] * above[k]
        following[k] = value if value > NEGLIGIBLE else 0.0


@kernel
def uniformised(
    beta: float, gamma: float, population: int, before: Floats, after: Floats, time: float
) -> tuple[float, float]:
    """log P(after | before) for states (S, I), and its slope in the logarithm of `time`.

    The chain is watched at the ticks of a Poisson clock as fast as its busiest state. Only the
    last cell is added up, which is several times quicker than `carry`.
    """
    if not (0 <= beta < math.inf and 0 <= gamma < math.inf):
        return -math.inf, 0.0
    leaving, moving, width = _rectangle(beta, gamma, population, before, after)
    size, busiest = len(leaving), 0.0
    for rate in leaving:
        busiest = max(busiest, rate)
    ticks = busiest * time
    if size == 1:
        return -ticks, -ticks
    if not 0 < ticks < math.inf:
        return -math.inf, 0.0
    # A margin of zeros in front stands for the cells before the first.
    stay, removal, infection = np.empty(size), np.zeros(size + 1), np.zeros(size + width)
    for k in range(size):
        stay[k] = 1 - leaving[k] / busiest
        removal[k + 1], infection[k + width] = moving[0, k] / busiest, moving[1, k] / busiest
    chances, following = np.zeros(size + width), np.zeros(size + width)
    chances[width] = 1.0
    absorbs = leaving[-1] == 0
    total, slope, log_scale, passed = -math.inf, 0.0, 0.0, math.exp(-ticks)
    for tick in range(1, min(MAX_TERMS, int(MAX_WORK / size))):
        reach = width + min(size, tick * width + 1)
        here, left = chances[width:], chances[width - 1 :]
        _jump(stay, here, removal, left, infection, chances, following[width:reach])
        chances, following = following, chances
        weight = tick * math.log(ticks) - ticks - math.lgamma(tick + 1.0)
        passed += math.exp(weight)
        if chances[-1] > 0:
            term = weight + log_scale + math.log(chances[-1])
            total, slope = _added(total, slope, term, tick - ticks)
        if tick % _CHECK_EVERY:
            continue
        largest, live = 0.0, 0.0
        for k in range(len(chances) - 1):
            live = max(live, chances[k])
        largest = max(live, chances[-1])
        if largest == 0:
            return total, slope
        if absorbs and passed < 0.5 and live * size < PRECISION * chances[-1]:
            term = math.log1p(-passed) + log_scale + math.log(chances[-1])
            return _added(total, slope, term, ticks * math.exp(weight) / (1 - passed))
        to_come = weight + math.log(ticks / (tick + 1 - ticks)) if tick > ticks else 0.0
        if to_come + log_scale + math.log(largest * size / PRECISION) < total:
            return total, slope
        if largest < 1e-8:
            log_scale += math.log(largest)
            for k in range(len(chances)):
                chances[k] /= largest
    return -math.inf, 0.0


@inlined
def _added(total: float, slope: float, term: float, term_slope: float) -> tuple[float, float]:
    """The log of a sum after one more term, and the slope of that log."""
    both = max(total, term) + math.log1p(math.exp(-abs(total - term)))
    return both, slope + (term_slope - slope) * math.exp(term - both)


@kernel
def transitions(
    beta: float, gamma: float, population: int, states: Floats, times: Floats, with_slopes: bool
) -> tuple[Floats, Floats, Floats]:
    """Each gap's log-probability and, if they are asked for, its slopes in log β and log γ."""
    count = len(times) - 1
    terms, by_beta, by_gamma = np.full(count, -math.inf), np.zeros(count), np.zeros(count)
    for i in range(count):
        gap = (population, states[i], states[i + 1], times[i + 1] - times[i])
        terms[i], by_beta[i], by_gamma[i] = inverted(beta, gamma, *gap)
        if math.isnan(terms[i]):
            terms[i], by_time = uniformised(beta, gamma, *gap)
            if terms[i] == -math.inf:
                by_beta[i] = by_gamma[i] = 0.0
                break
            if with_slopes:
                by_beta[i] = (uniformised(beta * (1 + STEP), gamma, *gap)[0] - terms[i]) / STEP
                by_gamma[i] = by_time - by_beta[i]  # scaling both rates is scaling time
    return terms, by_beta, by_gamma


@kernel
def between(
    beta: float,
    gamma: float,
    population: int,
    before: Floats,
    after: Floats,
    times: Floats,
    uniforms: Floats,
) -> Floats:
    """States (S, I) drawn for the inner `times`, given those at the first and the last."""
    leaving, moving, width = _rectangle(beta, gamma, population, before, after)
    size, inner = len(leaving), len(times) - 2
    strides: Integers = np.ones(2, np.int64)
    strides[1] = width
    # The chance of going on to the last cell obeys the same equation, on the cells reversed.
    back_leaving, back_moving = np.empty(size), np.zeros((2, size))
    for k in range(size):
        back_leaving[k] = leaving[size - 1 - k]
        for m in range(2):
            if k + strides[m] < size:
                back_moving[m, k] = moving[m, size - 1 - k - strides[m]]
    onward = np.zeros((inner + 1, size))
    onward[inner, 0] = 1.0
    for i in range(inner - 1, -1, -1):
        for k in range(size):
            onward[i, k] = onward[i + 1, k]
        time = times[i + 2] - times[i + 1]
        carry(onward[i], back_leaving, back_moving, strides, time)
    states, cell = np.empty((inner, 2)), 0
    for i in range(inner):
        chances = np.zeros(size)
        chances[cell] = 1.0
        carry(chances, leaving, moving, strides, times[i + 1] - times[i])
        for k in range(size):
            chances[k] *= onward[i, size - 1 - k]
        cell = pick(chances, uniforms[i])
        states[i, 0] = before[0] - cell // width
        states[i, 1] = before[1] + cell // width - cell % width
    return states
