"""One step of Dormand and Prince's (1980) method, and its discrete adjoint.

A step adds up `rates` into amounts, and `move` turns those into a state. For a declaration the
amounts are people along each flow. Other equations bind their own `FLOWS`, `rates`, `move` and
pullbacks instead. Each solver keeps its own loop over steps, with its own norm of the error.
"""

from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import FLOWS, move, move_pullback, next_kink, rates, rates_pullback
from zoo.compile.jit import inlined, on_stack

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

# A step on the tape is the state at each of seven stages, then (time, length, span, piece).
WHERE = 7
# numba would compile a function afresh for each literal number that it is given.
_whole: Any = np.int64


@inlined
def next_step(
    t: float, h: float, end: float, p: Floats, knots: Floats, piece: int
) -> tuple[float, float]:
    """The length of a step of about `h`, and the time that it reaches. It crosses no kink."""
    stop = min(end, next_kink(t, p))
    if piece < len(knots):
        stop = min(stop, knots[piece])
    step = stop - t
    if step > 1.05 * h:  # equal steps to the stop, so that the last is not a sliver
        step /= np.ceil(step / h - 0.05)
    return step, stop if step == stop - t else t + step


@inlined
def growth(error: float) -> float:
    """The factor for the next step's length, from an error as a share of the tolerance."""
    return 5.0 if error < 1e-4 else max(0.2, 0.9 * error**-0.2)


@inlined
def _stage(
    stage: int, t: float, h: float, p: Floats, points: Floats, slopes: Floats, moved: Floats
) -> None:
    for k in range(FLOWS):
        total = h * WEIGHTS[stage, 0] * slopes[0, k]
        for earlier in range(1, 6):  # a loop of fixed length unrolls before the stage is known
            if earlier < stage:
                total += h * WEIGHTS[stage, earlier] * slopes[earlier, k]
        moved[k] = total
    move(points[0], moved, points[stage])
    rates(t + NODES[stage] * h, points[stage], p, slopes[stage])


@inlined
def take_step(
    t: float, h: float, p: Floats, points: Floats, slopes: Floats, moved: Floats, errors: Floats
) -> None:
    """From the first row of `points` and `slopes`, fill in the rest, the amounts and errors."""
    # Written out, since the compiler keeps the stages in registers only then.
    _stage(_whole(1), t, h, p, points, slopes, moved)
    _stage(_whole(2), t, h, p, points, slopes, moved)
    _stage(_whole(3), t, h, p, points, slopes, moved)
    _stage(_whole(4), t, h, p, points, slopes, moved)
    _stage(_whole(5), t, h, p, points, slopes, moved)
    _stage(_whole(6), t, h, p, points, slopes, moved)
    for k in range(FLOWS):
        total = 0.0
        for stage in range(7):
            total += ERRORS[stage] * slopes[stage, k]
        errors[k] = h * total


@inlined
def _stage_pullback(
    stage: int, line: Floats, p: Floats, d_moved: Floats, d_stages: Floats, d_p: Floats
) -> None:
    t, h = line[WHERE, 0], line[WHERE, 1]
    d_rates = on_stack(1, FLOWS)[0]
    for k in range(FLOWS):
        total = h * WEIGHTS[6, stage] * d_moved[6, k]
        for later in range(5, 0, -1):
            if later > stage:
                total += h * WEIGHTS[later, stage] * d_moved[later, k]
        d_rates[k] = total
    # Just inside the step, so that a kink at either end is seen from the right side.
    when = t + h * min(max(NODES[stage], 1e-9), 1 - 1e-9)
    rates_pullback(when, line[stage], p, d_rates, d_stages[stage], d_p)
    move_pullback(d_stages[stage], d_moved[stage])


@inlined
def step_pullback(line: Floats, p: Floats, d_moved: Floats, d_stages: Floats, d_p: Floats) -> None:
    """From the gradient `d_moved[6]` for a taped step's amounts, fill in those for its six stages.

    Their sum is what the step adds to the state's gradient. The parameters' is added to `d_p`.
    """
    _stage_pullback(_whole(5), line, p, d_moved, d_stages, d_p)
    _stage_pullback(_whole(4), line, p, d_moved, d_stages, d_p)
    _stage_pullback(_whole(3), line, p, d_moved, d_stages, d_p)
    _stage_pullback(_whole(2), line, p, d_moved, d_stages, d_p)
    _stage_pullback(_whole(1), line, p, d_moved, d_stages, d_p)
    _stage_pullback(_whole(0), line, p, d_moved, d_stages, d_p)


@inlined
def knot_pullback(t: float, x: Floats, pieces: Floats, knot: int, d_amounts: Floats) -> float:
    """Moving a knot later swaps a moment of the next piece's rates for this one's."""
    before, after, total = on_stack(1, FLOWS)[0], on_stack(1, FLOWS)[0], 0.0
    rates(t, x, pieces[knot], before)
    rates(t, x, pieces[knot + 1], after)
    for k in range(FLOWS):
        total += d_amounts[k] * (before[k] - after[k])
    return total
