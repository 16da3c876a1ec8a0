"""A fit whose draws are given, so that what follows from them can be checked exactly."""

import numpy as np
import pytest
import xarray as xr

import zoo


def fit_at(model, values, draws=1000):
    posterior = xr.Dataset(coords={"chain": [0, 1], "draw": np.arange(draws)})
    for name, value in values.items():
        dims = ("chain", "draw", *(f"{name}_{axis}" for axis in range(np.ndim(value))))
        posterior[name] = dims, np.broadcast_to(value, (2, draws, *np.shape(value))).astype(float)
    # Draws that never move are rightly a problem.
    with pytest.warns(zoo.ZooWarning):
        return zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)
