"""Results as users get them: `I` with a dimension for its levels, and not `I[0-4]` and so on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.data.levels import Levels
from zoo.results.parts import grouping_of


def by_chain(
    values: Floats, posterior: Any, time: pd.Index | None = None, levels: Levels | None = None
) -> xr.DataArray:
    """An array over (draw), (draw, time) or those and levels, with its draws put back in chains."""
    coords = {name: posterior[name].values for name in ("chain", "draw")}
    if time is not None:
        coords[str(time.name or "time")] = time
    coords |= levels.coords if levels else {}
    return xr.DataArray(values.reshape([len(x) for x in coords.values()]), coords, list(coords))


def by_heading(
    family: Family, columns: Iterable[Column], series: Mapping[str, Any]
) -> dict[str, tuple[Floats, Levels | None]]:
    """Each column of the data with its groups as a last axis, and the dimensions of that axis.

    `series` is by the columns' own names. A column that is in other groups than the first has a
    dimension of its own, like `positive_group`.
    """
    grouping, parts = grouping_of(family), dict[str, list[Column]]()
    for column in columns:
        parts.setdefault(column.heading, []).append(column)
    found, first = {}, None
    for name, each in parts.items():
        levels = grouping.dimensions([x.group for x in each]) if grouping else None
        if grouping and levels and levels is not grouping.levels:
            first = first or levels
            if levels != first or "group" in grouping.levels.dims:
                levels = Levels((f"{name}_group",), levels.labels)
        values = [np.asarray(series[x.name]) for x in each]
        found[name] = np.stack(values, axis=-1) if levels else values[0], levels
    return found


def columns_by_chain(
    family: Family,
    columns: Iterable[Column],
    series: Mapping[str, Floats],
    posterior: Any,
    time: pd.Index,
) -> dict[str, xr.DataArray]:
    """From arrays over (draw, time) by the columns' own names."""
    found = by_heading(family, columns, series)
    return {name: by_chain(x, posterior, time, levels) for name, (x, levels) in found.items()}


def observed_arrays(family: Family, time: str = "time") -> dict[str, xr.DataArray]:
    """The observed columns over time, and over their groups."""
    table, found = family.observed, {}
    for name, (values, levels) in by_heading(family, family.columns, dict(table.items())).items():
        array = levels.labelled(values, (time,)) if levels else xr.DataArray(values, dims=time)
        found[name] = array.assign_coords({time: table.index.rename(time)})
    return found
