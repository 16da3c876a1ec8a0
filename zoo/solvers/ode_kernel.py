"""The error-controlled solver (Dormand and Prince 1980) and its discrete adjoint.

The solver integrates how many people move along each flow, and the state follows from that. The
counts start from zero in each span, because differences of running totals lose an outbreak's
tail to rounding. Parameters are constant between `knots`: row j of `pieces` holds after j of them.

Each accepted step is written to a tape. The adjoint reads it backwards, so a gradient costs about
one more solve however many parameters there are.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import COMPARTMENTS, FLOWS, PARAMETERS, move, move_pullback, rates
from zoo.compile.jit import inlined, kernel, on_stack
from zoo.solvers.dormand_prince import (
    WHERE,
    growth,
    knot_pullback,
    next_step,
    step_pullback,
    take_step,
)

# Errors are relative to a quantity's size, down to this many people.
SMALLEST = 1e-5
# A solve fails past these many steps, so that an absurd or very stiff point is soon rejected.
BASE_STEPS, STEPS_PER_SPAN = 20_000, 200
_SUITS = 0.1, 0.9  # errors, as shares of the tolerance, at which a step keeps its length
_USUAL_STEPS = 8  # in a span
# Bytes. The allocator hands a larger block back to the system, and pays for each page again.
_KEPT_TAPE = 24_000_000


@inlined
def _copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def _error(points: Floats, moved: Floats, flow_errors: Floats, so_far: Floats) -> float:
    """A step's largest relative error, in a flow or a compartment."""
    worst, valid, state_errors = 0.0, True, on_stack(1, COMPARTMENTS)[0]
    for flow in range(FLOWS):
        valid &= (moved[flow] >= 0) & (abs(flow_errors[flow]) < np.inf)
        worst = max(worst, abs(flow_errors[flow]) / (moved[flow] + so_far[flow] + SMALLEST))
    move(state_errors, flow_errors, state_errors)
    for i in range(COMPARTMENTS):
        valid &= points[6, i] >= 0
        worst = max(worst, abs(state_errors[i]) / (max(points[0, i], points[6, i]) + SMALLEST))
    return worst if valid else np.inf


@inlined
def _integrate(
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    rtol: float,
    states: Floats,
    flows: Floats,
    tape: Floats,
) -> int:
    """Go on from `states[0]`, and return the number of steps, or -1 on failure.

    As many steps are taped as there is room for.
    """
    points, slopes = on_stack(7, COMPARTMENTS), on_stack(7, FLOWS)
    p, moved, so_far = on_stack(1, PARAMETERS)[0], on_stack(1, FLOWS)[0], on_stack(1, FLOWS)[0]
    x, errors = points[0], on_stack(1, FLOWS)[0]
    t, h, piece, steps, stale = edges[0], np.inf, 0, 0, True
    budget = BASE_STEPS + STEPS_PER_SPAN * (len(flows) + len(knots))
    for i in range(COMPARTMENTS):
        x[i] = states[0, i]
        if not x[i] >= 0:
            return -1

    for span in range(len(flows)):
        for flow in range(FLOWS):
            so_far[flow] = 0.0
        while t < edges[span + 1]:
            while piece < len(knots) and knots[piece] <= t:
                piece, stale = piece + 1, True
            if stale:
                _copy(pieces[piece], p, PARAMETERS)
                rates(t, x, p, slopes[0])
                stale = False
            step, reached = next_step(t, h, edges[span + 1], p, knots, piece)
            take_step(t, step, p, points, slopes, moved, errors)
            error = _error(points, moved, errors, so_far) * (1 / rtol)
            budget -= 1
            if budget < 0:
                return -1
            proposed = step  # so that the processor can start the next step at once
            if not _SUITS[0] < error < _SUITS[1]:
                proposed *= growth(error)
            if error > 1:
                h = proposed
                if not t + h > t:
                    return -1
                continue
            if steps < len(tape):
                line = tape[steps]
                for stage in range(7):
                    _copy(points[stage], line[stage], COMPARTMENTS)
                line[WHERE, 0], line[WHERE, 1] = t, step
                line[WHERE, 2], line[WHERE, 3] = span, piece
            steps += 1
            h = max(h, proposed) if error < 1e-4 else proposed
            t = reached
            for i in range(COMPARTMENTS):
                x[i] = points[6, i]
                if 0 < x[i] < 1e-200:  # denormal numbers are slow
                    x[i], stale = 0.0, True
            for flow in range(FLOWS):
                so_far[flow] += moved[flow]
                slopes[0, flow] = slopes[6, flow]
        _copy(x, states[span + 1], COMPARTMENTS)
        _copy(so_far, flows[span], FLOWS)
    return steps


