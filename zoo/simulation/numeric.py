"""Expressions as NumPy functions, for work too brief to repay compiling."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from scipy import special

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import POPULATION, TIME, Expression

# Of (t, x, p), as in kernels. x may be (unknown, point), and then the result is (value, point).
type Function = Callable[[Any, Floats, Floats], Floats]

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
    states = [*map(sympy.Symbol, compartments.names)]
    return numeric(compartments, states, [flow.expression for flow in compartments.flows])


@functools.cache
def rate_slopes(compartments: Compartments) -> Function:
    """The Jacobian of the rates, flattened from (flow, compartment)."""
    states = [*map(sympy.Symbol, compartments.names)]
    slopes = [flow.expression.diff(state) for flow in compartments.flows for state in states]
    return numeric(compartments, states, slopes)
