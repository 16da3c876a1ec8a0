"""Differential equations for the mean and covariance of a declaration's Markov chain.

With rates r(x) and stoichiometry M, the exact equations are

    dm/dt = M E[r]        dC/dt = M Cov(r, x) + Cov(x, r) Mᵀ + M diag(E[r]) Mᵀ

and a closure says what E[r] and Cov(r, x) are. All three take Cov(r, x) = J C, with J the
Jacobian of the rates at the mean.

- "lna", the linear noise approximation, takes E[r] = r(m).
- "normal" sets third central moments to zero. For quadratic rates, E[r] = r(m) + ½ tr(r″C).
- "linear" is "lna" with the susceptibles held to their mean. It is for SIR only.
"""

import functools
import itertools
from dataclasses import dataclass

import sympy

from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import Expression
from zoo.errors import InputError, require_known

CLOSURES = ("lna", "normal", "linear")


@dataclass(frozen=True)
class MomentEquations:
    """d unknowns[k] / dt = slopes[k], in the unknowns, the parameters, `N` and `t`.

    The unknowns are the means in the order of `names`, each under its own name, and then the
    covariances in the order of `pairs`, which is that of `np.triu_indices`. To generate code, add
    them to `symbol_slots(compartments)` and hand the slopes to `function_source`.
    """

    names: tuple[str, ...]
    pairs: tuple[tuple[int, int], ...]
    unknowns: tuple[Expression, ...]
    slopes: tuple[Expression, ...]


@functools.cache
def moment_equations(
    compartments: Compartments, closure: str, counters: tuple[str, ...] = ()
) -> MomentEquations:
    """The state is the compartments, then a running count of each flow named in `counters`."""
    require_known("closure", [closure], CLOSURES)
    require_known("flow", counters, compartments.flow_names)
    if closure == "normal":
        _require_quadratic(compartments)
    if closure == "linear":
        _require_sir(compartments)

    names = (*compartments.names, *dict.fromkeys(counters))
    mean = [sympy.Symbol(name) for name in names]
    size = len(names)
    pairs = tuple(itertools.combinations_with_replacement(range(size), 2))
    covariance = sympy.Matrix(size, size, lambda i, j: sympy.Symbol(f"_cov{min(i, j)}_{max(i, j)}"))
    counted = [
        [int(flow == name) for flow in compartments.flow_names]
        for name in names[len(compartments.names) :]
    ]
    change = sympy.Matrix([*compartments.stoichiometry.astype(int).tolist(), *counted])
    rates = sympy.Matrix([flow.expression for flow in compartments.flows])
    jacobian = rates.jacobian(mean)

    noisy = change.copy()
    if closure == "normal":
        rates = rates.applyfunc(lambda r: r + (sympy.hessian(r, mean) * covariance).trace() / 2)
    if closure == "linear":
        steady = names.index(compartments.roles.susceptible[0])
        noisy[steady, :] = sympy.zeros(1, len(rates))
        jacobian[:, steady] = sympy.zeros(len(rates), 1)
    spread = noisy * jacobian * covariance
    growth = spread + spread.T + noisy * sympy.diag(*rates) * noisy.T
    return MomentEquations(
        names,
        pairs,
        (*mean, *(covariance[pair] for pair in pairs)),
        (*(change * rates), *(growth[pair] for pair in pairs)),
    )


def _degree(rate: Expression, names: tuple[str, ...]) -> float:
    polynomial = rate.as_poly(*map(sympy.Symbol, names))
    return float("inf") if polynomial is None else polynomial.total_degree()


def _require_quadratic(compartments: Compartments) -> None:
    for flow in compartments.flows:
        if _degree(flow.expression, compartments.names) > 2:
            raise InputError(
                "The normal closure needs rates that are at most quadratic in the compartments, "
                f"but {flow.name} has the rate {flow.rate!r}. Use closure='lna', which takes any."
            )


def _require_sir(compartments: Compartments) -> None:
    roles, flows = compartments.roles, compartments.flows
    if not (
        (len(compartments.names), len(flows)) == (3, 2)
        and len(roles.susceptible) == len(roles.infected) == 1
        and {flow.source for flow in flows} == {*roles.susceptible, *roles.infected}
        and all(_degree(flow.expression, roles.infected) == 1 for flow in flows)
    ):
        raise InputError(
            "The linear closure is for SIR alone: an infection and a removal, both proportional "
            f"to the infectious. The flows here are {', '.join(compartments.flow_names)}. "
            "Use closure='lna', which takes any."
        )
