"""Euler's, Heun's and the classical Runge–Kutta method, of orders 1, 2 and 4.

In all three a stage looks ahead along the slope of the stage before, so each is only a row of
how far its stages look and a row of their weights.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import FLOWS, move
from zoo.compile.jit import inlined
from zoo.simulation.amounts_kernel import (
    BAD_RATE,
    CAPPED,
    FINE,
    clipped_rates,
    move_capped,
    step_count,
)

STAGES = np.array([1, 2, 4])
NODES = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [0, 1 / 2, 1 / 2, 1]])
WEIGHTS = np.array([[1, 0, 0, 0], [1 / 2, 1 / 2, 0, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]])


@inlined
def advance_fixed(
    t: float,
    stop: float,
    step: float,
    x: Floats,
    p: Floats,
    counts: Floats,
    work: Floats,
    scheme: int,
) -> int:
    steps = step_count(stop - t, step)
    h, outcome = (stop - t) / steps, FINE
    slope, amounts, ahead, scratch = work[0], work[1], work[2], work[3]
    for taken in range(steps):
        for flow in range(FLOWS):
            slope[flow] = amounts[flow] = 0.0
        for stage in range(STAGES[scheme]):
            reach = NODES[scheme, stage] * h
            for flow in range(FLOWS):
                slope[flow] *= reach
            move(x, slope, ahead)
            if not clipped_rates(t + taken * h + reach, ahead, p, scratch, slope):
                return BAD_RATE
            for flow in range(FLOWS):
                amounts[flow] += WEIGHTS[scheme, stage] * h * slope[flow]
        if move_capped(x, amounts, scratch) > 0:
            outcome = CAPPED
        for flow in range(FLOWS):
            counts[flow] += amounts[flow]
    return outcome
