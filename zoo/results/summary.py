"""Estimates and convergence diagnostics."""

import numpy as np
import pandas as pd
import xarray as xr

from zoo.inference.mixing import diagnostics
from zoo.results.batch_means import batch_means

COLUMNS = ["mean", "sd", "q5", "q50", "q95", "ess_bulk", "ess_tail", "r_hat", "mcse_batch"]


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name, variable in posterior.items():
        if variable.ndim == 2:
            draws = variable.transpose("chain", "draw").values.astype(float)
            with np.errstate(invalid="ignore", over="ignore"):
                spread = (draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95]))
                rows[name] = (*spread, *diagnostics(draws), float(batch_means(draws)))
    table = pd.DataFrame.from_dict(rows, "index", float, COLUMNS).rename_axis("parameter")
    return table.sort_index(key=lambda names: names != "R0", kind="stable")
