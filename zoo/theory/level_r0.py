"""R0 as a number, and as a formula where levels only multiply it."""

import math
from typing import Any

import numpy as np
import sympy

from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import POPULATION, TIME, Expression
from zoo.dynamics.reproduction import reproduction_value
from zoo.dynamics.strata import Stratified, plain, typical_contacts
from zoo.errors import InputError, require_known
from zoo.simulation.inputs import constants, finite_number, require_map
from zoo.solvers.next_generation import generation_matrix, reproduction
from zoo.theory.levels import before_infection, require_size

MAX_COMPARTMENTS = 5000


def times_contacts(declared: Stratified, formula: Expression) -> Expression:
    """From one level's R0.

    If that is the same in levels of any size, the next-generation matrix is similar to the
    Kronecker product of its own and the contacts, so their spectral radii multiply.
    """
    sizes = {POPULATION, *map(sympy.Symbol, declared.names)}
    if found := sorted(map(str, formula.free_symbols & sizes)):
        raise InputError(
            f"One level's R0 depends on {', '.join(found)}, so with levels it has no formula. For "
            "the number, give values: zoo.theory.r0(compartments, parameters)."
        )
    radius = float(f"{typical_contacts(declared.strata):.13g}")
    return formula if radius == 1 else sympy.Float(radius) * formula


def r0_number(declared: Compartments, formula: Expression, parameters: Any) -> float:
    """`formula` is one level's."""
    with np.errstate(all="ignore"):
        if isinstance(declared, Stratified):
            require_size(declared, "R0", MAX_COMPARTMENTS)
            values = before_infection(declared, parameters)
            is_finite = np.isfinite(generation_matrix(declared, values)).all()
            found = float(np.max(reproduction(declared, values))) if is_finite else math.inf
        else:
            found = _one_level(plain(declared), formula, parameters)
    if not 0 <= found < math.inf:
        raise InputError(
            "These parameters leave R0 infinite or undefined. Give a rate above 0 for leaving each "
            "infected compartment."
        )
    return found


def _one_level(declared: Compartments, formula: Expression, parameters: Any) -> float:
    given = require_map("parameters", parameters, declared.parameters)
    needed = sorted(x.name for x in formula.free_symbols - {TIME})
    require_known("parameter", given, [*declared.parameters, *declared.names, "N", "t"])
    values = {name: np.float64(finite_number(name, x)) for name, x in given.items()}
    groups = declared.roles.susceptible
    if groups and values.keys() >= set(groups):
        values.setdefault("N", np.sum([values.get(x, 0) for x in declared.names]))
    if missing := [x for x in needed if x not in values]:
        raise InputError(f"R0 depends on {', '.join(missing)} too. Add that to parameters.")
    rates = {name: float(values.get(name, 0.5)) for name in declared.parameters}
    constants(declared, rates, np.ones(len(declared.names)))  # it refuses a negative rate
    try:
        return float(reproduction_value(formula, {"t": 0.0} | values))
    except np.linalg.LinAlgError:
        return math.inf
