"""Checking the parameters, initial state and times that a user gives with a declaration."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.counts import MAX_TIMES
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import levels_of
from zoo.dynamics.expressions import names_in
from zoo.errors import InputError, is_number, require_known, warn
from zoo.simulation.numeric import rate_function

MAX_BYTES = 2e9
MAX_PEOPLE = 1e15  # floats count one by one up to 9e15
_MORE_THAN_SHARES = 1.5


def finite_number(name: str, value: Any) -> float:
    number = value.item() if getattr(value, "shape", None) == () else value
    if not (is_number(number) and abs(number) < 1e300):
        raise InputError(f"{name} must be one finite number, but it is {value!r}.")
    return float(number)


def require_map(what: str, given: Any, names: tuple[str, ...]) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise InputError(f"{what} must map names to numbers ({', '.join(names)}), not {given!r}.")
    return dict(given.items())


def _numbers(what: str, kind: str, given: Any, names: tuple[str, ...]) -> dict[str, float]:
    named = require_map(what, given, names)
    if "N" in named:
        raise InputError(f"{what} gives N, which is the sum of the compartments. Leave it out.")
    require_known(kind, named, names)
    return {name: finite_number(f"{name} in {what}", value) for name, value in named.items()}


def percentage(name: str, size: Any) -> float | None:
    """30 for "30%", and None for anything that does not end in a percent sign."""
    if not (isinstance(size, str) and size.strip().endswith("%")):
        return None
    with contextlib.suppress(ValueError):
        if 0 <= (percent := float(size.strip()[:-1])) <= 100:
            return percent
    raise InputError(f"initial gives {name} = {size!r}. Give a share from '0%' to '100%'.")


def people_in(percents: Mapping[str, float], population: float, whole: bool) -> dict[str, float]:
    """Whole numbers are rounded so as to keep their total."""
    sizes = np.round(np.array(list(percents.values())) * population / 100, 9)
    if whole:
        sizes = np.diff(np.floor(sizes.cumsum() + 0.5), prepend=0)
    return dict(zip(percents, map(float, sizes), strict=True))


def warn_of_part_people(sizes: Mapping[str, float], population: float) -> None:
    """A size between 0 and 1 was more likely meant as a share."""
    if parts := {name: size for name, size in sizes.items() if 0 < size < 1}:
        name, size = next(iter(parts.items()))
        shares = {x: f"{100 * part:.10g}%" for x, part in parts.items()}
        warn(
            f"initial gives {' and '.join(f'{x} = {part:g}' for x, part in parts.items())}, which "
            f"is less than one person in {population:,.0f}. For a share of the population, write "
            f"{shares}. If you do mean {size:g} people, {name} = '{100 * size / population:.6g}%' "
            "says so with no warning."
        )


def _sizes(given: Any, names: tuple[str, ...], whole: bool, as_typed: bool) -> dict[str, float]:
    """The people who are given by number make up whatever share the rest leave."""
    named = dict(given.items()) if hasattr(given, "items") else {}
    percents = {x: part for x in named if (part := percentage(x, named[x])) is not None}
    numbers = named | dict.fromkeys(percents, 0) if percents else given
    sizes = _numbers("initial", "compartment", numbers, names)
    counted, left = sum(sizes.values()), 1 - sum(percents.values()) / 100
    if percents and not (counted > 0 and left > 1e-9):
        raise InputError(
            "The population is the sum of initial, so shares must leave room for some people who "
            "are given by number, like {'S': 6990, 'I': 10, 'R': '30%'} for 10,000 people."
        )
    # Sizes that add up to about 1 are all shares, which the equations take as they are.
    if as_typed and not whole and _MORE_THAN_SHARES < counted / left <= MAX_PEOPLE:
        warn_of_part_people(sizes, counted / left)
    return sizes | people_in(percents, counted / left, whole)


def initial_state(
    compartments: Compartments, initial: Mapping[str, float | str], whole_for: str = ""
) -> Floats:
    """Compartments left out are empty. `whole_for` names a method that counts whole people."""
    as_typed = levels_of(compartments) is None  # sharing people out among levels leaves fractions
    sizes = _sizes(initial, compartments.names, bool(whole_for), as_typed)
    for name, size in sizes.items():
        if not 0 <= size <= MAX_PEOPLE:
            raise InputError(f"initial {name} is {size:g}. Give a size from 0 to {MAX_PEOPLE:g}.")
        if whole_for and not size.is_integer():
            raise InputError(
                f"initial {name} is {size!r}, but {whole_for} counts whole people. "
                "Round it, give a share like '30%', or simulate with method='sde' or 'ode'."
            )
    if missing := [name for name in compartments.roles.susceptible if name not in sizes]:
        raise InputError(
            f"initial leaves out the susceptible {', '.join(missing)}. "
            "The population is the sum of initial, so give that size too."
        )
    return np.array([sizes.get(name, 0.0) for name in compartments.names])


def constants(
    compartments: Compartments, parameters: Mapping[str, float], x: Floats, t: float = 0.0
) -> Floats:
    """The parameters and then the population, once they are seen to give proper rates at `x`."""
    values = _numbers("parameters", "parameter", parameters, compartments.parameters)
    if missing := [name for name in compartments.parameters if name not in values]:
        raise InputError(
            f"parameters has no value for {', '.join(missing)}. "
            f"Give a number for each of {', '.join(compartments.parameters)}."
        )
    p = np.array([*(values[name] for name in compartments.parameters), x.sum()])
    rates = rate_function(compartments)
    # A negative parameter may be meant, as in exp(a * t), and an empty compartment may hide one.
    occupied = rates(t, np.maximum(x, 1), p)
    for number, (flow, rate) in enumerate(zip(compartments.flows, rates(t, x, p), strict=True)):
        if not -1e-14 * p[-1] <= rate < math.inf:
            raise bad_rate(compartments, number, p, f"is {rate:g} at the start")
        if occupied[number] < 0 and any(values.get(name, 0) < 0 for name in names_in(flow.rate)):
            raise bad_rate(compartments, number, p, "is negative")
    return p


def bad_rate(compartments: Compartments, number: int, p: Floats, found: str) -> InputError:
    flow = compartments.flows[number]
    values = dict(zip((*compartments.parameters, "N"), p, strict=True))
    used = ", ".join(f"{name} = {values[name]:g}" for name in names_in(flow.rate) if name in values)
    return InputError(
        f"The rate of {flow.name}, {flow.rate!r}, {found}{used and f', with {used}'}. A rate must "
        "be finite and zero or more: change the values, or write it as max(0, ...)."
    )


def time_edges(times: Any, start: float) -> Floats:
    """`start`, then the times."""
    start = finite_number("start", start)
    if isinstance(times, range) and times[MAX_TIMES:]:  # the only kind that can be too long to hold
        raise InputError(f"times has more than {MAX_TIMES:,} values, the limit. Ask for fewer.")
    try:
        given = np.asarray(times)
    except ValueError:
        given = np.empty(0)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not given.size:
        raise InputError(
            f"times must be a list of numbers, such as range(101), but it is {times!r:.80}."
        )
    edges = np.concatenate([[start], given])
    if not np.isfinite(edges).all():
        raise InputError("times holds a blank or infinite value. Give finite numbers.")
    if (wrong := np.flatnonzero(np.diff(edges[1:]) <= 0)).size:
        first, second = given[wrong[0] : wrong[0] + 2]
        raise InputError(
            f"times must increase, but {first:g} at position {wrong[0]} is followed by {second:g}. "
            "Sort them and drop any repeats."
        )
    if given[0] < start:
        raise InputError(
            f"times begins at {given[0]:g}, before the initial state at time {start:g}. "
            f"Give start={given[0]:g}, or later times."
        )
    return edges


def require_memory(numbers: float, what: str, remedy: str) -> None:
    if 8 * numbers > MAX_BYTES:
        raise InputError(
            f"{what} would take {8 * numbers / 1e9:,.1f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB. {remedy}"
        )
