"""Estimates and convergence diagnostics."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from zoo.building.chosen import all_chosen
from zoo.data.levels import indexed
from zoo.dynamics.expanded import levels_of
from zoo.inference.mixing import diagnostics
from zoo.results.batch_means import batch_means
from zoo.results.description import Description

COLUMNS = ["mean", "sd", "q5", "q50", "q95", "ess_bulk", "ess_tail", "r_hat", "mcse_batch"]
#: The attribute of a posterior that lists its dimensions of levels or groups, as JSON.
_LEVEL_DIMS = "level_dims"


def note_level_dims(idata: xr.DataTree, described: Description) -> None:
    dims = {x for chosen in all_chosen(described.model).values() for x in chosen.level_dims}
    for family in described.families.values():
        dims.update(levels.dims if (levels := levels_of(family.compartments)) else ())
    if dims:
        idata["posterior"].attrs[_LEVEL_DIMS] = json.dumps(sorted(dims))


def single_numbers(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The draws of each scalar, and of each level's part of a parameter, like `beta[North]`."""
    levels, found = set(json.loads(posterior.attrs.get(_LEVEL_DIMS, "[]"))), {}
    for name, variable in posterior.items():
        dims = [x for x in variable.dims if x not in ("chain", "draw")]
        if variable.ndim - len(dims) == 2 and levels >= set(dims):
            for place in np.ndindex(*(variable.sizes[x] for x in dims)):
                own = variable.isel(dict(zip(dims, place, strict=True)))
                label = tuple(own[x].item() for x in dims)
                found[indexed(str(name), label) if dims else str(name)] = own.drop_vars(
                    dims, errors="ignore"
                )
    return found


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name, variable in single_numbers(posterior).items():
        draws = variable.transpose("chain", "draw").values.astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            spread = (draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95]))
            rows[name] = (*spread, *diagnostics(draws), float(batch_means(draws)))
    return r0_first(pd.DataFrame.from_dict(rows, "index", float, COLUMNS))


def r0_first(table: pd.DataFrame) -> pd.DataFrame:
    """A table by parameter, with R0 at the top."""
    return table.rename_axis("parameter").sort_index(
        key=lambda names: ~names.astype(str).str.match(r"R0($|\[)"), kind="stable"
    )
