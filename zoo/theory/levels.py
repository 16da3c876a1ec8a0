"""What theory needs to take a declaration with stages or levels, and to answer in its names."""

from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded, levels_of, parts_of
from zoo.dynamics.reproduction import group_sizes
from zoo.dynamics.strata import Stratified, plain, within
from zoo.errors import InputError, require_known
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import bad_rate, constants, initial_state, require_map
from zoo.simulation.numeric import rate_function
from zoo.solvers.next_generation import without_infection


def require_size(declared: Compartments, what: str, most: int) -> None:
    """For a declaration with levels, each of which has all the compartments and stages."""
    levels, each = levels_of(declared), len(within(declared).names)
    if levels and (size := len(levels) * each) > most:
        raise InputError(
            f"{len(levels):,} levels make {size:,} compartments, and the limit for {what} is "
            f"{most:,}. Merge levels with zoo.merge_contacts, or use zoo.simulate."
        )


def members(declared: Compartments, name: str) -> list[str]:
    """The engine's compartments that a user's name stands for."""
    parts = parts_of(declared)
    known = {x: [y for each in parts[x] for y in each] for x in plain(declared).names}
    if levels := levels_of(declared):
        for x in plain(declared).names:
            known |= dict(zip(levels.names(x), map(list, parts[x]), strict=True))
    known = {x: [x] for x in declared.names} | known
    require_known("compartment", [name], known)
    return known[name]


def adding_up(declared: Compartments) -> Floats:
    """1 at the stages of each compartment, over (compartment, level, engine's compartment)."""
    parts = parts_of(declared)
    rows = [[np.isin(declared.names, x) for x in parts[name]] for name in plain(declared).names]
    return np.array(rows, float)


def named_state(declared: Compartments, x: Floats) -> dict[str, Any]:
    """A float for each compartment, or a DataArray over any levels."""
    sizes, levels = np.where(adding_up(declared), x, 0).sum(axis=-1), levels_of(declared)
    return {
        name: levels.labelled(row, ()) if levels else float(row[0])
        for name, row in zip(plain(declared).names, sizes, strict=True)
    }


def healthy_values(declared: Expanded, x: Floats, p: Floats) -> dict[str, Any]:
    """The parameters and the disease-free state, as arrays over the levels."""
    one = plain(declared)
    sizes = dict(zip(one.names, adding_up(declared) @ x, strict=True))
    values = declared.parameters_by_name(p) | group_sizes(one, sizes)
    with np.errstate(all="ignore"):
        return without_infection(declared.stratified, values)


def before_infection(declared: Stratified, parameters: Any) -> dict[str, Any]:
    """The same from a user's values, among which are the sizes of several susceptible groups."""
    given = require_map("parameters", parameters, declared.parameters)
    groups = plain(declared).roles.susceptible
    initial = {name: given.pop(name) for name in groups if name in given}
    if len(groups) > 1 and len(initial) < len(groups):
        raise InputError(
            f"There are several susceptible groups. Give the sizes of {', '.join(groups)} by level "
            "among the parameters."
        )
    expanded, values, state = as_run(declared, given, initial)
    assert isinstance(expanded, Expanded)
    x = initial_state(expanded, state)
    p = constants(expanded, values, x)
    for number in np.flatnonzero(~(rate_function(expanded)(0, np.maximum(x, 1), p) >= 0))[:1]:
        raise bad_rate(expanded, int(number), p, "is negative")
    return healthy_values(expanded, x, p)
