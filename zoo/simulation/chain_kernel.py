"""The chain-binomial step, with competing exits (Bretó, He, Ionides and King 2009).

Each person leaves a compartment with probability 1 − exp(−hazard · step), where the hazard is the
sum of its exits' rates per head. The leavers are shared among the exits by their rates. Births
are Poisson.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import COMPARTMENTS, FLOWS, LEVELS, SOURCES, move, rates
from zoo.compile.jit import inlined
from zoo.simulation.amounts_kernel import BAD_RATE, FINE, outflow, step_count

# Past this, floats no longer count one by one.
LARGEST_COUNT = 2.0**53


@inlined
def poisson(rng: np.random.Generator, mean: float) -> int:
    """A Poisson draw (Ahrens and Dieter 1974). numba's own allocates, so helpers can't call it."""
    count = 0
    while mean > 16:
        leap = int(0.875 * mean)
        arrival = rng.standard_gamma(float(leap))
        if arrival >= mean:
            return count + rng.binomial(leap - 1, mean / arrival)
        count, mean = count + leap, mean - arrival
    mean -= rng.standard_exponential()
    while mean > 0:
        count, mean = count + 1, mean - rng.standard_exponential()
    return count


@inlined
def _leavers(rng: np.random.Generator, people: float, hazard: float) -> int:
    """Binomial(people, 1 − exp(−hazard / people)). A small one is inverted here, since the
    chance of none is known without the logarithms that the general sampler takes."""
    if hazard > min(30, 0.69 * people):
        return rng.binomial(int(people), -math.expm1(-hazard / people))
    mass, count = math.exp(-hazard), 0
    left = rng.random() - mass
    if left > 0:
        odds = math.expm1(hazard / people)
        while left > 0 and count < people and mass > 1e-30:
            mass *= odds * (people - count) / (count + 1)
            left, count = left - mass, count + 1
    return count


@inlined
def chain_step(
    t: float, h: float, x: Floats, p: Floats, moved: Floats, rng: np.random.Generator
) -> bool:
    """Take `x`, whole numbers, from `t` to `t + h`, and overwrite `moved` with each flow's count.

    False, with `x` unchanged, if a rate is negative or not finite, or the counts grow too large.
    """
    rates(t, x, p, moved)
    for flow in range(FLOWS):
        if SOURCES[flow] >= 0 and x[SOURCES[flow]] < 1:
            moved[flow] = 0.0
        if not 0 <= moved[flow] < math.inf:
            return False
        if SOURCES[flow] < 0:
            if moved[flow] * h > LARGEST_COUNT:
                return False
            moved[flow] = poisson(rng, moved[flow] * h)

    for i in range(COMPARTMENTS):
        total = outflow(i, moved)
        if total == 0:
            continue
        leavers = _leavers(rng, x[i], h * total)
        for flow in range(i % LEVELS, FLOWS, LEVELS):
            if SOURCES[flow] == i:
                # Summed afresh, so that the last open exit has a share of exactly one.
                later = 0.0
                for other in range(flow + LEVELS, FLOWS, LEVELS):
                    if SOURCES[other] == i:
                        later += moved[other]
                share = moved[flow] / (moved[flow] + later)
                taken = rng.binomial(leavers, share) if later > 0 else leavers
                moved[flow] = taken
                leavers -= taken
    move(x, moved, x)
    return True


@inlined
def advance_chain(
    t: float,
    stop: float,
    step: float,
    x: Floats,
    p: Floats,
    counts: Floats,
    work: Floats,
    rng: np.random.Generator,
) -> int:
    steps = step_count(stop - t, step)
    h, moved = (stop - t) / steps, work[0]
    for taken in range(steps):
        if not chain_step(t + taken * h, h, x, p, moved, rng):
            return BAD_RATE
        for flow in range(FLOWS):
            counts[flow] += moved[flow]
    return FINE
