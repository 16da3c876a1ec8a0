"""Exact simulation, one event at a time (Gillespie 1977).

Rates that depend on time are thinned (Lewis and Shedler 1979): events are proposed at a ceiling
on the total rate over a window, and kept with probability rate / ceiling. The ceiling comes from
interval arithmetic, so that no pulse is missed however brief it is.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import DEPENDS_ON_TIME, FLOWS, SOURCES, move, rates
from zoo.compile.jit import inlined
from zoo.simulation.amounts_kernel import BAD_RATE, FINE, TOO_MANY_EVENTS
from zoo.simulation.intervals import rate_bounds


@inlined
def _is_open(flow: int, x: Floats) -> bool:
    return SOURCES[flow] < 0 or x[SOURCES[flow]] >= 1


@inlined
def _running_rates(t: float, x: Floats, p: Floats, running: Floats) -> float:
    """Fill in the running total of the rates, and return the whole: NaN if one is negative."""
    rates(t, x, p, running)
    total = 0.0
    for flow in range(FLOWS):
        if _is_open(flow, x):
            total += running[flow] if running[flow] >= 0 else math.nan
        running[flow] = total
    return total


@inlined
def _happen(mark: float, running: Floats, x: Floats, counts: Floats) -> None:
    """One event, of the flow whose stretch of `running` holds `mark`. That is overwritten."""
    # Every flow moves one person or none: the processor can't guess a random branch or index.
    passed = 0.0
    for flow in range(FLOWS):
        reached = 1.0 if mark < running[flow] else 0.0
        running[flow], passed = reached - passed, reached
        counts[flow] += running[flow]
    move(x, running, x)


@inlined
def _ceiling(t: float, end: float, x: Floats, p: Floats, work: Floats) -> tuple[float, float]:
    """A ceiling on the total rate until `end`, and the most proposals expected to be wasted."""
    lows, highs = work[1], work[2]
    rate_bounds(t, end, x, p, lows, highs)
    floor, ceiling = 0.0, 0.0
    for flow in range(FLOWS):
        if _is_open(flow, x):
            floor += lows[flow]
            ceiling += highs[flow]
    return ceiling, (ceiling - floor) * (end - t)


@inlined
def advance_gillespie(
    t: float,
    stop: float,
    allowed: float,
    x: Floats,
    p: Floats,
    counts: Floats,
    work: Floats,
    rng: np.random.Generator,
) -> int:
    """Waiting times have no memory, so stopping at `stop` and going on later loses nothing."""
    running, window = work[0], stop - t
    total = _running_rates(t, x, p, running)
    while total < math.inf:
        if allowed < 0:
            return TOO_MANY_EVENTS
        allowed -= 1
        if DEPENDS_ON_TIME:
            end = min(t + window, stop)
            ceiling, waste = _ceiling(t, end, x, p, work)
            if not waste <= 1:
                window = (end - t) / 2
                if not t < t + window < end:
                    return BAD_RATE
                continue
            if waste < 0.25:
                window = 2 * (end - t)
            proposed = t + rng.standard_exponential() / ceiling if ceiling > 0 else math.inf
            t = min(proposed, end)
            if t == stop:
                return FINE
            total = _running_rates(t, x, p, running)
            mark = rng.random() * ceiling
            if not (proposed < end and mark < total):
                continue
        else:
            t += rng.standard_exponential() / total
            if not t < stop:
                return FINE
            mark = rng.random() * total
        _happen(mark, running, x, counts)
        total = _running_rates(t, x, p, running)
    return BAD_RATE
