"""The filter's prediction: the moment equations over one span, and their discrete adjoint.

It is the ODE solver's method on other unknowns, since covariances are not flows of people and may
be negative. The unknowns are the means, then the upper triangle of the covariance, row by row.
"""

import math
from collections.abc import Callable

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import next_kink
from zoo.compile.jit import inlined, kernel
from zoo.solvers.ode_kernel import ERRORS, NODES, WEIGHTS, WHERE

# The generated source defines SIZE, UNKNOWNS and the two moment functions; see kalman_equations.
SIZE: int = 0
UNKNOWNS: int = 0


def _unbound(*_: object) -> None:
    raise RuntimeError("Load this kernel through filter_kernels(compartments, closure).")


moment_slopes: Callable[[float, Floats, Floats, Floats], object] = _unbound
moment_pullback: Callable[[float, Floats, Floats, Floats, Floats, Floats], object] = _unbound

RTOL = 1e-6
# Errors are relative to a mean or a standard deviation, down to this many people.
SMALLEST = 1e-3
# What `predict` keeps from span to span, in its array `clock`.
STEP, PIECE, TAPED, BUDGET = range(4)


@inlined
def _try_step(line: Floats, p: Floats, slopes: Floats) -> float:
    """Fill in a line's stages, and return the step's relative error."""
    t, h = line[WHERE, 0], line[WHERE, 1]
    for stage in range(7):
        for k in range(UNKNOWNS):
            line[stage, k] = line[0, k]
        for earlier in range(stage):
            weight = h * WEIGHTS[stage, earlier]
            for k in range(UNKNOWNS):
                line[stage, k] += weight * slopes[earlier, k]
        moment_slopes(t + NODES[stage] * h, line[stage], p, slopes[stage])

    errors, sizes = slopes[7], slopes[8]
    for k in range(UNKNOWNS):
        total = 0.0
        for stage in range(7):
            total += ERRORS[stage] * slopes[stage, k]
        errors[k] = abs(h * total)
        if not errors[k] < np.inf:
            return np.inf
    worst, k = 0.0, SIZE
    for i in range(SIZE):
        worst = max(worst, errors[i] / (max(abs(line[0, i]), abs(line[6, i])) + SMALLEST))
        sizes[i] = math.sqrt(max(abs(line[0, k]), abs(line[6, k]))) + SMALLEST
        k += SIZE - i
    k = SIZE
    for i in range(SIZE):
        for j in range(i, SIZE):
            worst = max(worst, errors[k] / (sizes[i] * sizes[j]))
            k += 1
    return worst


@inlined
def predict(
    y: Floats,
    edges: Floats,
    span: int,
    pieces: Floats,
    knots: Floats,
    clock: Floats,
    tape: Floats,
    slopes: Floats,
) -> bool:
    """Move `y` over a span, taping each step. False if the tape or the budget runs out."""
    t, end = edges[span], edges[span + 1]
    h, piece, steps = clock[STEP], int(clock[PIECE]), int(clock[TAPED])
    while t < end:
        clock[BUDGET] -= 1
        if clock[BUDGET] < 0 or steps == len(tape):
            return False
        while piece < len(knots) and knots[piece] <= t:
            piece += 1
        stop = min(end, next_kink(t, pieces[piece]))
        if piece < len(knots):
            stop = min(stop, knots[piece])
        step = (stop - t) / max(1.0, np.ceil((stop - t) / h - 0.05))
        line = tape[steps]
        line[WHERE, 0], line[WHERE, 1], line[WHERE, 2], line[WHERE, 3] = t, step, span, piece
        for k in range(UNKNOWNS):
            line[0, k] = y[k]
        error = _try_step(line, pieces[piece], slopes) / RTOL
        h = step * (5.0 if error < 1e-4 else max(0.2, 0.9 * error**-0.2))
        if error <= 1:
            t, steps = (stop if step == stop - t else t + step), steps + 1
            for k in range(UNKNOWNS):
                y[k] = line[6, k] if abs(line[6, k]) > 1e-100 else 0.0  # denormals are slow
        elif not t + h > t:
            clock[BUDGET] = -1
    clock[STEP], clock[PIECE], clock[TAPED] = h, piece, steps
    return True


@kernel
def adjoint(
    d_y: Floats, tape: Floats, step: int, pieces: Floats, d_pieces: Floats, d_knots: Floats
) -> int:
    """Carry `d_y` back over the span that ends with this step, and return the step before it."""
    d_stages = np.empty((8, UNKNOWNS))
    d_slopes, span = d_stages[7], tape[step, WHERE, 2]
    while step >= 0 and tape[step, WHERE, 2] == span:
        line = tape[step]
        t, h, piece = line[WHERE, 0], line[WHERE, 1], int(line[WHERE, 3])
        for k in range(UNKNOWNS):
            d_stages[6, k] = d_y[k]
        for stage in range(5, -1, -1):
            for k in range(UNKNOWNS):
                d_slopes[k] = 0.0
            for later in range(stage + 1, 7):
                weight = h * WEIGHTS[later, stage]
                for k in range(UNKNOWNS):
                    d_slopes[k] += weight * d_stages[later, k]
            # Just inside the step, so that a kink at either end is seen from the right side.
            when = t + h * min(max(NODES[stage], 1e-9), 1 - 1e-9)
            moment_pullback(
                when, line[stage], pieces[piece], d_slopes, d_stages[stage], d_pieces[piece]
            )
            for k in range(UNKNOWNS):
                d_y[k] += d_stages[stage, k]
        step -= 1
        # Moving a knot later swaps a moment of the next piece's slopes for the last one's.
        for knot in range(int(tape[step, WHERE, 3]) if step >= 0 else piece, piece):
            for side in range(2):
                moment_slopes(t, line[0], pieces[knot + side], d_slopes)
                for k in range(UNKNOWNS):
                    d_knots[knot] += (1 - 2 * side) * d_y[k] * d_slopes[k]
    return step
