"""Parameters and initial sizes for a declaration with levels or stages, in the engine's names."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.data.levels import Levels, Mask, indexed, is_by_level
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.stages import Staged
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError, is_number, require_known, warn
from zoo.simulation.inputs import finite_number, percentage, require_map, warn_of_part_people

_SAME_SIZE = 0.01


def as_run(
    declared: Compartments, parameters: Any, initial: Any, whole: bool = False
) -> tuple[Compartments, Any, Any]:
    """The three, for code that knows of neither. `whole` shares people out in whole numbers."""
    if not isinstance(declared, Stratified):
        return declared, parameters, _in_first_stages(declared, initial)
    initial = _in_first_stages(declared.within, require_map("initial", initial, declared.names))
    require_known("compartment", initial, declared.names)
    typed = ((x, (declared.levels.keyed(x, y) or {"": y}).values()) for x, y in initial.items())
    parts = {name: x for name, each in typed for x in each if is_number(x) and 0 < x < 1}
    warn_of_part_people(parts, declared.sizes.sum())
    state = _state(declared, initial, whole)
    sizes = _sizes(declared, state)
    expanded, values = with_parameters(declared.like(sizes=sizes), parameters)
    flat = {
        indexed(name, cell): x
        for name, each in state.items()
        for cell, x in zip(declared.levels.cells, each, strict=True)
    }
    return expanded, values, flat


def with_parameters(declared: Stratified, parameters: Any) -> tuple[Expanded, dict[str, Any]]:
    if isinstance(parameters, xr.DataTree):
        parameters = parameters.children.get("posterior", parameters).to_dataset()
    given = require_map("parameters", parameters, declared.parameters)
    if isinstance(parameters, pd.DataFrame):  # a row for each run
        given = {name: xr.DataArray(x.to_numpy(), dims="draw") for name, x in given.items()}
    if "N" in given:
        raise InputError("parameters gives N, which the levels' sizes set. Leave it out.")
    levels, by_level = declared.levels, set()
    values: dict[str, Any] = {x: 1.0 for x in declared.settings if x not in given}
    for name, value in given.items():
        if name in declared.parameters and (found := _split(levels, name, value, True)):
            by_level.add(name)
            for members, x in found:
                values |= {indexed(name, levels.cells[i]): x for i in np.flatnonzero(members)}
        elif name in declared.parameters or isinstance(value, xr.DataArray):
            values[name] = value
        else:
            curves = tuple(f"{x}_" for x in declared.parameters if hasattr(given.get(x), "track"))
            require_known("parameter", [name] * (not name.startswith(curves)), declared.parameters)
            values[name] = value
    if missing := [x for x in declared.parameters if x not in (*values, *by_level)]:
        raise InputError(
            f"parameters has no value for {', '.join(missing)}. Give a number for each, or one "
            "for each level."
        )
    values |= dict(zip(levels.names("N"), declared.sizes.tolist(), strict=True))
    return Expanded(declared, frozenset(by_level)), values


def _split(levels: Levels, name: str, value: Any, whole: bool) -> list[tuple[Mask, Any]] | None:
    """The levels that each value is for, or None if there is one for all."""
    keyed = None
    if hasattr(value, "_by_label"):  # a known curve for each level
        keyed = value._by_label()
    elif isinstance(value, xr.DataArray):
        own = (*levels.dims, *(x for x in value.dims if str(x).endswith("_band")))
        if dims := [x for x in own if x in value.dims]:
            each = value.stack(_level=dims)
            keyed = {
                label if len(dims) > 1 else label[0]: each.isel(_level=i, drop=True)
                for i, label in enumerate(each.indexes["_level"])
            }
    elif is_by_level(value):
        keyed = levels.keyed(name, value)
    if keyed is None:
        return None
    return list(zip(levels.bands(name, keyed, whole), keyed.values(), strict=True))


def _in_first_stages(declared: Compartments, initial: Any) -> Any:
    if not (isinstance(declared, Staged) and hasattr(initial, "items")):
        return initial
    given = dict(initial.items())
    require_known("compartment", given, dict.fromkeys([*declared.sums, *declared.names]))
    for name, stages in declared.sums.items():
        if name in given and len(stages) > 1 and given.keys() & set(stages):
            raise InputError(f"initial gives both {name} and one of its stages. Keep one of them.")
    return {declared.sums.get(name, (name,))[0]: x for name, x in given.items()}


def shared_out(people: float, sizes: Floats, whole: bool) -> Floats:
    """In proportion to the sizes. Whole numbers are rounded so as to keep their total."""
    parts = people * (sizes / sizes.sum())
    return np.diff(np.floor(parts.cumsum() + 0.5), prepend=0) if whole and not people % 1 else parts


def _state(declared: Stratified, initial: dict[str, Any], whole: bool) -> dict[str, list[Any]]:
    """Each compartment by level. The susceptible are everybody else, unless they are given."""
    levels, sizes, state = declared.levels, declared.sizes, {}
    for name, given in initial.items():
        each: list[Any] = [0.0] * len(levels)
        found = _split(levels, f"initial {name}", given, name in declared.roles.susceptible)
        for members, x in found or [(row, given) for row in np.eye(len(levels), dtype=bool)]:
            parts: Any = sizes[members]
            if (percent := percentage(name, x)) is not None:
                parts = np.round(parts * percent / 100, 0 if whole else 9)
            elif np.ndim(x):  # draws
                parts = [x * share for share in parts / parts.sum()]
            else:
                parts = shared_out(finite_number(f"{name} in initial", x), parts, whole)
            for i, part in zip(np.flatnonzero(members), parts, strict=True):
                each[i] = part
        state[name] = each
    susceptible = plain(declared).roles.susceptible
    if len(susceptible) == 1 and susceptible[0] not in state:
        left = [
            (round(size) if whole else size) - sum(x[i] for x in state.values())
            for i, size in enumerate(sizes.tolist())
        ]
        for cell, size, rest in zip(levels.cells, sizes, left, strict=True):
            if np.min(rest) < 0:
                raise InputError(
                    f"initial places {size - float(np.min(rest)):,.0f} people in {cell!r}, which "
                    f"has {size:,.0f}. A lone number is for each level: lower it, or give it by "
                    "level."
                )
        state[susceptible[0]] = left
    return state


def _sizes(declared: Stratified, state: dict[str, list[Any]]) -> Floats:
    """As with no levels, N is the sum of the initial state."""
    totals = [sum(each) for each in zip(*state.values(), strict=True)]
    if any(not is_number(x) and np.ptp(np.asarray(x)) > 1e-6 * np.mean(x) for x in totals):
        raise InputError(
            "initial gives a level more people in some runs than in others. Leave out the "
            "susceptible, who are then everybody else."
        )
    sizes = np.array([float(np.mean(x)) for x in totals]) if totals else declared.sizes
    if np.allclose(sizes, declared.sizes, rtol=1e-12):
        return declared.sizes
    worst = int(np.abs(sizes / declared.sizes - 1).argmax())
    found = (
        f"initial places {sizes[worst]:,.0f} people in {declared.levels.cells[worst]!r}, and sizes "
        f"gave it {declared.sizes[worst]:,.0f}."
    )
    remedy = "To keep the sizes, leave out the susceptible, who are then everybody else."
    if not (sizes > 0).all():
        raise InputError(f"{found} {remedy}")
    if abs(sizes[worst] - declared.sizes[worst]) > max(_SAME_SIZE * sizes[worst], 1):
        warn(f"{found} Each level is run with the people in initial. {remedy}")
    return sizes
