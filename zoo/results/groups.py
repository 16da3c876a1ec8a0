"""The ArviZ groups that a fit adds to its draws."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.building.record import family_of, has_hidden_variables, likelihood_family


def by_chain(values: Floats, posterior: Any, time: pd.Index | None = None) -> xr.DataArray:
    """An array over (draw) or (draw, time), with its draws put back into their chains."""
    coords = {name: posterior[name].values for name in ("chain", "draw")}
    if time is not None:
        coords[str(time.name or "time")] = time
    return xr.DataArray(values.reshape([len(x) for x in coords.values()]), coords, list(coords))


def split_chains(flat: xr.Dataset, idata: xr.DataTree) -> xr.Dataset:
    """Turn a dimension `draw` that runs through all chains into (chain, draw)."""
    if "draw" not in flat.dims:
        return flat
    coords: dict[str, Any] = {name: idata["posterior"][name].values for name in ("chain", "draw")}
    flat = flat.drop_vars("draw", errors="ignore").rename_dims(draw="sample")
    if flat.sizes["sample"] != len(coords["chain"]) * len(coords["draw"]):  # a subset of them
        return flat.rename_dims(sample="draw")
    split = flat.coarsen(sample=len(coords["draw"])).construct(sample=("chain", "draw"))
    return split.assign_coords(coords)


def add_groups(idata: xr.DataTree, model: pm.Model, draws: Draws, rng: np.random.Generator) -> None:
    """Observed data, the pointwise log-likelihood and the posterior predictive."""
    family, posterior = likelihood_family(model), idata["posterior"]
    if family is None:
        _add_pymc_groups(idata, model, rng)
        return
    observed = family.observed
    idata["observed_data"] = xr.DataTree(xr.Dataset.from_dataframe(observed))
    if "log_likelihood" in idata.children:
        del idata["log_likelihood"]
    if family.pointwise != "absent":
        terms = by_chain(family.log_likelihood(draws, rng), posterior, family.likelihood_index)
        idata["log_likelihood"] = xr.DataTree(
            xr.Dataset({"rows": terms}, attrs={"kind": family.pointwise})
        )
    if "replicate" not in family.lacks:
        reports = family.replicate(draws, rng).reports
        predicted = {
            name: by_chain(reports[name][:, family.timeline.rows], posterior, observed.index)
            for name in observed
        }
        idata["posterior_predictive"] = xr.DataTree(xr.Dataset(predicted))


def _add_pymc_groups(idata: xr.DataTree, model: pm.Model, rng: np.random.Generator) -> None:
    """For a likelihood that isn't ours. PyMC's tools ignore potentials, so those get nothing."""
    family = family_of(model)
    if model.potentials or not model.observed_RVs or (family and family.pointwise != "exact"):
        return
    if has_hidden_variables(model):  # PyMC's terms would be given them, not summed over them
        return
    if "posterior_predictive" not in idata.children:
        try:
            drawn = pm.sample_posterior_predictive(idata, model, random_seed=rng, progressbar=False)
        except RuntimeError:  # the likelihood has a density but no simulator
            return
        idata["posterior_predictive"] = drawn["posterior_predictive"]
        idata["observed_data"] = drawn["observed_data"]
    if "log_likelihood" not in idata.children:
        terms = pm.compute_log_likelihood(
            idata, model=model, extend_inferencedata=False, progressbar=False
        )
        idata["log_likelihood"] = xr.DataTree(terms)
