"""Reproduction numbers and growth where levels infect each other, from numbers and not formulas.

Someone infected in level j spends a known time in each infected compartment, and so adds a known
amount to the share that others meet. The contacts carry that to level i, whose rate of infection
has a known slope in it. Those two factors are formulas for one level, so the next-generation
matrix costs no algebra however many levels there are.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.dynamics.expanded import full_matrix, level_rates
from zoo.dynamics.expressions import evaluate
from zoo.dynamics.reproduction import (
    disease_free_state,
    effective_reproduction,
    linearised,
    per_infective,
    reproduction_value,
)
from zoo.dynamics.strata import Stratified, plain
from zoo.solvers import perron_kernel

#: By the names of one level's parameters and compartments, with N and t. The last axis of an array
#: is the level, and may have length 1.
type Values = Mapping[str, Any]

_AT_ONCE = 2_000_000  # entries of matrices


class _Route(NamedTuple):
    """One way for infection to cross levels. The vectors are over the infected compartments."""

    caught: Any  # new infections for each unit of the mixed share
    contacts: Floats
    shed: Any  # what one person adds to the share


@functools.lru_cache(maxsize=64)
def _routes(declared: Stratified, by_generation: bool) -> list[_Route]:
    """`by_generation` has `shed` added up over an infection, and only where infections begin."""
    one, rates = declared.within, level_rates(declared)
    _, transition, entered = linearised(one, False)
    infected = sympy.Matrix([*map(sympy.Symbol, one.roles.infected)])
    each = zip(one.flows, rates.flows, strict=True)
    into = [(flow.target, rate) for flow, rate in each if flow.name in one.roles.infections]
    new = sympy.Matrix([sum(x for end, x in into if end == name.name) for name in infected])
    nothing, routes = {x.symbol: 0 for x in rates.mixings}, []
    for symbol, share, matrices in rates.mixings:
        caught = new.diff(symbol).subs(nothing)
        shed = sympy.Matrix([per_infective(share, x, infected, False) for x in infected])
        if by_generation:
            caught, shed = (x.extract(entered, [0]) for x in (caught, transition.T.LUsolve(shed)))
        routes.append(_Route(caught, full_matrix(rates, matrices, declared.levels), shed))
    return routes


def _crossing(routes: list[_Route], values: Values, library: Any) -> Any:
    """Over (..., compartment and level, the same)."""
    total: Any = 0
    for caught, contacts, shed in routes:
        ones = np.ones(len(contacts))
        left, right = (
            library.concatenate(
                library.broadcast_arrays(*(evaluate(x, values, library) * ones for x in side))
                if len(side) > 1
                else [evaluate(side[0], values, library) * ones],
                axis=-1,
            )
            for side in (caught, shed)
        )
        tiled = np.tile(contacts, (len(caught), len(shed)))
        total = total + left[..., :, None] * tiled * right[..., None, :]
    return total


def generation_matrix(declared: Stratified, values: Values, library: Any = np) -> Any:
    """Whom each new case goes on to infect, by NumPy or by `pytensor.tensor`."""
    return _crossing(_routes(_without_stages(declared), True), values, library)


@functools.lru_cache(maxsize=64)
def _without_stages(declared: Stratified) -> Stratified:
    """They change no mean time, and so no reproduction number."""
    return declared.like(plain(declared))


def without_infection(declared: Stratified, values: Values, library: Any = np) -> dict[str, Any]:
    """The values, with the compartments as R0 takes them.

    Where there are several susceptible compartments, `values` must have their `group_sizes`.
    """
    one = plain(declared)
    known = {**values, "t": 0.0}
    return known | {
        name: evaluate(x, known, library) for name, x in disease_free_state(one).items()
    }


def reproduction(declared: Stratified, values: Values) -> Floats:
    """Rt in that state. Separate groups have one each, along a last axis."""
    if declared.separate:
        found = reproduction_value(effective_reproduction(plain(declared)), values)
        return np.array(np.broadcast_to(found, _shape(declared, values)))
    size = len(declared.levels) * len(_routes(_without_stages(declared), True)[0].caught)
    return _radii(functools.partial(generation_matrix, declared), declared, values, size)


def growth_rate(declared: Stratified, values: Values) -> Floats:
    """The rate at which infection grows in that state, where levels mix. It depends on stages."""
    transition, count = linearised(declared.within, False)[1], len(declared.levels)
    shape = _shape(declared, values)
    # Adding the fastest rate of leaving to the diagonal leaves no entry negative.
    leaving = [np.broadcast_to(evaluate(x, values), shape) for x in transition.diagonal()]
    shift = np.max(leaving, axis=(0, -1))[..., None]

    def shifted(some: Values) -> Floats:
        matrix = _crossing(_routes(declared, False), some, np)
        matrix = np.array(np.broadcast_to(matrix, (len(some["_shift"]), *matrix.shape[-2:])))
        own = np.arange(count)
        for (i, j), rate in np.ndenumerate(np.array(transition)):
            change = some["_shift"] * (i == j) - evaluate(rate, some)
            matrix[:, i * count + own, j * count + own] += change
        return matrix

    size = count * transition.rows
    return _radii(shifted, declared, {**values, "_shift": shift}, size) - shift[..., 0]


def _shape(declared: Stratified, values: Values) -> tuple[int, ...]:
    return np.broadcast_shapes((len(declared.levels),), *map(np.shape, values.values()))


def _radii(
    matrices: Callable[[Values], Floats], declared: Stratified, values: Values, size: int
) -> Floats:
    """Of the matrices that the values give, a few at a time."""
    leading = _shape(declared, values)[:-1]
    found, step = np.empty(leading or 1), max(1, _AT_ONCE // size**2)
    values = {
        name: np.broadcast_to(x, (*found.shape, np.atleast_1d(x).shape[-1]))
        for name, x in values.items()
    }
    for first in range(0, found.size, step):
        places = np.unravel_index(np.arange(first, min(first + step, found.size)), found.shape)
        with np.errstate(all="ignore"):
            some = matrices({name: x[places] for name, x in values.items()})
        some = np.broadcast_to(some, (len(places[0]), size, size))
        # A solver may leave a compartment a hair below zero.
        found[places] = perron_kernel.radii(np.ascontiguousarray(np.maximum(some, 0)))
    return found.reshape(leading)
