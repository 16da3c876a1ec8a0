"""Estimates and convergence diagnostics."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from zoo.arrays import Floats
from zoo.results.batch_means import batch_means

COLUMNS = ["mean", "sd", "q5", "q50", "q95", "ess_bulk", "ess_tail", "r_hat", "mcse_batch"]


def diagnostics(draws: Floats) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of draws over (chain, draw); NaN where they have no meaning."""
    if not np.isfinite(draws).all() or np.ptp(draws) == 0:
        return np.nan, np.nan, np.nan
    # With one chain, R-hat compares its two halves.
    half = draws.shape[1] // 2
    chains = draws if len(draws) > 1 else np.stack([draws[0, :half], draws[0, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved
        return (
            float(array_stats.ess(draws, method="bulk")),
            float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95))),
            float(array_stats.rhat(chains)),
        )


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
