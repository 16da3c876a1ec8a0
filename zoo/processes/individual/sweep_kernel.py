"""The sweeps of `IndividualTimes`. Each is reversible, and so is a run that picks them at random.

The prior of `theta[i]` is in `gammas[i]` and `tables[i]`, as in `zoo.inference.swept_kernel`.
Only those that are `free` are moved.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import called, kernel
from zoo.inference.swept_kernel import accepts, jitter, log_prior, new_rate
from zoo.processes.individual.density_kernel import (
    BACKGROUND,
    EARLIEST,
    FIRST,
    INFECTION,
    LAST,
    PERIODS,
    RATES,
    UNTIL,
    Network,
    find_forces,
    index_case,
    log_gamma,
    log_joint,
    period_sums,
    time_at_risk,
)
from zoo.processes.individual.people_kernel import (
    NO_ANCHOR,
    Work,
    copy,
    first_anchor,
    is_allowed,
    is_anchor,
    move_people,
    refresh,
)

type Priors = tuple[Integers, Floats, Floats]  # free, gammas and tables

#: The kinds of sweep, whose chances are the `shares` of a run.
PEOPLE, RATE_SWEEP, PERIOD_SWEEP, STRETCH, SCALES = range(5)
_CHEAP_TRIES, _DEAR_TRIES = 30, 3


@called
def _prior_ratio(new: Floats, old: Floats, priors: Priors) -> float:
    ratio = 0.0
    for i in range(len(new)):
        if new[i] != old[i]:
            ratio += log_prior(priors[1][i], priors[2][i], new[i])
            ratio -= log_prior(priors[1][i], priors[2][i], old[i])
    return ratio


@called
def _move_rates(
    times: Floats,
    network: Network,
    theta: Floats,
    clock: Floats,
    priors: Priors,
    work: Work,
    by_route: Floats,
    sums: Floats,
    rng: np.random.Generator,
) -> None:
    """Each infection is put down to one route, after which the rates are independent.

    The background is taken for a last route.
    """
    routes, index = len(network[0]), index_case(times)
    exposures, events, rates = sums[0], sums[1], sums[2]
    for r in range(routes):
        exposures[r] = find_forces(times, r, network, theta, clock[UNTIL], work[0], work[1])
        copy(work[1][0], by_route[r])
    exposures[routes] = time_at_risk(times, len(work[0]), times[index, INFECTION], clock[LAST])
    for j in range(len(times)):
        by_route[routes, j] = times[j, INFECTION] <= clock[LAST]
    for _ in range(_CHEAP_TRIES):
        for r in range(routes + 1):
            events[r], rates[r] = 0, theta[RATES + r if r < routes else BACKGROUND]
        for j in range(len(times)):
            if j == index or times[j, INFECTION] >= clock[UNTIL]:
                continue
            left, r = 0.0, 0
            for each in range(routes + 1):
                left += rates[each] * by_route[each, j]
            left = left * rng.random() - rates[0] * by_route[0, j]
            while left >= 0 and r < routes:
                r += 1
                left -= rates[r] * by_route[r, j]
            events[r] += 1
        for r in range(routes + 1):
            i = RATES + r if r < routes else BACKGROUND
            if priors[0][i]:
                prior, table = priors[1][i], priors[2][i]
                theta[i] = new_rate(theta[i], int(events[r]), exposures[r], prior, table, rng)


@called
def _move_periods(
    times: Floats,
    theta: Floats,
    clock: Floats,
    priors: Priors,
    new: Floats,
    rng: np.random.Generator,
) -> None:
    """Centred: the means and the shapes move, and the times stay."""
    for period in range(int(clock[EARLIEST]), 2):
        count, total, logs = period_sums(times, period, clock[UNTIL])
        mean = PERIODS + 2 * period
        for _ in range(_CHEAP_TRIES):
            i = mean + int(2 * rng.random())
            if not priors[0][i]:
                continue
            copy(theta, new)
            information = count * (theta[mean + 1] if i == mean else 0.5)
            new[i] *= math.exp(jitter(rng) / math.sqrt(information + 1))
            ratio = log_gamma(count, total, logs, new[mean], new[mean + 1])
            ratio -= log_gamma(count, total, logs, theta[mean], theta[mean + 1])
            if accepts(ratio + _prior_ratio(new, theta, priors), rng):
                theta[i] = new[i]


@called
def _direction(own: Floats, bounds: Floats, j: int, period: int, clock: Floats) -> int:
    """-1 if a period can be stretched into the past, 1 into the future, and otherwise 0."""
    anchor = first_anchor(bounds, j, clock, own[INFECTION] == clock[FIRST])
    if period < anchor < NO_ANCHOR:
        return -1
    for column in range(period + 1, 3):
        # One that must outlast the data would often be stretched out of its bounds.
        if is_anchor(bounds, j, column) or bounds[j, column, 0] > own[period]:
            return 0
    return 1


@called
def _stretch_periods(
    times: Floats,
    bounds: Floats,
    period: int,
    old: Floats,
    new: Floats,
    clock: Floats,
    share: float,
    rng: np.random.Generator,
) -> float:
    """Keep the standard scores of a share of the log periods, and give the log Jacobian."""
    mean, earliest = PERIODS + 2 * period, int(clock[EARLIEST])
    power, jacobian = math.sqrt(old[mean + 1] / new[mean + 1]), 0.0
    for j in range(len(times)):
        own = times[j]
        if own[INFECTION] >= clock[UNTIL] or rng.random() >= share:
            continue
        direction = _direction(own, bounds, j, period, clock)
        if direction == 0:
            continue
        length, is_pinned = own[period + 1] - own[period], own[INFECTION] == clock[FIRST]
        stretched = new[mean] * (length / old[mean]) ** power
        for column in range(earliest, 3):
            if (column > period) == (direction > 0):
                own[column] += direction * (stretched - length)
        own[INFECTION] = own[earliest]
        if not is_allowed(own, bounds, j, clock, is_pinned):
            return -math.inf
        jacobian += math.log(power * stretched / length)
    return jacobian


@called
def _propose_stretch(
    times: Floats,
    bounds: Floats,
    theta: Floats,
    new: Floats,
    routes: int,
    clock: Floats,
    free: Integers,
    rng: np.random.Generator,
) -> float:
    """Partly non-centred (Neal and Roberts 2005): some periods follow their mean or their shape."""
    period = int(clock[EARLIEST]) if rng.random() < 0.5 else 1
    i = PERIODS + 2 * period + int(2 * rng.random())
    if not free[i]:
        return -math.inf
    factor = math.exp(jitter(rng) * (len(times) + 1.0) ** (-0.3 - 0.3 * rng.random()))
    new[i] *= factor
    if i == PERIODS + 2:  # the data know a rate times the time infectious better than either
        compensation = factor ** -rng.random()
        for r in range(RATES, RATES + routes):
            new[r] *= compensation if free[r] else 1.0
    share = min(1.5 * rng.random(), 1.0)
    return _stretch_periods(times, bounds, period, theta, new, clock, share, rng)


@called
def _propose_scale(new: Floats, routes: int, free: Integers, rng: np.random.Generator) -> float:
    """A route that reaches further needs a lower rate."""
    count = 0
    for r in range(routes):
        count += free[RATES + routes + r]
    left = int(rng.random() * count)
    for r in range(routes):
        left -= free[RATES + routes + r]
        if left < 0:
            factor = math.exp(0.2 * jitter(rng))
            new[RATES + routes + r] *= factor
            new[RATES + r] *= factor ** (-2 * rng.random()) if free[RATES + r] else 1.0
            return 0.0
    return -math.inf


@kernel
def run_sweeps(
    times: Floats,
    theta: Floats,
    hidden: Integers,
    bounds: Floats,
    network: Network,
    clock: Floats,
    priors: Priors,
    shares: Floats,
    sweeps: int,
    rng: np.random.Generator,
) -> float:
    """Update `times` and `theta` in place. It gives the share of people's moves that were kept."""
    routes, rows = len(network[0]), len(times)
    row, forces = np.empty(network[1].shape[2]), np.empty((2, rows))
    work = row, forces, np.empty((2, rows)), np.empty((4, 3))
    by_route, sums = np.empty((routes + 1, rows)), np.empty((3, routes + 1))
    new, trial, accepted, tried = np.empty(len(theta)), np.empty((rows, 3)), 0.0, 0
    for _ in range(sweeps):
        kind, left = 0, rng.random() - shares[0]
        while left >= 0 and kind < SCALES:
            kind += 1
            left -= shares[kind]
        if kind == PEOPLE:
            exposure, moves = refresh(times, network, theta, clock, work), 2 * len(hidden)
            given = hidden, bounds, network, theta, clock
            accepted += move_people(times, *given, 1.0, 0.0, moves, exposure, work, rng)[1]
            tried += 1
        elif kind == RATE_SWEEP:
            _move_rates(times, network, theta, clock, priors, work, by_route, sums, rng)
        elif kind == PERIOD_SWEEP:
            _move_periods(times, theta, clock, priors, new, rng)
        else:
            current = log_joint(times, network, theta, clock, row, forces)
            for _ in range(_DEAR_TRIES):
                copy(theta, new)
                copy(times.ravel(), trial.ravel())
                if kind == STRETCH:
                    free = priors[0]
                    ratio = _propose_stretch(trial, bounds, theta, new, routes, clock, free, rng)
                else:
                    ratio = _propose_scale(new, routes, priors[0], rng)
                if not ratio > -math.inf:
                    continue
                proposed = log_joint(trial, network, new, clock, row, forces)
                if accepts(ratio + proposed - current + _prior_ratio(new, theta, priors), rng):
                    copy(new, theta)
                    copy(trial.ravel(), times.ravel())
                    current = proposed
    return accepted / max(tried, 1)
