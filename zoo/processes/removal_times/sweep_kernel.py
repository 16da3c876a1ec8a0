"""The moves of `InfectionTimes`. Each is reversible, and so is a sweep that picks them at random.

`scalars` are β, γ and the lead, which is the time from the first infection to the first removal.
The prior of scalar i is `gammas[i]` or `tables[i]`, as in `zoo.inference.swept_kernel`.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel
from zoo.inference.swept_kernel import SMALLEST, accepts, jitter, log_prior, new_rate
from zoo.processes.removal_times.infection_kernel import (
    count_before,
    move,
    moving,
    sort_into,
    survey,
)

BETA, GAMMA, LEAD = 0, 1, 2
_STRETCHES = 1.5  # in each sweep
# Beyond so many cases they grow in proportion, being cheap beside a sweep's single moves.
_MANY_CASES = 250


@inlined
def _stretch(
    times: Floats,
    infected: int,
    removals: Floats,
    horizon: float,
    start: float,
    factor: float,
    stretched: Floats,
) -> float:
    """Lengthen every infectious period, keeping it after `start`. Gives the log Jacobian.

    What is scaled by `factor` is the odds, period / (time from `start` to the infection).
    """
    jacobian, product = 0.0, 1.0
    for j in range(infected):
        end = removals[j] if j < len(removals) else horizon
        stretched[j] = times[j]
        if times[j] > start:
            shrink = 1 / (1 + (factor - 1) * (end - times[j]) / (end - start))
            stretched[j] = end - factor * shrink * (end - times[j])
            if not start < stretched[j] < end:  # by rounding
                return -math.inf
            product *= factor * shrink * shrink
            if not 1e-200 < product < 1e200:
                jacobian, product = jacobian + math.log(product), 1.0
    return jacobian + math.log(product)


@kernel
def run_sweeps(
    times: Floats,
    scalars: Floats,
    free: Integers,
    gammas: Floats,
    tables: tuple[Floats, Floats, Floats],
    removals: Floats,
    horizon: float,
    population: int,
    index_first: bool,
    sweeps: int,
    as_published: bool,
    in_turn: bool,
    rng: np.random.Generator,
) -> float:
    """Update `times`, and the `scalars` that are `free`, in place. Gives the share accepted."""
    cases, places = len(removals), len(times)
    infected, index = 0, 0
    for j in range(places):
        infected += 1 if times[j] < horizon else 0
        index = j if times[j] < times[index] else index
    order, infectious = np.empty(places), np.zeros(places, np.int64)
    trial, trial_order, trial_infectious = np.empty(places), order.copy(), infectious.copy()
    steps, sums = np.full(places + 1, math.inf), np.zeros(cases + 1)
    logs = np.full(places + 1, -math.inf)
    for k in range(1, places + 1):
        steps[k], logs[k] = math.log1p(1 / k), math.log(k)
    for j in range(cases):
        sums[j + 1] = sums[j] + (removals[j] - removals[0])
    contact, illness, log_sources = survey(
        times, infected, removals, horizon, population, order, infectious
    )
    beta, gamma = scalars[BETA], scalars[GAMMA]
    # A sweep's turns: one for each place, then changes of index, of the scalars, and stretches.
    swaps = places + (0 if index_first else 1 if as_published else 1 + places // 4)
    updates = swaps + (3 if as_published else 3 * (2 + places // 32))
    stretches = _STRETCHES * max(cases / _MANY_CASES, 1.0)
    turns = updates + (0.0 if as_published else stretches)
    tried, accepted = 0, 0

    for count in range(int(sweeps * turns)):
        turn = count % updates if in_turn else int(rng.random() * turns)
        start = order[0]
        if turn < places:
            # Move a case's infection. A case not yet removed may also be added or taken away.
            j, hidden, change = turn, infected - cases, 0
            if turn >= cases:
                kind = rng.random()
                change = 1 if kind < 0.4 else -1 if kind < 0.8 else 0
                j = infected if change > 0 else cases + int(rng.random() * hidden)
                if (change > 0 and infected == places) or (change <= 0 and hidden == 0):
                    continue
            if j == index:
                continue
            end = removals[j] if j < cases else horizon
            old, new = times[j], horizon
            # The proposal is uniform, or else the exponential period that the model expects.
            pull = SMALLEST**0.5 if as_published else max(gamma, SMALLEST**0.5)
            within = -math.expm1(-pull * (end - start))
            if change >= 0:
                new = end + math.log1p(-rng.random() * within) / pull
                if not start < new < end:
                    continue
            tried += 1
            place = count_before(order, infected, old)
            to = count_before(order, infected, new) - (1 if new > old else 0)
            gone, was_gone = count_before(removals, cases, new), count_before(removals, cases, old)
            if change >= 0 and to <= gone:
                continue
            sources, area = moving(order, infectious, place, to, old, new, steps)
            arrives, leaves = (
                to - gone if change >= 0 else 1,
                infectious[place] if change <= 0 else 1,
            )
            sources += logs[arrives] - logs[leaves]
            absent = was_gone * (old - removals[0]) - sums[was_gone]
            absent -= gone * (new - removals[0]) - sums[gone]
            extra = ((population - 1) * (old - new) - 2 * area + absent) / population
            ratio = sources - beta * extra - (gamma - pull) * (old - new)
            if change:
                fewer = infected + min(change, 0)
                pressure = beta * (population - fewer) / population
                ratio += change * math.log(pressure * within / pull / (fewer - cases + 1))
            if not accepts(ratio, rng):
                continue
            accepted += 1
            move(order, infectious, place, to, new, gone)
            times[j], infected = new, infected + change
            contact, illness, log_sources = (
                contact + extra,
                illness + old - new,
                log_sources + sources,
            )
            if change < 0:
                times[j], times[infected] = times[infected], horizon
                index = j if index == infected else index

        elif turn < swaps:
            # Hand the role of index to another case. The likelihood is the same if it is possible.
            j = int(rng.random() * infected)
            if index >= cases or times[j] < removals[index]:
                times[index], times[j], index = times[j], start, j

        elif turn < updates:
            which = (turn - swaps) % 3
            if not free[which]:
                continue
            if which == BETA:
                beta = new_rate(beta, infected - 1, contact, gammas[BETA], tables[BETA], rng)
            elif which == GAMMA:
                gamma = new_rate(gamma, cases, illness, gammas[GAMMA], tables[GAMMA], rng)
            else:
                alone = (population - 1) / population
                new = start + jitter(rng) / (beta * alone + gamma)
                if not new < min(removals[0], order[1] if infected > 1 else math.inf):
                    continue
                lead, new_lead = removals[0] - start, removals[0] - new
                ratio = (beta * alone + gamma) * (new - start) + math.log(lead / new_lead)
                ratio += log_prior(gammas[LEAD], tables[LEAD], new_lead)
                if accepts(ratio - log_prior(gammas[LEAD], tables[LEAD], lead), rng):
                    times[index] = order[0] = new
                    contact, illness = contact + alone * (start - new), illness + start - new

        else:
            # Stretch all periods at once, and scale the rates to keep the events they expect.
            spread = 0.6 * infected ** (-0.4 * rng.random())
            factor = math.exp(spread * rng.standard_normal())
            whole = free[LEAD] and rng.random() < 0.5
            pinned = -math.inf if whole else start
            ratio = _stretch(times, infected, removals, horizon, pinned, factor, trial)
            first = 0
            for j in range(infected):
                first = j if trial[j] < trial[first] else first
            if ratio == -math.inf or (index_first and first != 0):
                continue
            new_contact, new_illness, new_sources = survey(
                trial, infected, removals, horizon, population, trial_order, trial_infectious
            )
            if new_sources == -math.inf:
                continue
            new_beta = beta * contact / new_contact if free[BETA] and contact > 0 else beta
            new_gamma = gamma * illness / new_illness if free[GAMMA] else gamma
            ratio += new_sources - log_sources
            ratio += beta * contact - new_beta * new_contact + gamma * illness
            ratio -= new_gamma * new_illness
            lead, new_lead = removals[0] - start, removals[0] - trial[first]
            for which, events, before, after in (
                (BETA, infected - 1, beta, new_beta),
                (GAMMA, cases, gamma, new_gamma),
                (LEAD, -1, lead, new_lead),
            ):
                if after != before:
                    ratio += events * math.log(after / before)
                    ratio += log_prior(gammas[which], tables[which], after)
                    ratio -= log_prior(gammas[which], tables[which], before)
            if accepts(ratio, rng):
                beta, gamma, index = new_beta, new_gamma, first
                contact, illness, log_sources = new_contact, new_illness, new_sources
                for k in range(infected):
                    times[k], order[k], infectious[k] = (
                        trial[k],
                        trial_order[k],
                        trial_infectious[k],
                    )

    sort_into(times[cases:infected].copy(), times[cases:infected], trial_infectious)
    scalars[BETA], scalars[GAMMA], scalars[LEAD] = beta, gamma, removals[0] - order[0]
    return accepted / max(tried, 1)
