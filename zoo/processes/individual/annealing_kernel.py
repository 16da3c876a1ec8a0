"""An unbiased estimate of the likelihood, with the hidden times integrated out.

It is annealed importance sampling (Neal 2001). At first people are infected independently, at the
rate `floor`, so that each one's times can be drawn alone. Transmission then takes over by degrees.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import called, kernel
from zoo.processes.individual.density_kernel import (
    BACKGROUND,
    FIRST,
    INFECTION,
    UNTIL,
    Network,
    log_infections,
)
from zoo.processes.individual.people_kernel import (
    copy,
    draw_times,
    log_weight,
    move_people,
    refresh,
)

_CANDIDATES = 40
_NEVER = -1e4  # the log of a weight of zero, which can still be divided by


@called
def _choose(
    own: Floats,
    spare: Floats,
    bounds: Floats,
    j: int,
    theta: Floats,
    clock: Floats,
    is_pinned: bool,
    floor: float,
    rng: np.random.Generator,
) -> float:
    """Resample a person's times from some candidates, and give the log of their mean weight."""
    total = -math.inf
    for _ in range(_CANDIDATES):
        if draw_times(spare, bounds, j, theta, clock, is_pinned, rng):
            weight = log_weight(spare, bounds, j, theta, clock, is_pinned)
            if spare[INFECTION] < clock[UNTIL] and not is_pinned:
                weight += math.log(floor)
            total = np.logaddexp(total, weight)
            if rng.standard_exponential() >= total - weight:
                copy(spare, own)
    return max(total - math.log(_CANDIDATES), _NEVER)


@kernel
def annealed_log_likelihood(
    hidden: Integers,
    bounds: Floats,
    network: Network,
    theta: Floats,
    clock: Floats,
    floor: float,
    steps: int,
    moves: int,
    rng: np.random.Generator,
) -> float:
    rows, people = len(bounds), network[1].shape[2]
    times, pinned, spare = np.full((rows, 3), np.nan), np.empty(3), np.empty((4, 3))
    work = np.empty(people), np.empty((2, rows)), np.empty((2, rows)), spare
    estimate, odds, index, chosen = 0.0, -math.inf, -1, np.empty(3)
    for j in range(rows):
        own = _choose(times[j], spare[0], bounds, j, theta, clock, False, floor, rng)
        estimate += own
        if clock[FIRST] > -math.inf:
            first = _choose(pinned, spare[0], bounds, j, theta, clock, True, floor, rng)
            if first > _NEVER:
                odds = np.logaddexp(odds, first - own)
                if rng.standard_exponential() >= odds - first + own:
                    index = j
                    copy(pinned, chosen)
    if index >= 0:
        copy(chosen, times[index])
    estimate += odds if clock[FIRST] > -math.inf else -math.log(floor)
    if np.isnan(times).any() or estimate == -math.inf:
        return -math.inf

    exposure, heat, background = refresh(times, network, theta, clock, work), 0.0, theta[BACKGROUND]
    for step in range(1, steps + 1):
        before, heat = heat, 1 - (1 - step / steps) ** 2
        for sign, each in (1, heat), (-1, before):
            rest = floor * (1 - each)
            density = log_infections(times, work[1], people, background, clock, each, rest)
            estimate += sign * (density - each * exposure)
        if step < steps:
            given = hidden, bounds, network, theta, clock, heat, floor * (1 - heat)
            exposure = move_people(times, *given, moves, exposure, work, rng)[0]
    return estimate
