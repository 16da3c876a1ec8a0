"""Models whose defaults have changed since format 1. Run under a release, it saves their fits."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import zoo
from zoo import models

DAYS = pd.date_range("2024-01-01", periods=28)
WEEKS = pd.DataFrame({"cases": np.tile([31, 9, 12, 10, 8, 0, 0], 4)}, DAYS)
COUNTED = pd.DataFrame({"cases": [30, 16, 10, 12], "I": [20, 25, 28, 30]}, DAYS[:4])
KNOWN = {"gamma": 0.2}
MODELS = {
    "closed_days": lambda: models.gp_transmission(zoo.Outbreak(WEEKS, 10_000), priors=KNOWN),
    "absent_days": lambda: models.gp_transmission(
        zoo.Outbreak(WEEKS[WEEKS["cases"] > 0], 10_000), priors=KNOWN
    ),
    "earlier_cases": lambda: models.ode(
        zoo.Outbreak(WEEKS, 1000).between("2024-01-08"),
        reporting={"cases": zoo.Reporting(weekday=True)},
    ),
    "first_row": lambda: models.ode(zoo.Outbreak(COUNTED, 400), initial="first_row"),
}


def save(name, path):
    """With draws near PyMC's starting point, since only the model is of interest."""
    model, rng = MODELS[name](), np.random.default_rng(0)
    values = model.replace_rvs_by_values(model.free_RVs)
    natural = model.compile_fn(values, inputs=model.value_vars, mode="FAST_COMPILE")
    start = model.initial_point(0)
    points = [{k: x + rng.normal(0, 0.1, x.shape) for k, x in start.items()} for _ in range(4)]
    posterior = xr.Dataset(coords={"chain": [0], "draw": range(4)})
    for rv, *draws in zip(model.free_RVs, *map(natural, points), strict=True):
        posterior[rv.name] = ("chain", "draw", rv.name + "_dim")[: 2 + rv.ndim], np.array([draws])
    zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=1).save(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # four made-up draws fail every check
    folder, number, *names = sys.argv[1:]
    for name in names or MODELS:
        save(name, Path(folder) / f"format_{number}_{name}.nc")
