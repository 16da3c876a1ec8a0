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
    """Estimate the Monte Carlo standard error of each posterior mean, by batch means.

    Each chain of n draws is cut into batches of ⌊√n⌋. Chains that disagree don't widen the error,
    so read it beside R-hat.

    Parameters
    ----------
    idata : Fit, xarray.DataTree, Dataset or DataArray
        A fit, the result of `pm.sample`, or any draws over `chain` and `draw`.

    Returns
    -------
    xarray.Dataset or DataArray
        The errors, without those two dimensions. A DataArray gives a DataArray.

    References
    ----------
    Flegal, Haran and Jones (2008).

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> float(zoo.batch_means_mcse(fit)["R0"])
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
