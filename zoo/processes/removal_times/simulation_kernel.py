"""One outbreak of the Markov SIR, as the times of its removals."""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import kernel


@kernel
def simulate_removals(
    beta: float, gamma: float, now: float, population: int, until: float, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """The removal times up to `until`, and whether the first of them was the index case's."""
    times, infected, removed, index_first = np.empty(16), 1, 0, False
    while infected > removed:
        pressure = beta * (population - infected) / population
        now += rng.standard_exponential() / ((infected - removed) * (pressure + gamma))
        if not (now <= until and gamma > 0):
            break
        if rng.random() * (pressure + gamma) < pressure:
            infected += 1
            continue
        if not removed:
            index_first = rng.random() * infected < 1
        if removed == len(times):
            times = np.concatenate((times, times))
        times[removed], removed = now, removed + 1
    return times[:removed], index_first
