"""Expressions as NumPy functions, for work too brief to repay compiling."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from scipy import special

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.expressions import POPULATION, TIME, Expression

# Of (t, x, p), as in kernels. x may be (unknown, point), and then the result is (value, point).
type Function = Callable[[Any, Floats, Floats], Floats]

_NUDGE = 1e-6
_SPECIAL = {"expit": special.expit, "Heaviside": lambda x, *_: np.heaviside(x, 0.5)}


def numeric(
    compartments: Compartments, unknowns: Sequence[Expression], values: Sequence[Expression]
) -> Function:
    symbols = [TIME, *unknowns, *map(sympy.Symbol, compartments.parameters), POPULATION]
    # Users' names never reach the source that lambdify writes.
    ours = {symbol: sympy.Symbol(f"_s{i}") for i, symbol in enumerate(symbols)}
    renamed = [sympy.S(value).xreplace(ours) for value in values]
    function = sympy.lambdify(list(ours.values()), renamed, [_SPECIAL, "numpy"], cse=True)

    def evaluate(t: Any, x: Floats, p: Floats) -> Floats:
        out = np.empty((len(renamed), *x.shape[1:]))
        with np.errstate(all="ignore"):
            for row, value in enumerate(function(np.float64(t), *x, *p)):
                out[row] = value
        return out

    return evaluate


@functools.cache
def rate_function(compartments: Compartments) -> Function:
    if isinstance(compartments, Expanded):
        return functools.partial(_level_rates, compartments)
    states = [*map(sympy.Symbol, compartments.names)]
    return numeric(compartments, states, [flow.expression for flow in compartments.flows])


def _level_rates(declared: Expanded, t: Any, x: Floats, p: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.moveaxis(declared.rates_at(t, *(np.moveaxis(y, 0, -1) for y in (x, p))), -1, 0)


def speeds(compartments: Compartments, t: Any, x: Floats, p: Floats) -> Floats:
    """How fast each flow responds to each compartment, which sets the length of a safe step.

    With levels, a compartment grows by the same share of the people in all of them at once.
    """
    if not isinstance(compartments, Expanded):
        return rate_slopes(compartments)(t, x, p)
    rates, one = rate_function(compartments), compartments.within
    more = _NUDGE * compartments.stratified.sizes.reshape(-1, *[1] * (x.ndim - 1))
    each, base, found = np.concatenate([more] * len(one.flows)), rates(t, x, p), []
    for start in range(0, len(x), len(more)):
        nudged = np.array(x)
        nudged[start : start + len(more)] += more
        found.append((rates(t, nudged, p) - base) / each)
    return np.concatenate(found)


@functools.cache
def rate_slopes(compartments: Compartments) -> Function:
    """The Jacobian of the rates, flattened from (flow, compartment)."""
    states = [*map(sympy.Symbol, compartments.names)]
    slopes = [flow.expression.diff(state) for flow in compartments.flows for state in states]
    return numeric(compartments, states, slopes)
