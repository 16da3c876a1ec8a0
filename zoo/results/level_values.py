"""Values that a user gives by label, for a parameter that differs between levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.building.chosen import all_chosen
from zoo.data.levels import Levels, as_label, indexed, some_of, spelt
from zoo.errors import InputError, require_known


def levels_in(model: pm.Model, name: str) -> Levels | None:
    """Those of a variable that has one value for each level, and no other dimension."""
    dims = tuple(model.named_vars_to_dims.get(name, ()))
    known = {dim for chosen in all_chosen(model).values() for dim in chosen.level_dims}
    if not dims or not known >= set(dims):
        return None
    return Levels(dims, tuple(tuple(map(as_label, model.coords[x])) for x in dims))


def with_labels(model: pm.Model, name: str, values: Any) -> Any:
    """A Series by label, if the variable has levels."""
    levels = levels_in(model, name)
    return pd.Series(np.ravel(values), list(levels.cells), name=name) if levels else values


def in_level_order(model: pm.Model, given: Any) -> dict[str, Any]:
    """Each dict or Series by label, or set of names like `beta[North]`, becomes one array.

    The levels are its last axes.
    """
    found, free = {str(name): x for name, x in given.items()}, {x.name for x in model.free_RVs}
    for name in model.named_vars:
        if (levels := levels_in(model, name)) is None:
            continue
        parts = {spelt(label): indexed(name, label) for label in levels.cells}
        if (keyed := _keyed(found.get(name), levels)) is not None:
            require_known(f"level of {name},", keyed, parts)
        elif name not in found and not free & set(parts.values()):
            keyed = {label: found.pop(part) for label, part in parts.items() if part in found}
            keyed = keyed or None
        if keyed is None:
            continue
        if missing := [label for label in parts if label not in keyed]:
            raise InputError(f"{name} has no value for {some_of(missing)}. Give one for each.")
        if own := {parts[label]: x for label, x in keyed.items() if parts[label] in free}:
            del found[name]  # priors of several kinds make a variable for each level
            found = own | found
            continue
        try:
            each = np.broadcast_arrays(*(np.asarray(keyed[label], float) for label in parts))
        except (TypeError, ValueError):
            raise InputError(f"{name} is {keyed!r:.80}. Give a number for each level.") from None
        found[name] = np.stack(each, axis=-1).reshape(*each[0].shape, *levels.shape)
    return found


def _keyed(given: Any, levels: Levels) -> dict[str, Any] | None:
    if isinstance(given, xr.DataArray) and set(given.dims) == set(levels.dims):
        given = given.transpose(*levels.dims).to_series()
    if isinstance(given, pd.DataFrame) and len(levels.dims) > 1:
        given = given.stack()
    if not isinstance(given, Mapping | pd.Series):
        return None
    return {spelt(as_label(label)): x for label, x in given.items()}
