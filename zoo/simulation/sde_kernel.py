"""The diffusion approximation by Euler–Maruyama, with one noise term for each flow.

In a step h, a flow of rate r moves r·h + √(r·h)·z people. That can be negative, and forbidding it
step by step would bias the path more the shorter the step. So the path runs free, with its rates
taken at the state cut off at zero (full truncation: Lord, Koekkoek and van Dijk 2010). Only the
report is held to counts that can happen: a flow that has run backwards reports nothing until it
has made up the ground. The report stays within about a person of the path.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import COMPARTMENTS, FLOWS, SOURCES, move
from zoo.compile.jit import inlined
from zoo.simulation.amounts_kernel import (
    BAD_RATE,
    CAPPED,
    FINE,
    ROUNDS,
    clipped_rates,
    move_capped,
    outflow,
    step_count,
)

# Rows of `work` that last for a whole run: the free path, and each flow's unreported amount.
PATH, OWED = 5, 6


@inlined
def _report(t: float, x: Floats, p: Floats, counts: Floats, work: Floats) -> None:
    amounts, trial, path, owed = work[0], work[1], work[PATH], work[OWED]
    for flow in range(FLOWS):
        amounts[flow] = max(owed[flow], 0.0)
    for _ in range(ROUNDS):
        move_capped(x, amounts, trial)
        for flow in range(FLOWS):
            counts[flow] += amounts[flow]
            owed[flow] -= amounts[flow]
        # Where the path has emptied a compartment, no sliver of a person may linger in it.
        exits, lingering = work[2], False
        if not clipped_rates(t, x, p, trial, exits):
            return
        for flow in range(FLOWS):
            source, amounts[flow] = SOURCES[flow], 0.0
            if source >= 0 and path[source] <= 0 < x[source] and exits[flow] > 0:
                amounts[flow] = x[source] * (exits[flow] / outflow(source, exits))
                lingering |= x[source] > 1e-12
        if not lingering:
            return


@inlined
def advance_sde(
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
    h, amounts, path, owed = (stop - t) / steps, work[0], work[PATH], work[OWED]
    allowed, outcome = work[2], FINE
    for taken in range(steps):
        if not clipped_rates(t + taken * h, path, p, work[1], amounts):
            return BAD_RATE
        # A drift that overdraws means too long a step, and would swing ever wider.
        for i in range(COMPARTMENTS):
            leaving, held = outflow(i, amounts) * h, max(path[i], 0.0)
            allowed[i] = held / leaving if leaving > held else 1.0
            if leaving > held + 1e-9:
                outcome = CAPPED
        for flow in range(FLOWS):
            mean = amounts[flow] * h * (allowed[SOURCES[flow]] if SOURCES[flow] >= 0 else 1.0)
            amounts[flow] = mean + math.sqrt(mean) * rng.standard_normal()
            owed[flow] += amounts[flow]
        move(path, amounts, path)
    _report(stop, x, p, counts, work)
    return outcome
