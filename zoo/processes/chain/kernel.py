"""Walking through an SIR outbreak row by row, either following its counts or drawing them.

`counts` is over (row, column): cases, and then removals if those are counted. The other arrays
are those of `zoo.solvers.ode.solve_many`. Load it with `Kernels.of(module, SIR)`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from zoo.arrays import Floats
from zoo.compile.jit import kernel
from zoo.processes.chain.rows_kernel import (
    BINOMIAL,
    SOLVED,
    chain_intensities,
    chain_pullback,
    expectation,
    removable,
    term,
    unseen_removals,
    unseen_slopes,
)
from zoo.processes.floats import MAX_MEAN
from zoo.solvers.ode_kernel import adjoint, solve

_RTOL = 1e-7
# Events per person per row. Past these the solver gives up, and a row's outcome no longer changes.
_FASTEST_INFECTION, _FASTEST_REMOVAL = 5000.0, 100.0


@kernel
def _solve_row(
    s: float, i: float, pieces: Floats, knots: Floats, begin: float, end: float, taped: bool
) -> tuple[float, float, Floats]:
    state, edges = np.zeros(3), np.empty(2)
    state[0], state[1], edges[0], edges[1] = s, i, begin, end
    _, flows, tape = solve(state, pieces, knots, edges, _RTOL, taped)
    return flows[0, 0], flows[0, 1], tape


@kernel
def follow(
    start: Floats, pieces: Floats, knots: Floats, edges: Floats, counts: Floats, law: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each count's log-probability and its slope, and each row's first (S, I) and intensities."""
    rows, counted = len(counts), counts.shape[1] == 2
    if rows != len(edges) - 1:
        raise ValueError("The counts and their rows differ in length. Build the model again.")
    logp, slopes = np.empty(counts.shape), np.zeros((rows, 2))
    states, intensities = np.empty((rows, 2)), np.empty((rows, 2))
    s, i = start[0], start[1]
    for row in range(rows):
        begin, end, cases = edges[row], edges[row + 1], counts[row, 0]
        if law == SOLVED:
            infecting, removing, _ = _solve_row(s, i, pieces, knots, begin, end, law != SOLVED)
        else:
            infecting, removing = chain_intensities(law, s, i, pieces, knots, begin, end)
        states[row, 0], states[row, 1] = s, i
        intensities[row, 0], intensities[row, 1] = infecting, removing
        logp[row, 0], slopes[row, 0] = term(law, cases, s, infecting)
        if counted:
            removals = counts[row, 1]
            logp[row, 1], slopes[row, 1] = term(law, removals, removable(law, i, cases), removing)
        else:
            removals = unseen_removals(law, i, cases, infecting, removing)
        if math.isnan(removing):
            logp[row, 0], removals = -np.inf, np.nan  # so no later row is solved
        s, i = s - cases, i + cases - removals
    return logp, slopes, states, intensities


@kernel
def follow_pullback(
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    counts: Floats,
    slopes: Floats,
    states: Floats,
    intensities: Floats,
    weights: Floats,
    law: int,
) -> tuple[Floats, Floats, Floats]:
    """The gradient of weights · logp in the start, pieces and knots, from the last row back."""
    d_start, d_pieces, d_knots = np.zeros(3), np.zeros(pieces.shape), np.zeros(len(knots))
    d_ends, d_flows = np.zeros((2, 3)), np.empty((1, 2))
    for row in range(len(counts) - 1, -1, -1):
        s, i, begin, end = states[row, 0], states[row, 1], edges[row], edges[row + 1]
        d_infecting = weights[row, 0] * slopes[row, 0]
        if counts.shape[1] == 2:
            d_removing = weights[row, 1] * slopes[row, 1]
        else:
            by_i, by_infecting, by_removing = unseen_slopes(
                law, i, counts[row, 0], intensities[row, 0], intensities[row, 1]
            )
            d_infecting -= d_start[1] * by_infecting
            d_removing = -d_start[1] * by_removing
            d_start[1] *= 1 - by_i
        if law == SOLVED:
            d_flows[0, 0], d_flows[0, 1] = d_infecting, d_removing
            tape = _solve_row(s, i, pieces, knots, begin, end, law == SOLVED)[2]
            by_state, by_pieces, by_knots = adjoint(pieces, tape, d_ends, d_flows)
            d_s, d_i = by_state[0], by_state[1]
            for piece in range(len(pieces)):
                for parameter in range(pieces.shape[1]):
                    d_pieces[piece, parameter] += by_pieces[piece, parameter]
            for knot in range(len(knots)):
                d_knots[knot] += by_knots[knot]
        else:
            pair = (d_infecting, d_removing)
            d_s, d_i = chain_pullback(
                law, (s, i), pieces, knots, (begin, end), pair, d_pieces, d_knots
            )
        d_start[0] += d_s
        d_start[1] += d_i
    return d_start, d_pieces, d_knots


