"""The Kolmogorov forward equation: the exact chance of every state of a small declaration."""

import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zoo.arrays import Floats, Integers
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import levels_of
from zoo.dynamics.roles import downstream
from zoo.dynamics.strata import plain, within
from zoo.errors import InputError, warn, whole_number
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import bad_rate, constants, initial_state, require_memory, time_edges
from zoo.simulation.numeric import rate_function
from zoo.theory.integration import values_at
from zoo.theory.levels import members, require_size

MAX_STATES = 600_000
MAX_COMPARTMENTS = 64  # with levels
# The solver's steps are as short as the wait in the busiest state, and each visits every state.
MAX_WORK = 5e9
_INSTEAD = "Use zoo.simulate with method='gillespie', or zoo.theory.moments."
_NEGLIGIBLE = 1e-6


def forward(
    compartments: Compartments,
    parameters: Mapping[str, Any],
    initial: Mapping[str, Any],
    times: ArrayLike,
    *,
    max_population: int | None = None,
    start: float = 0.0,
) -> xr.DataArray:
    """Work out the exact chance of every state over time, by Kolmogorov's forward equation.

    There may be up to 600,000 states, which allows SIR with about 1,000 people. Don't rely on
    chances below about 1e-10.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameters : dict
        For each parameter a number, or one for each level.
    initial : dict
        The whole number of people in each compartment at the start, as in `zoo.simulate`.
    times : array_like
        Increasing times at which to report.
    max_population : int, optional
        A size that the population is unlikely to pass, which a declaration with births needs. The
        chance of having passed it is left out, and is the coordinate `escaped`.
    start : float, default 0
        The time of `initial`.

    Returns
    -------
    xarray.DataArray
        The probability over (`time`, `state`), with each compartment's size as a coordinate of
        `state`. With levels, `I` is the total and `I[65+]` is one level's.

    Examples
    --------
    >>> rates = {"beta": 0.5, "gamma": 0.2}
    >>> chances = zoo.theory.forward(models.SIR, rates, {"S": 45, "I": 5}, [8])
    >>> chances.groupby("I").sum()  # the distribution of I
    >>> (chances * chances["I"]).sum("state")  # its mean
    """
    require_size(require_compartments(compartments, levels=True), "forward", MAX_COMPARTMENTS)
    compartments, parameters, initial = as_run(compartments, parameters, initial, whole=True)
    x, edges = initial_state(compartments, initial, "forward"), time_edges(times, start)
    p = constants(compartments, parameters, x, edges[0])
    if taken := {"state", "escaped"} & set(compartments.names):
        raise InputError(f"forward uses the name {taken.pop()!r}. Rename that compartment.")
    if max_population is None and any(flow.source is None for flow in compartments.flows):
        raise InputError(
            "With births there is no end to the states. Give max_population, a size that the "
            "population is unlikely to pass."
        )
    ceiling = whole_number(
        "max_population", p[-1] if max_population is None else max_population, int(p[-1])
    )
    states, arrivals = _reachable(compartments, x, ceiling)
    count = len(states)
    require_memory(
        2 * count * len(edges), f"{count:,} states at {len(edges) - 1:,} times", "Give fewer times."
    )
    sizes, is_open = np.ascontiguousarray(states.T, float), arrivals >= 0
    destinations = arrivals.clip(0).ravel()

    def rates_at(t: float) -> Floats:
        return np.where(is_open, rate_function(compartments)(t, sizes, p), 0)

    def proper(rates: Floats) -> Floats:
        return np.where((rates >= 0) & (rates < np.inf), rates, 0)

    first = rates_at(edges[0])
    busiest = proper(first).sum(axis=0).max()
    if (work := max(count, 10_000) * busiest * (edges[-1] - edges[0])) > MAX_WORK:
        raise InputError(
            f"{count:,} states with rates up to {busiest:.3g} until time {edges[-1]:g} are "
            f"{work / MAX_WORK:.2g} times the limit of work. End the times sooner. {_INSTEAD}"
        )
    usable = proper(first)
    steady = (first, usable, np.flatnonzero(usable != first))

    def slopes(t: float, chances: Floats) -> Floats:
        rates, usable, improper = steady
        if compartments.depends_on_time:
            usable = proper(rates := rates_at(t))
            improper = np.flatnonzero(usable != rates)
        # A state that is never visited may have any rate.
        for at in improper[chances[improper % count] > 1e-10]:
            if not abs(rates.flat[at]) < 1e-12:
                where = dict(zip(compartments.names, states[at % count].tolist(), strict=True))
                found = f"is {rates.flat[at]:.3g} in the state {where} at time {t:.3g}"
                raise bad_rate(compartments, at // count, p, found)
        moving = usable * chances[:-1]
        change = np.bincount(destinations, moving.ravel(), count + 1)
        change[:-1] -= moving.sum(axis=0)
        return change

    certain = np.zeros(count + 1)  # the last is for having escaped
    certain[0] = 1
    solved = values_at(compartments, slopes, certain, edges, _INSTEAD, method="RK45", rtol=1e-8)
    np.clip(solved, 0, 1, out=solved)
    if solved[-1, -1] > _NEGLIGIBLE:
        warn(
            f"The population passes max_population={ceiling} with probability "
            f"{solved[-1, -1]:.2g}, which is missing from the result. Raise max_population."
        )
    known, levels = plain(compartments).names, levels_of(compartments)
    by_level = [x for name in known for x in levels.names(name)] if levels else []
    coords = {
        name: ("state", states[:, np.isin(compartments.names, members(compartments, name))].sum(1))
        for name in dict.fromkeys([*known, *by_level, *compartments.names])
    }
    return xr.DataArray(
        solved[:, :-1],
        dims=("time", "state"),
        coords={"time": edges[1:], "escaped": ("time", solved[:, -1]), **coords},
        name="probability",
    )


def _reachable(compartments: Compartments, x: Floats, ceiling: int) -> tuple[Integers, Integers]:
    """The states, and where each (flow, state) leads: -1 if closed, past the end if too many."""
    too_many = InputError(
        f"With up to {ceiling:,} people in {len(x)} compartments there are more than "
        f"{MAX_STATES:,} states, which is the limit. {_INSTEAD}"
    )
    # One compartment's people alone can be spread in this many ways over those that they reach.
    # Nobody changes level, so the levels' ways multiply.
    one = within(compartments)
    others = [len(downstream(one.flows, name, ())) - 1 for name in one.names]
    ways = (
        max(math.comb(size + k, k) for size, k in zip(level, others, strict=True))
        for level in x.astype(int).reshape(len(others), -1).T.tolist()
    )
    if math.prod(ways) > MAX_STATES:
        raise too_many

    changes = compartments.stoichiometry.T.astype(int).tolist()
    states = [tuple(x.astype(int).tolist())]
    numbers = {states[0]: 0}
    arrivals = []
    for state in states:
        for change in changes:
            after = tuple(map(operator.add, state, change))
            if -1 in after:
                arrivals.append(-1)
            elif sum(after) > ceiling:
                arrivals.append(2 * MAX_STATES)
            else:
                arrivals.append(numbers.setdefault(after, len(states)))
                if len(numbers) > len(states):
                    states.append(after)
        if len(states) > MAX_STATES:
            raise too_many
    by_flow = np.minimum(arrivals, len(states)).reshape(len(states), -1).T
    return np.array(states), np.ascontiguousarray(by_flow)
