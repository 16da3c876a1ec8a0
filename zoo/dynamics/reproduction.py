"""Reproduction numbers, from the next-generation matrix (van den Driessche and Watmough 2002).

Near the disease-free state the infected compartments follow x' = (F - V)x, where F holds the new
infections and V every other movement. R is the spectral radius of FV⁻¹.
"""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.solvers.solveset import NonlinearError

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.complexity import factored, multiplied_out
from zoo.dynamics.expressions import POPULATION, TIME, Expression, evaluate
from zoo.dynamics.roles import downstream
from zoo.dynamics.stages import unstaged
from zoo.dynamics.strata import plain
from zoo.errors import InputError


class spectral_radius(sympy.Function):
    """Of a square matrix given row by row, for sizes with no useful closed form."""

    @classmethod
    def eval(cls, *entries: Expression) -> Expression:
        if all(entry.is_number for entry in entries):
            return sympy.Float(_largest_eigenvalue(*map(float, entries)))
        return None


def _largest_eigenvalue(*entries: Any) -> Floats:
    size = round(len(entries) ** 0.5)
    flat = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return np.abs(np.linalg.eigvals(flat.reshape(*flat.shape[:-1], size, size))).max(axis=-1)


@functools.cache
def effective_reproduction(compartments: Compartments) -> Expression:
    """Rt, in terms of the parameters, the time and the compartments' sizes."""
    return _radius(_next_generation(compartments, at_zero=False))


@functools.cache
def basic_reproduction(compartments: Compartments) -> Expression:
    """R0. Susceptible groups whose sizes the declaration leaves open stay in it as symbols."""
    free = {sympy.Symbol(name): size for name, size in disease_free_state(compartments).items()}
    return _radius(_next_generation(compartments, at_zero=True).subs(free, simultaneous=True))


def has_reproduction_number(compartments: Compartments) -> bool:
    try:
        return not basic_reproduction(plain(compartments)).has(sympy.nan, sympy.zoo)
    except InputError:
        return False


def _next_generation(compartments: Compartments, at_zero: bool) -> Any:
    transmission, transition, entered = linearised(compartments, at_zero)
    # Not inv, whose own test for a singular matrix multiplies everything out.
    return (transmission * transition.LUsolve(sympy.eye(transition.rows))).extract(entered, entered)


@functools.cache
def linearised(compartments: Compartments, at_zero: bool) -> tuple[Any, Any, list[int]]:
    """F and V over the infected compartments, and which of those a new infection enters."""
    if plain(compartments) is not unstaged(compartments):
        raise TypeError("With levels, the next-generation matrix is worked out from numbers.")
    roles = compartments.roles
    if not roles.infections:
        raise InputError(
            "This declaration has no flow of new infections, so it has no reproduction number. "
            "If one of its flows is an infection, mark it with infection=True."
        )
    infected = sympy.Matrix([sympy.Symbol(name) for name in roles.infected])
    infections = [flow for flow in compartments.flows if flow.name in roles.infections]
    new = sympy.Matrix(
        [sum(f.expression for f in infections if f.target == name) for name in roles.infected]
    )
    moves = new - sympy.Matrix([compartments.drift[name] for name in roles.infected])
    # Rt keeps the infected where they only dilute contacts, as in S * I / (S + I + R).
    transmission = sympy.Matrix(
        [[per_infective(rate, one, infected, at_zero) for one in infected] for rate in new]
    )
    transition = moves.jacobian(infected).subs(dict.fromkeys(infected, 0))
    if _is_singular(transition):
        raise InputError(
            "Nobody ever stops being infectious in this declaration, so R0 is infinite. "
            f"Add a flow out of {', '.join(roles.infectious)}."
        )
    return transmission, transition, [row for row, rate in enumerate(new) if rate != 0]


