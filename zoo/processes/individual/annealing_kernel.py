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
    CASES,
    FIRST,
    INFECTION,
    PERIODS,
    RATES,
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
_MIN_CASES = 20  # that the steps are counted for
_LOWEST_FLOOR = 1e-12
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


@called
def _draw_apart(
    times: Floats,
    bounds: Floats,
    theta: Floats,
    clock: Floats,
    floor: float,
    spare: Floats,
    rng: np.random.Generator,
) -> float:
    """Times with no transmission, and the log of an estimate of their normalising constant."""
    candidate, pinned, chosen = spare[0], spare[1], spare[2]
    estimate, odds, index = 0.0, -math.inf, -1
    for j in range(len(times)):
        times[j, INFECTION] = math.nan
        own = _choose(times[j], candidate, bounds, j, theta, clock, False, floor, rng)
        estimate += own
        if clock[FIRST] > -math.inf:
            first = _choose(pinned, candidate, bounds, j, theta, clock, True, floor, rng)
            if first > _NEVER:
                odds = np.logaddexp(odds, first - own)
                if rng.standard_exponential() >= odds - first + own:
                    index = j
                    copy(pinned, chosen)
    if index >= 0:
        copy(chosen, times[index])
    for j in range(len(times)):
        if math.isnan(times[j, INFECTION]):
            return -math.inf
    return estimate + (odds if clock[FIRST] > -math.inf else -math.log(floor))


@kernel
def annealed_log_likelihood(
    hidden: Integers,
    bounds: Floats,
    network: Network,
    theta: Floats,
    clock: Floats,
    effort: float,
    rng: np.random.Generator,
) -> float:
    """The variance of the logarithm falls in proportion to the `effort`."""
    if not (np.isfinite(theta).all() and theta.min() >= 0 and theta[PERIODS:RATES].min() > 0):
        return -math.inf  # and a Gamma with no proper shape would be drawn for ever
    rows, people, cases = len(bounds), network[1].shape[2], int(clock[CASES])
    times, spare = np.zeros((rows, 3)), np.empty((4, 3))
    work = np.empty(people), np.empty((2, rows)), np.empty((2, rows)), spare
    # The best floor is about the rate at which the cases were infected. It comes from a draw of its
    # own, since the estimate would be biased if it depended on the times that are annealed.
    floor, background = _LOWEST_FLOOR, theta[BACKGROUND]
    if _draw_apart(times, bounds, theta, clock, floor, spare, rng) > -math.inf:
        refresh(times, network, theta, clock, work)
        floor = max(floor, work[1][0, :cases].mean() + background)
    if floor == _LOWEST_FLOOR:
        floor = max(floor, theta[RATES : RATES + len(network[0])].sum() + background)
    estimate = _draw_apart(times, bounds, theta, clock, floor, spare, rng)
    if not estimate > -math.inf:
        return -math.inf

    steps, moves = int(effort * max(cases, _MIN_CASES)), math.ceil(len(hidden) / 4)
    exposure, heat = refresh(times, network, theta, clock, work), 0.0
    for step in range(1, steps + 1):
        before, heat = heat, 1 - (1 - step / steps) ** 2.5
        for sign, each in (1, heat), (-1, before):
            rest = floor * (1 - each)
            density = log_infections(times, work[1], people, background, clock, each, rest)
            estimate += sign * (density - each * exposure)
        if step < steps:
            given = hidden, bounds, network, theta, clock, heat, floor * (1 - heat)
            exposure = move_people(times, *given, moves, exposure, work, rng)[0]
    return estimate