@kernel
def solve(
    initial: Floats, pieces: Floats, knots: Floats, edges: Floats, rtol: float, taped: bool
) -> tuple[Floats, Floats, Floats]:
    """The state at each edge, the flows in each span, and the tape. A failure gives NaN."""
    spans = len(edges) - 1
    states, flows = np.empty((spans + 1, COMPARTMENTS)), np.empty((spans, FLOWS))
    _copy(initial, states[0], COMPARTMENTS)
    room = _USUAL_STEPS * (spans + len(knots)) + 128 if taped else 0
    room = min(room, max(_KEPT_TAPE // (64 * COMPARTMENTS), 2 * (spans + len(knots)) + 128))
    while True:  # a second time only if the tape was too short
        tape = np.empty((room, 8, max(4, COMPARTMENTS)))
        steps = _integrate(pieces, knots, edges, rtol, states, flows, tape)
        if steps <= room or not taped:
            break
        room = steps
    if steps < 0:
        states.fill(np.nan)
        flows.fill(np.nan)
    return states, flows, tape[: max(steps, 0)]


@inlined
def _run_back(
    pieces: Floats,
    tape: Floats,
    d_states: Floats,
    d_flows: Floats,
    d_initial: Floats,
    d_pieces: Floats,
    d_knots: Floats,
) -> None:
    d_x, d_stages = on_stack(1, COMPARTMENTS)[0], on_stack(6, COMPARTMENTS)
    d_moved = on_stack(7, FLOWS)  # by the stage that they reach
    p, d_p = on_stack(1, PARAMETERS)[0], on_stack(1, PARAMETERS)[0]
    later_span = -1
    for step in range(len(tape) - 1, -1, -1):
        line = tape[step]
        span, piece = int(line[WHERE, 2]), int(line[WHERE, 3])
        if span != later_span:
            later_span = span
            for i in range(COMPARTMENTS):
                d_x[i] += d_states[span + 1, i]
        move_pullback(d_x, d_moved[6])
        for flow in range(FLOWS):
            d_moved[6, flow] += d_flows[span, flow]

        end = line[WHERE, 0] + line[WHERE, 1]
        for knot in range(piece, int(tape[min(step + 1, len(tape) - 1), WHERE, 3])):
            d_knots[knot] += knot_pullback(end, line[6], pieces, knot, d_moved[6])

        for i in range(PARAMETERS):
            p[i], d_p[i] = pieces[piece, i], d_pieces[piece, i]
        step_pullback(line, p, d_moved, d_stages, d_p)
        for stage in range(5, -1, -1):
            for i in range(COMPARTMENTS):
                d_x[i] += d_stages[stage, i]
        _copy(d_p, d_pieces[piece], PARAMETERS)
    for i in range(COMPARTMENTS):
        d_initial[i] = d_x[i] + d_states[0, i]


@kernel
def adjoint(
    pieces: Floats, tape: Floats, d_states: Floats, d_flows: Floats
) -> tuple[Floats, Floats, Floats]:
    """Carry gradients for the states and flows back to the initial state, pieces and knots."""
    d_initial, d_knots = np.empty(COMPARTMENTS), np.zeros(len(pieces) - 1)
    d_pieces = np.zeros(pieces.shape)
    _run_back(pieces, tape, d_states, d_flows, d_initial, d_pieces, d_knots)
    return d_initial, d_pieces, d_knots