def _is_singular(matrix: Any) -> bool:
    """Whatever its symbols are. Multiplying out its determinant could take hours."""
    symbols = sorted(matrix.free_symbols, key=str)
    values = np.random.default_rng(0).uniform(0.2, 0.4, len(symbols))
    numbers = matrix.xreplace(dict(zip(symbols, map(sympy.Float, values), strict=True)))
    with contextlib.suppress(TypeError, np.linalg.LinAlgError):  # it has no value there
        if np.linalg.matrix_rank(np.array(numbers, float), rtol=1e-9) == matrix.rows:
            return False
    return multiplied_out(matrix.det(method="berkowitz")) == 0


def per_infective(rate: Expression, one: Expression, infected: Any, at_zero: bool) -> Expression:
    if at_zero:
        return rate.diff(one).subs(dict.fromkeys(infected, 0))
    totals = {
        power: sympy.Dummy()
        for power in rate.atoms(sympy.Pow)
        if power.exp.is_negative and power.has(*infected)
    }
    slope = rate.xreplace(totals).diff(one).subs(dict.fromkeys(infected, 0))
    return slope.xreplace({dummy: power for power, dummy in totals.items()})


def _radius(matrix: Any) -> Expression:
    if matrix.rows == 1:
        entry = matrix[0]
        return sympy.factor_terms(entry)
    if matrix.rows == 2:
        a, b, c, d = matrix
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return spectral_radius(*matrix)


@functools.cache
def disease_free_state(compartments: Compartments) -> dict[str, Expression]:
    """Where births, deaths and vaccination settle without infection; else, all susceptible."""
    roles = compartments.roles
    empty = dict.fromkeys(compartments.names, sympy.Integer(0))
    # Unknowns that come last are the ones left free, and those are then emptied.
    others = [name for name in empty if name not in (*roles.susceptible, *roles.infected)]
    unknowns = [sympy.Symbol(name) for name in (*roles.susceptible, *others)]
    no_infection = {sympy.Symbol(name): 0 for name in roles.infected} | {TIME: 0}
    balance = [multiplied_out(compartments.drift[x.name].subs(no_infection)) for x in unknowns]
    for equations in ([*balance, sum(unknowns) - POPULATION], balance):
        try:
            solutions = list(sympy.linsolve(equations, unknowns)) if unknowns else []
        except NonlinearError:  # as with logistic births: the sizes at time 0 will stand in
            return empty | {symbol.name: symbol for symbol in unknowns}
        for solution in solutions:
            sizes = [size.subs({sympy.Symbol(name): 0 for name in others}) for size in solution]
            settled = not any(size.has(*unknowns) for size in sizes)
            if settled and any(size != 0 for size in sizes[: len(roles.susceptible)]):
                return empty | {x.name: factored(y) for x, y in zip(unknowns, sizes, strict=True)}
    if len(roles.susceptible) == 1:
        return empty | {roles.susceptible[0]: POPULATION}
    return empty | {name: sympy.Symbol(name) for name in roles.susceptible}


def group_sizes(compartments: Compartments, state: Mapping[str, Any]) -> dict[str, Any]:
    """Each susceptible group's size had nobody been infected; shared compartments are divided."""
    susceptible = compartments.roles.susceptible
    reach = {name: downstream(compartments.flows, name, susceptible) for name in susceptible}
    sizes = {name: state[name] for name in susceptible}
    for other in compartments.names:
        origins = [name for name in susceptible if other in reach[name] - {name}]
        total = sum(state[name] for name in origins) + 1e-300
        for name in origins:
            sizes[name] = sizes[name] + state[other] * (state[name] / total)
    return sizes


def reproduction_value(
    expression: Expression,
    values: Mapping[str, Any],
    library: Any = np,
    radius: Any = _largest_eigenvalue,
) -> Any:
    """Evaluate R0 or Rt. `radius` stands in for `spectral_radius` in that library."""
    if isinstance(expression, spectral_radius):
        return radius(*(evaluate(entry, values, library) for entry in expression.args))
    return evaluate(expression, values, library)
