"""The filter's prediction: the moment equations over one span, and their discrete adjoint.

It takes the ODE solver's steps on other unknowns, since covariances are not flows of people and may
be negative. The unknowns are the means, then the upper triangle of the covariance, row by row.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import rates
from zoo.compile.jit import inlined, kernel, on_stack
from zoo.solvers.dormand_prince import (
    WHERE,
    growth,
    knot_pullback,
    next_step,
    step_pullback,
    take_step,
)

# `filter_kernels` defines these, and makes `rates` the slopes of the unknowns.
SIZE: int = 0
UNKNOWNS: int = 0

RTOL = 1e-6
# Errors are relative to a mean or a standard deviation, down to this many people.
SMALLEST = 1e-3
# What `predict` keeps from span to span, in its array `clock`.
STEP, PIECE, TAPED, BUDGET = range(4)


@inlined
def _error(line: Floats, errors: Floats, sizes: Floats) -> float:
    """A step's largest error, relative to a mean or to a product of standard deviations."""
    for k in range(UNKNOWNS):
        errors[k] = abs(errors[k])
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
    work: Floats,
) -> bool:
    """Move `y` over a span, taping each step. False if the tape or the budget runs out."""
    t, end = edges[span], edges[span + 1]
    h, piece, steps = clock[STEP], int(clock[PIECE]), int(clock[TAPED])
    slopes, moved = on_stack(7, UNKNOWNS), on_stack(1, UNKNOWNS)[0]
    errors, sizes = work[0], work[1]
    while t < end:
        clock[BUDGET] -= 1
        if clock[BUDGET] < 0 or steps == len(tape):
            return False
        while piece < len(knots) and knots[piece] <= t:
            piece += 1
        line, p = tape[steps], pieces[piece]
        step, reached = next_step(t, h, end, p, knots, piece)
        line[WHERE, 0], line[WHERE, 1], line[WHERE, 2], line[WHERE, 3] = t, step, span, piece
        for k in range(UNKNOWNS):
            line[0, k] = y[k]
        rates(t, y, p, slopes[0])
        take_step(t, step, p, line, slopes, moved, errors)
        error = _error(line, errors, sizes) / RTOL
        h = step * growth(error)
        if error <= 1:
            t, steps = reached, steps + 1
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
    d_stages, d_moved = on_stack(6, UNKNOWNS), on_stack(7, UNKNOWNS)
    span = tape[step, WHERE, 2]
    while step >= 0 and tape[step, WHERE, 2] == span:
        line, piece = tape[step], int(tape[step, WHERE, 3])
        for k in range(UNKNOWNS):
            d_moved[6, k] = d_y[k]
        step_pullback(line, pieces[piece], d_moved, d_stages, d_pieces[piece])
        for stage in range(5, -1, -1):
            for k in range(UNKNOWNS):
                d_y[k] += d_stages[stage, k]
        step -= 1
        for knot in range(int(tape[step, WHERE, 3]) if step >= 0 else piece, piece):
            d_knots[knot] += knot_pullback(line[WHERE, 0], line[0], pieces, knot, d_y)
    return step
