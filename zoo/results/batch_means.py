"""Monte Carlo standard errors by batch means (Flegal, Haran and Jones 2008)."""

import math
from typing import Any

import numpy as np
import xarray as xr

from zoo.arrays import Floats
from zoo.errors import InputError


def batch_means(draws: Floats) -> Floats:
    """The standard error of the mean of draws whose last two axes are (chain, draw)."""
    chains, length = draws.shape[-2:]
    size = math.isqrt(length)
    batches = length // size
    if batches < 2:
        return np.full(draws.shape[:-2], np.nan)
    kept = draws[..., length - batches * size :]
    means = kept.reshape(*draws.shape[:-1], batches, size).mean(axis=-1)
    variance = size * means.var(axis=-1, ddof=1).mean(axis=-1)
    return np.sqrt(variance / (chains * length))


def batch_means_mcse(idata: Any) -> Any:
    """The MCSE of each posterior mean, from batches of ⌊√n⌋ draws in each chain of n.

    It takes an ArviZ tree, a `Fit`, or a Dataset or DataArray over (chain, draw), and returns a
    Dataset (or DataArray) without those two dimensions. Chains that disagree don't widen it, so
    read it beside R-hat.
    """
    draws = getattr(idata, "idata", idata)
    if isinstance(draws, xr.DataTree):
        draws = (draws["posterior"] if "posterior" in draws.children else draws).to_dataset()
    if not isinstance(draws, xr.Dataset | xr.DataArray) or not {"chain", "draw"} <= {*draws.dims}:
        raise InputError(
            "batch_means_mcse needs draws with the dimensions chain and draw. "
            "Give the result of zoo.fit or pm.sample."
        )
    if isinstance(draws, xr.Dataset):
        draws = draws[[name for name, x in draws.items() if {"chain", "draw"} <= {*x.dims}]]
    return xr.apply_ufunc(batch_means, draws, input_core_dims=[["chain", "draw"]])
