"""Arrays of a model's variables, with the names of their dimensions as ArviZ gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from zoo._pymc import coords_and_dims


def labelled(
    arrays: Mapping[str, Any], model: pm.Model, posterior: xr.Dataset | None = None
) -> dict[str, xr.DataArray]:
    """Arrays with the dimensions of their variables. With a `posterior`, they are over draws."""
    coords, dims = coords_and_dims(model)
    samples = {} if posterior is None else {x: posterior[x].values for x in ("chain", "draw")}
    found = {}
    for name, values in arrays.items():
        shape = np.shape(values)[bool(samples) :]
        given = [*dims.get(name, ()), *[None] * len(shape)][: len(shape)]
        axes = [dim or f"{name}_dim_{i}" for i, dim in enumerate(given)]
        labels = samples | {
            x: coords.get(x, np.arange(n)) for x, n in zip(axes, shape, strict=True)
        }
        values = np.reshape(values, [*map(len, samples.values()), *shape])
        found[name] = xr.DataArray(np.array(values), labels, [*samples, *axes])
    return found
