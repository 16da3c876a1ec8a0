"""What the methods share: cutting time into steps, and keeping compartments at or above zero."""

import math

from zoo.arrays import Floats
from zoo.compile.declared import COMPARTMENTS, FLOWS, LEVELS, PARAMETERS, SOURCES, move, rates
from zoo.compile.jit import inlined

# How a stretch of a run ended, from best to worst. The last two make the run NaN.
FINE, CAPPED, BAD_RATE, TOO_MANY_EVENTS = range(4)
# Round a cycle of flows, corrections shrink geometrically instead of ending.
ROUNDS = 1000


@inlined
def step_count(length: float, step: float) -> int:
    """The fewest equal steps that cover `length` with none longer than `step`."""
    return max(1, math.ceil(length / step * (1 - 1e-9)))


@inlined
def clipped_rates(t: float, x: Floats, p: Floats, clipped: Floats, out: Floats) -> bool:
    """The rates at a state that may have overshot zero. False if one can't be a rate."""
    overshot = False
    for i in range(COMPARTMENTS):
        clipped[i] = max(x[i], 0.0)
        overshot |= x[i] < 0
    rates(t, clipped, p, out)
    rounding = 1e-14 * (p[PARAMETERS - 1] + 100)  # as in N - S - I
    for flow in range(FLOWS):
        if not (abs(out[flow]) < math.inf and (overshot or out[flow] > -rounding)):
            return False
        out[flow] = max(out[flow], 0.0)
    return True


@inlined
def outflow(compartment: int, amounts: Floats) -> float:
    total = 0.0
    for flow in range(compartment % LEVELS, FLOWS, LEVELS):
        if SOURCES[flow] == compartment:
            total += amounts[flow]
    return total


@inlined
def move_capped(x: Floats, amounts: Floats, trial: Floats) -> float:
    """Move `x`, lowering any amounts that would overdraw it. Return the largest shortfall."""
    shortfall = 0.0
    for attempt in range(ROUNDS + COMPARTMENTS + 1):
        move(x, amounts, trial)
        settled = True
        for i in range(COMPARTMENTS):
            if trial[i] >= 0:
                continue
            leaving = outflow(i, amounts)
            if -trial[i] > 1e-14 * leaving:
                settled, shortfall = False, max(shortfall, -trial[i])
                # If the cuts won't settle, leaving out the arrivals is sure to.
                held = leaving + trial[i] if attempt < ROUNDS else x[i]
                for flow in range(i % LEVELS, FLOWS, LEVELS):
                    if SOURCES[flow] == i:
                        amounts[flow] *= max(held, 0.0) / leaving
        if settled:
            break
    for i in range(COMPARTMENTS):
        x[i] = trial[i] if trial[i] > 1e-200 else 0.0  # denormal numbers are slow
    return shortfall
