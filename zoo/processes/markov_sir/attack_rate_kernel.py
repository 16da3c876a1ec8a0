"""The chance of one final size of the Markov SIR, from the order of its events.

`zoo.theory.final_size_distribution` gives all sizes at once. This stops at the one that was seen,
so the population may be of any size, and it keeps a chance too small for a float as its logarithm.
"""

import math

import numpy as np

from zoo.compile.jit import kernel
from zoo.processes.markov_sir.forward_kernel import NEGLIGIBLE


@kernel
def log_chance(r0: float, size: int, susceptible: int, infectious: int, population: int) -> float:
    """Of `size` cases in all, the first `infectious` included."""
    if not (0 <= r0 < math.inf and infectious <= size <= susceptible + infectious):
        return -math.inf
    arriving = np.zeros(size)  # at the present number of cases, by the number removed
    arriving[0], log_scale, largest = 1.0, 0.0, 1.0
    for cases in range(infectious, size + 1):
        pressure = r0 * ((susceptible + infectious - cases) / population)
        removal, shrink = 1 / (1 + pressure), 1 / largest
        log_scale += math.log(largest)
        here, largest = 0.0, 0.0
        for removed in range(cases):
            here = arriving[removed] * shrink + here * removal
            arriving[removed] = here = here if here > NEGLIGIBLE else 0.0
            largest = max(largest, here)
        log_scale += math.log(removal if cases == size else pressure * removal)
    return log_scale + math.log(arriving[-1])
