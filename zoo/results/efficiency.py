"""How much a sampler gave for its work."""

import math

import pandas as pd
import xarray as xr

from zoo.errors import InputError
from zoo.inference.work import CPU_SECONDS, EVALUATIONS


def efficiency_table(summary: pd.DataFrame, tree: xr.DataTree) -> pd.DataFrame:
    stats = tree["sample_stats"] if "sample_stats" in tree.children else xr.DataTree()
    if CPU_SECONDS not in stats.attrs:
        raise InputError(
            "This fit has no record of its sampler's work, since it was saved by an earlier "
            "release or sampled by pm.sample. Sample it with zoo.fit, which takes step= too."
        )
    table = summary[["mean", "mcse_batch", "ess_bulk"]].assign(
        seconds=float(stats.attrs[CPU_SECONDS]),
        evaluations=float(stats[EVALUATIONS].sum()) if EVALUATIONS in stats else math.nan,
    )
    return table.assign(
        ess_per_second=table["ess_bulk"] / table["seconds"],
        ess_per_evaluation=table["ess_bulk"] / table["evaluations"],
    )
