"""Solving a declaration's differential equations for many sets of parameters."""

import numpy as np

from zoo.arrays import Floats, for_kernel
from zoo.compile.kernels import Kernels
from zoo.dynamics.compartments import Compartments

RTOL = 1e-6


def ode_kernels(compartments: Compartments) -> Kernels:
    return Kernels.of("zoo.solvers.ode_kernel", compartments)


def solve_many(
    compartments: Compartments,
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    rtol: float = RTOL,
) -> tuple[Floats, Floats]:
    """States (run, edge, compartment) and flows (run, span, flow); NaN where a solve failed.

    `initial` is (run, compartment), `knots` is (run, knot), and `pieces` is (run, knot + 1, p),
    where p is the parameters followed by the population.
    """
    solve = ode_kernels(compartments).load().solve
    states = np.empty((len(initial), len(edges), len(compartments.names)))
    flows = np.empty((len(initial), len(edges) - 1, len(compartments.flows)))
    initial, pieces, knots, edges = kernel_arrays(compartments, initial, pieces, knots, edges)
    for run, start in enumerate(initial):
        states[run], flows[run], _ = solve(start, pieces[run], knots[run], edges, rtol, False)
    return states, flows


def kernel_arrays(compartments: Compartments, *given: Floats) -> tuple[Floats, ...]:
    """`solve_many`'s four arrays, checked because kernels don't check their indices."""
    initial, pieces, knots, edges = for_kernel(*given)
    runs, changes = len(initial), knots.shape[-1]
    found = (initial.shape, pieces.shape, knots.shape, edges.shape)
    wanted = (
        (runs, len(compartments.names)),
        (runs, changes + 1, len(compartments.parameters) + 1),
        (runs, changes),
        (max(edges.size, 1),),
    )
    if found != wanted:
        raise ValueError(f"initial, pieces, knots and edges have shapes {found}, not {wanted}.")
    if not (np.isfinite(edges).all() and (np.diff(edges) >= 0).all()):
        raise ValueError("edges must be finite and in order.")
    return initial, pieces, knots, edges
