"""The Markov SIR seen through its removals, with the infection times integrated out.

Between removals only the number infected so far changes, as a birth chain killed at rate γI. Its
distribution is carried forward, and multiplied by γI at each removal.

`moments` are the times to stop at, in order, and `removed` the removals up to and including each.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel
from zoo.processes.markov_sir.forward_kernel import carry, pick

_MIN_ROOM = 8


@inlined
def _rates(
    beta: float, gamma: float, population: int, infected: int, removed: int
) -> tuple[float, float]:
    """Of an infection, and of any event."""
    infection = beta * ((population - infected) / population) * (infected - removed)
    return infection, infection + gamma * (infected - removed)


@kernel
def run_filter(
    beta: float,
    gamma: float,
    start: float,
    moments: Floats,
    removed: Integers,
    population: int,
    most: int,
    index_first: int,
    history: Floats,
) -> Floats:
    """Follow up to `most` infected, and give each moment's log-density.

    With rows in `history`, it keeps the chances there.
    """
    terms = np.full(len(moments), -math.inf)
    chances, strides = np.zeros(most + 1), np.ones(1, np.int64)
    if not (0 <= beta < math.inf and 0 <= gamma < math.inf and abs(start) < math.inf):
        return terms
    chances[1] = 1.0
    now, gone, low, high, room = start, 0, 1, 1, _MIN_ROOM
    for i in range(len(moments)):
        is_removal = removed[i] > gone
        if is_removal and moments[i] <= start:
            break
        if is_removal and gone > 0:
            chances[gone] = 0.0  # an outbreak that is over has no further removal
        while True:
            size = min(high + room, most) + 1 - low
            after, leaving, moving = np.empty(size), np.empty(size), np.empty((1, size))
            for k in range(size):
                after[k] = chances[low + k]
                moving[0, k], leaving[k] = _rates(beta, gamma, population, low + k, gone)
            term = carry(after, leaving, moving, strides, moments[i] - now)
            if term == -math.inf:
                return terms
            if low + size > most or after[-1] == 0:
                break
            room *= 4
        total, reached = 0.0, high
        for k in range(size):
            if is_removal and not (index_first and gone == 0):
                after[k] *= low + k - gone
            total += after[k]
            reached = low + k if after[k] > 0 else reached
        if total == 0:
            break
        for k in range(size):
            chances[low + k] = after[k] / total
        terms[i] = term + math.log(total) + (math.log(gamma) if is_removal else 0.0)
        room = max(_MIN_ROOM + 2 * max(reached - high, 0), room // 2)
        now, gone, high = max(now, moments[i]), removed[i], reached
        while chances[low] == 0:
            low += 1
        if len(history):
            for k in range(most + 1):
                history[i, k] = chances[k]
    return terms


@kernel
def log_likelihood(
    beta: float,
    gamma: float,
    lead: float,
    removals: Floats,
    until: float,
    population: int,
    index_first: int,
) -> float:
    """`lead` is the time from the first infection to the first removal; `until` may be inf."""
    cases, is_over = len(removals), until == math.inf
    count = cases if is_over else cases + 1
    moments, removed = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        moments[i], removed[i] = removals[i] if i < cases else until, min(i + 1, cases)
    most = cases if is_over else population
    observed = (removals[0] - lead, moments, removed, population, most, index_first)
    terms = run_filter(beta, gamma, *observed, np.empty((0, 0)))
    total = 0.0
    for term in terms:
        total += term
    return total


@kernel
def trace_back(
    beta: float,
    gamma: float,
    start: float,
    moments: Floats,
    removed: Integers,
    population: int,
    uniforms: Floats,
    history: Floats,
) -> Integers:
    """The number infected at each moment, drawn from all the data, given the filter's history."""
    drawn, strides = np.empty(len(moments), np.int64), np.ones(1, np.int64)
    drawn[-1] = later = pick(history[-1], uniforms[-1])
    for i in range(len(moments) - 2, -1, -1):
        # Backwards, state k is k infections short of the number drawn for the next moment.
        size = later - max(removed[i], 1) + 1
        weights, leaving, moving = np.zeros(size), np.empty(size), np.empty((1, size))
        for k in range(size):
            leaving[k] = _rates(beta, gamma, population, later - k, removed[i])[1]
            moving[0, k] = max(_rates(beta, gamma, population, later - k - 1, removed[i])[0], 0.0)
        weights[0] = 1.0
        time = moments[i + 1] - max(moments[i], start)
        carry(weights, leaving, moving, strides, time)
        for k in range(size):
            weights[k] *= history[i, later - k]
        drawn[i] = later = later - pick(weights, uniforms[i])
    return drawn