@kernel
def _solvable(pieces: Floats, period: float) -> Floats:
    """A vague prior draws rates like 1e40. These are slowed to ones that do the same in a row."""
    slowed = pieces.copy()
    for piece in range(len(pieces)):
        factor = min(1.0, _FASTEST_REMOVAL / abs(period * pieces[piece, 1]))
        slowed[piece, 0] = min(factor * pieces[piece, 0], _FASTEST_INFECTION / period)
        slowed[piece, 1] = factor * pieces[piece, 1]
    return slowed


@kernel
def _draw(rng: np.random.Generator, law: int, people: float, intensity: float) -> float:
    """A count, capped at the people that there are."""
    if not intensity >= 0:
        return np.nan
    if people <= 0 or intensity == 0:
        return 0.0
    if law == BINOMIAL:
        return min(rng.binomial(math.ceil(people), -math.expm1(-intensity)), people)
    return min(rng.poisson(min(intensity, MAX_MEAN)), people)


@kernel
def _restart(rng_state: NDArray[np.uint64], seeds: NDArray[np.uint64], run: int, flow: int) -> None:
    if len(seeds):
        for word in range(len(rng_state)):
            rng_state[word] = seeds[run, flow, word]


@kernel
def run(
    starts: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    counts: Floats,
    law: int,
    rng: np.random.Generator,
    rng_state: NDArray[np.uint64],
    seeds: NDArray[np.uint64],
) -> tuple[Floats, Floats, Floats, Floats]:
    """Many runs' states, flows, expected flows and drawn flows. A negative rate gives NaN.

    The state follows `counts` while they last, and then the draws. Rows are the outer loop, so
    that a longer run begins as a shorter one did. For a single row there may be `seeds`, over
    (run, flow, word), which give each count a stream of its own by overwriting `rng_state`.
    """
    runs, rows, counted = len(starts), len(edges) - 1, counts.shape[1] == 2
    states, flows = np.empty((rows + 1, runs, 3)), np.empty((rows, runs, 2))
    expected, drawn = np.empty((rows, runs, 2)), np.empty((rows, runs, 2))
    for k in range(runs):
        for compartment in range(3):
            states[0, k, compartment] = starts[k, compartment]
    for row in range(rows):
        begin, end = edges[row], edges[row + 1]
        for k in range(runs):
            s, i = states[row, k, 0], states[row, k, 1]
            if i == 0:
                infecting = removing = 0.0
            elif law == SOLVED:
                slowed = _solvable(pieces[k], end - begin)
                infecting, removing, _ = _solve_row(s, i, slowed, knots[k], begin, end, i == 0)
            else:
                infecting, removing = chain_intensities(law, s, i, pieces[k], knots[k], begin, end)
            expected[row, k, 0] = expectation(law, s, infecting)
            expected[row, k, 1] = expectation(law, i, removing)
            _restart(rng_state, seeds, k, 0)
            cases = drawn[row, k, 0] = _draw(rng, law, s, infecting)
            _restart(rng_state, seeds, k, 1)
            removals = _draw(rng, law, removable(law, i, cases), removing) if counted else 0.0
            drawn[row, k, 1] = removals
            if row < len(counts):
                cases, removals = counts[row, 0], counts[row, -1]
            if not counted:
                removals = unseen_removals(law, i, cases, infecting, removing)
            flows[row, k, 0], flows[row, k, 1] = cases, removals
            left = i + cases - removals
            states[row + 1, k, 0] = s - cases
            states[row + 1, k, 1] = 0.0 if left < 1e-200 else left  # denormal numbers are slow
            states[row + 1, k, 2] = states[row, k, 2] + removals
    return states, flows, expected, drawn
