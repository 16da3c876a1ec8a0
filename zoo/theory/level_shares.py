"""The final-size equation of levels that infect each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
import xarray as xr

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expressions import POPULATION
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError
from zoo.solvers.next_generation import generation_matrix
from zoo.theory.levels import before_infection
from zoo.theory.thresholds import r0

_NEWTON_STEPS = 100
_INSTEAD = "Run it with zoo.simulate, and add up the new infections."


def final_shares(compartments: Compartments, parameters: Mapping[str, Any]) -> xr.DataArray:
    """Work out the share of each level that a large outbreak infects in all.

    For SIR the shares solve the equation below, whatever the stages. It takes everybody to be
    susceptible at first, and the first cases to be few and in every level::

        z[i] = 1 − exp(−(beta / gamma) Σ contacts[i, j] z[j])

    Parameters
    ----------
    compartments : Compartments
        A stratified declaration with one susceptible compartment, which people leave only by being
        infected and nobody enters. Its rates must not depend on time.
    parameters : dict
        For each parameter a number, or one for each level, as in `zoo.simulate`.

    Returns
    -------
    xarray.DataArray
        The shares, over the levels. They are 0 if R0 is at most 1. The attribute `overall` is the
        share of everybody.

    Examples
    --------
    >>> sizes = pd.Series({"0-19": 2000, "20+": 8000})
    >>> by_age = models.SIR.stratify("age", sizes, contacts=[[9, 4], [1, 6]])
    >>> shares = zoo.theory.final_shares(by_age, {"beta": 0.05, "gamma": 0.25})
    >>> shares.sel(age="20+"), shares.attrs["overall"]
    """
    declared = require_compartments(compartments, levels=True)
    if not isinstance(declared, Stratified):
        raise InputError("This declaration has no levels. Use zoo.theory.final_size with its R0.")
    if why := _why_no_equation(plain(declared)):
        raise InputError(f"The final-size equation does not hold here, since {why}. {_INSTEAD}")
    shares, sizes = np.zeros(len(declared.levels)), declared.sizes
    if r0(declared, parameters) > 1:
        matrix = generation_matrix(declared, before_infection(declared, parameters))
        shares = _solved(_by_level(matrix, len(sizes)) * sizes / sizes[:, None])
    found = declared.levels.labelled(shares, ()).rename("share_infected")
    return found.assign_attrs(overall=float(shares @ sizes / sizes.sum()))


def _why_no_equation(one: Compartments) -> str | None:
    roles, names = one.roles, [*map(sympy.Symbol, one.names)]
    if one.depends_on_time:
        return "the rates depend on time"
    if len(roles.susceptible) != 1:
        return "there is not exactly one susceptible compartment"
    (susceptible,), infected = roles.susceptible, [*map(sympy.Symbol, roles.infected)]
    is_closed = all(flow.source and flow.target for flow in one.flows)
    for flow in one.flows:
        if flow.source is None or flow.target == susceptible:
            return f"{flow.name} brings more people who can be infected"
        rate = flow.expression.xreplace({sympy.Add(*names): POPULATION} if is_closed else {})
        each = rate.diff(sympy.Symbol(flow.source))
        is_proportional = rate.subs(sympy.Symbol(flow.source), 0) == 0
        if flow.source == susceptible and flow.name in roles.infections:
            is_linear = not any(each.diff(x).has(*names) for x in infected)
            if not (is_proportional and is_linear and each.subs(dict.fromkeys(infected, 0)) == 0):
                return f"{flow.name} is not proportional to the susceptible and the infectious"
        elif flow.source == susceptible:
            return f"people leave {susceptible} by {flow.name}, which is no infection"
        elif flow.source not in roles.infected and flow.target in roles.infected:
            return f"{flow.name} infects people again"
        elif flow.source in roles.infected and (each.has(*names) or not is_proportional):
            return f"{flow.name} is not proportional to {flow.source}"
    return None


def _by_level(matrix: Floats, count: int) -> Floats:
    """Infections may begin in several compartments, if each always gets the same part of them."""
    kinds = matrix.reshape(-1, count, matrix.shape[1])
    caught = kinds.sum(axis=0)
    parts = kinds.sum(axis=2) / np.maximum(caught.sum(axis=1), 1e-300)
    if not np.allclose(kinds, parts[:, :, None] * caught, rtol=1e-9, atol=0):
        raise InputError(
            "The final-size equation does not hold here, since the kind of infection depends on "
            f"who passed it on, as with competing strains. {_INSTEAD}"
        )
    return np.asarray((caught.reshape(count, -1, count) * parts).sum(axis=1))


def _solved(force: Floats) -> Floats:
    """The equation is convex, so Newton's steps from 1 fall to its largest root."""
    shares = np.ones(len(force))
    for _ in range(_NEWTON_STEPS):
        infected = -np.expm1(-force @ shares)
        if np.abs(shares - infected).max() <= 1e-15 * shares.max():
            break
        slopes = np.eye(len(force)) - (1 - infected)[:, None] * force
        shares = shares - np.linalg.solve(slopes, shares - infected)
        shares = shares.clip(0, 1)
    return shares
