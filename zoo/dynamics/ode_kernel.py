"""The error-controlled solver (Dormand and Prince 1980) and its discrete adjoint.

The solver integrates how many people move along each flow, and the state follows from that. The
counts start from zero in each span, because differences of running totals lose an outbreak's
tail to rounding. Parameters are constant between `knots`: row j of `pieces` holds after j of them.

Each accepted step is written to a tape. The adjoint reads it backwards, so a gradient costs about
one more solve however many parameters there are.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.dynamics.declared import (
    COMPARTMENTS,
    FLOWS,
    move,
    move_pullback,
    next_kink,
    rates,
    rates_pullback,
)
from zoo.dynamics.jit import inlined, kernel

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
# Errors are relative to a quantity's size, down to this many people.
SMALLEST = 1e-5
# A solve fails past these many steps, so that an absurd or very stiff point is soon rejected.
BASE_STEPS, STEPS_PER_SPAN = 20_000, 200


@inlined
def _try_step(line: Floats, p: Floats, slopes: Floats, moved: Floats, work: Floats) -> float:
    """Fill in a line's stages and `moved`, and return the step's relative error."""
    t, h = line[WHERE, 0], line[WHERE, 1]
    start, end = line[0], line[6]
    for stage in range(1, 7):
        for flow in range(FLOWS):
            total = 0.0
            for earlier in range(stage):
                total += WEIGHTS[stage, earlier] * slopes[earlier, flow]
            moved[flow] = h * total
        move(start, moved, line[stage])
        rates(t + NODES[stage] * h, line[stage], p, slopes[stage])

    worst = 0.0
    flow_errors, state_errors = work[0], work[1]
    for flow in range(FLOWS):
        total = 0.0
        for stage in range(7):
            total += ERRORS[stage] * slopes[stage, flow]
        flow_errors[flow] = h * total
        if not (moved[flow] >= 0 and abs(total) < np.inf):
            return np.inf
        worst = max(worst, abs(h * total) / (moved[flow] + work[2, flow] + SMALLEST))
    for i in range(COMPARTMENTS):
        state_errors[i] = 0.0
    move(state_errors, flow_errors, state_errors)
    for i in range(COMPARTMENTS):
        if not end[i] >= 0:
            return np.inf
        worst = max(worst, abs(state_errors[i]) / (max(start[i], end[i]) + SMALLEST))
    return worst


@kernel
def solve(
    initial: Floats, pieces: Floats, knots: Floats, edges: Floats, rtol: float, taped: bool
) -> tuple[Floats, Floats, Floats]:
    """The state at each edge, the flows in each span, and the tape. A failure gives NaN."""
    spans = len(edges) - 1
    states = np.empty((spans + 1, COMPARTMENTS))
    flows = np.zeros((spans, FLOWS))
    tape = np.empty((2 * spans + 32 if taped else 1, 8, max(4, COMPARTMENTS)))
    slopes = np.empty((7, FLOWS))
    moved = np.empty(FLOWS)
    work = np.zeros((3, max(FLOWS, COMPARTMENTS)))
    x = initial.copy()
    t, h, piece, steps, stale = edges[0], np.inf, 0, 0, True
    budget = BASE_STEPS + STEPS_PER_SPAN * (spans + len(knots))
    for i in range(COMPARTMENTS):
        states[0, i] = x[i]
        if not x[i] >= 0:
            budget = -1

    for span in range(spans):
        while t < edges[span + 1] and budget >= 0:
            while piece < len(knots) and knots[piece] <= t:
                piece, stale = piece + 1, True
            p = pieces[piece]
            stop = min(edges[span + 1], next_kink(t, p))
            if piece < len(knots):
                stop = min(stop, knots[piece])
            if stale:
                rates(t, x, p, slopes[0])
                stale = False
            if steps == len(tape):
                tape = _doubled(tape)
            line = tape[steps]
            # Equal steps to the stop, so that the last is not a sliver.
            step = (stop - t) / max(1.0, np.ceil((stop - t) / h - 0.05))
            line[WHERE, 0], line[WHERE, 1], line[WHERE, 2], line[WHERE, 3] = t, step, span, piece
            for i in range(COMPARTMENTS):
                line[0, i] = x[i]
            for flow in range(FLOWS):
                work[2, flow] = flows[span, flow]
            error = _try_step(line, p, slopes, moved, work) / rtol
            budget -= 1
            proposed = step * (5.0 if error < 1e-4 else max(0.2, 0.9 * error**-0.2))
            if error > 1:
                h = proposed
                if not t + h > t:
                    budget = -1
                continue
            h = max(h, proposed) if error < 1e-4 else proposed
            t = stop if step == stop - t else t + step
            for i in range(COMPARTMENTS):
                size = line[6, i]
                x[i] = size
                if 0 < size < 1e-200:  # denormal numbers are slow
                    x[i], stale = 0.0, True
            for flow in range(FLOWS):
                flows[span, flow] += moved[flow]
                slopes[0, flow] = slopes[6, flow]
            steps += taped
        for i in range(COMPARTMENTS):
            states[span + 1, i] = x[i]

    if budget < 0:
        states.fill(np.nan)
        flows.fill(np.nan)
        steps = 0
    return states, flows, tape[:steps]


@kernel
def _doubled(tape: Floats) -> Floats:
    longer = np.empty((2 * len(tape), tape.shape[1], tape.shape[2]))
    for i in range(tape.size):  # a slice assignment takes seconds to compile
        longer.flat[i] = tape.flat[i]
    return longer


@kernel
def adjoint(
    pieces: Floats, tape: Floats, d_states: Floats, d_flows: Floats
) -> tuple[Floats, Floats, Floats]:
    """Carry gradients for the states and flows back to the initial state, pieces and knots."""
    d_x = np.zeros(COMPARTMENTS)
    d_pieces = np.zeros(pieces.shape)
    d_knots = np.zeros(len(pieces) - 1)
    d_moved = np.empty((7, FLOWS))  # for the amounts that lead to each stage
    d_stage = np.empty(COMPARTMENTS)
    d_rates, other_rates = np.empty(FLOWS), np.empty(FLOWS)
    later_span = -1

    for step in range(len(tape) - 1, -1, -1):
        line = tape[step]
        t, h = line[WHERE, 0], line[WHERE, 1]
        span, piece = int(line[WHERE, 2]), int(line[WHERE, 3])
        if span != later_span:
            later_span = span
            for i in range(COMPARTMENTS):
                d_x[i] += d_states[span + 1, i]
        move_pullback(d_x, d_moved[6])
        for flow in range(FLOWS):
            d_moved[6, flow] += d_flows[span, flow]

        # Moving a knot later swaps a moment of the next piece's rates for this one's.
        for knot in range(piece, int(tape[min(step + 1, len(tape) - 1), WHERE, 3])):
            rates(t + h, line[6], pieces[knot], d_rates)
            rates(t + h, line[6], pieces[knot + 1], other_rates)
            for flow in range(FLOWS):
                d_knots[knot] += d_moved[6, flow] * (d_rates[flow] - other_rates[flow])

        for stage in range(5, -1, -1):
            for flow in range(FLOWS):
                total = 0.0
                for later in range(stage + 1, 7):
                    total += WEIGHTS[later, stage] * d_moved[later, flow]
                d_rates[flow] = h * total
            # Just inside the step, so that a kink at either end is seen from the right side.
            when = t + h * min(max(NODES[stage], 1e-9), 1 - 1e-9)
            rates_pullback(when, line[stage], pieces[piece], d_rates, d_stage, d_pieces[piece])
            move_pullback(d_stage, d_moved[stage])
            for i in range(COMPARTMENTS):
                d_x[i] += d_stage[i]

    for i in range(COMPARTMENTS):
        d_x[i] += d_states[0, i]
    return d_x, d_pieces, d_knots
