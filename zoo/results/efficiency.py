"""How much a sampler gave for its work."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import InputError
from zoo.inference.mixing import diagnostics
from zoo.inference.work import CPU_SECONDS, EVALUATIONS
from zoo.results.summary import summarise


def recorded_work(tree: xr.DataTree) -> dict[str, float]:
    stats = tree["sample_stats"] if "sample_stats" in tree.children else xr.DataTree()
    if CPU_SECONDS not in stats.attrs:
        raise InputError(
            "This fit has no record of its sampler's work, since it was saved by an earlier "
            "release or sampled by pm.sample. Sample it with zoo.fit, which takes step= too."
        )
    return {
        "seconds": float(stats.attrs[CPU_SECONDS]),
        "evaluations": float(stats[EVALUATIONS].sum()) if EVALUATIONS in stats else math.nan,
    }


def efficiency_table(tree: xr.DataTree) -> pd.DataFrame:
    work, posterior = recorded_work(tree), tree["posterior"].to_dataset()
    vectors = (x for x in posterior.values() if x.ndim > 2 and x.size and x.dtype.kind == "f")
    summary = summarise(posterior.assign(dict(map(_slowest_element, vectors))))
    table = summary[["mean", "mcse_batch", "ess_bulk"]].assign(**work)
    return table.assign(
        ess_per_second=table["ess_bulk"] / table["seconds"],
        ess_per_evaluation=table["ess_bulk"] / table["evaluations"],
    )


def _slowest_element(variable: xr.DataArray) -> tuple[str, xr.DataArray]:
    draws = variable.transpose(..., "chain", "draw").values
    sizes = {at: diagnostics(draws[at])[0] for at in np.ndindex(draws.shape[:-2])}
    at = min(sizes, key=lambda at: np.nan_to_num(sizes[at], nan=math.inf))
    return f"{variable.name}{list(at)}", xr.DataArray(draws[at], dims=("chain", "draw"))
