"""The filter's kernels, with a closure's moment equations written into them."""

import functools

import sympy

from zoo.compile.codegen import array_symbols, function_source, symbol_slots
from zoo.compile.kernels import Kernels
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import POPULATION
from zoo.theory.closures import moment_equations

# For the stepper, the moments take the place of the flows, and each slope moves its own unknown.
# So in the filter's kernels, `FLOWS`, `rates` and `move` are not the declaration's.
_MOVES = """
FLOWS = UNKNOWNS

@_inlined
def move(x, w, out):
    for k in range(UNKNOWNS):
        out[k] = x[k] + w[k]

@_inlined
def move_pullback(u, out):
    for k in range(UNKNOWNS):
        out[k] = u[k]
"""


@functools.cache
def filter_kernels(compartments: Compartments, closure: str) -> Kernels:
    """Every flow has a counter, so one compiled filter serves whichever columns are observed."""
    equations = moment_equations(compartments, closure, compartments.flow_names)
    slots = symbol_slots(compartments) | {y: f"x[{i}]" for i, y in enumerate(equations.unknowns)}
    weights = array_symbols("w", len(equations.slopes), slots)

    def weighted_slope(symbol: sympy.Symbol) -> sympy.Expr:
        terms = zip(weights, equations.slopes, strict=True)
        return sympy.Add(*(w * slope.diff(symbol) for w, slope in terms if slope.has(symbol)))

    constants = [*map(sympy.Symbol, compartments.parameters), POPULATION]
    forward = [(f"out[{i}] =", slope) for i, slope in enumerate(equations.slopes)]
    backward = [(f"dx[{i}] =", weighted_slope(y)) for i, y in enumerate(equations.unknowns)]
    backward += [(f"dp[{i}] +=", weighted_slope(p)) for i, p in enumerate(constants)]
    extra = (
        f"\nSIZE, UNKNOWNS = {len(equations.names)}, {len(equations.unknowns)}\n"
        + function_source("rates(t, x, p, out)", forward, slots)
        + function_source("rates_pullback(t, x, p, w, dx, dp)", backward, slots)
        + _MOVES
    )
    return Kernels.of("zoo.processes.kalman.kernel", compartments, extra)
