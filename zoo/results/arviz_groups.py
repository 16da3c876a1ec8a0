"""The ArviZ groups that a fit adds to its draws."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.building.draws import Draws, with_observed
from zoo.building.family import Family
from zoo.building.sampling import drawn_given
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference.labels import labelled
from zoo.observation.incomplete import as_reported
from zoo.results.description import Description, qualified
from zoo.results.labelling import columns_by_chain, observed_arrays
from zoo.results.studies import prefixed, studies


def split_chains(flat: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """Turn a dimension `draw` that runs through all chains into (chain, draw)."""
    if "draw" not in flat.dims:
        return flat
    coords: dict[str, Any] = {name: posterior[name].values for name in ("chain", "draw")}
    flat = flat.drop_vars("draw", errors="ignore").rename_dims(draw="sample")
    if flat.sizes["sample"] != len(coords["chain"]) * len(coords["draw"]):  # a subset of them
        return flat.rename_dims(sample="draw")
    split = flat.coarsen(sample=len(coords["draw"])).construct(sample=("chain", "draw"))
    return split.assign_coords(coords)


def add_data(
    idata: xr.DataTree, model: pm.Model, described: Description, rng: np.random.Generator
) -> None:
    """Add the observed data, and draws of any blanks in a user's own likelihood."""
    posterior = idata["posterior"].to_dataset()
    observed = {
        qualified(prefix, name): values
        for family, prefix, table in _tables(described)
        for name, values in observed_arrays(family, str(table.index.name)).items()
    }
    for name, study in studies(described).items():
        observed |= prefixed(study.seen(), described.prefix(name))
    further = [] if described.stale else described.further
    observed |= labelled({rv.name: described.values(rv) for rv in further}, model)
    if observed and (described.variables or "observed_data" not in idata.children):
        idata["observed_data"] = xr.DataTree(xr.Dataset(observed))
    if blanks := [x for x in model.unobserved_RVs if _is_blank(x, described, posterior)]:
        free, known = described.model.free_RVs, with_observed(model, described.frozen)
        with contextlib.suppress(RuntimeError, ValueError):
            drawn = drawn_given(blanks, free, Draws.of(posterior), known, rng)
            idata["posterior"] = xr.DataTree(posterior.assign(labelled(drawn, model, posterior)))


def predictions(
    described: Description, posterior: xr.Dataset, draws: Draws, rng: np.random.Generator
) -> xr.Dataset:
    """The posterior predictive, in which each outbreak is run again from time 0."""
    model, predicted = described.model, dict[str, Any]()
    for family, prefix, table in _tables(described):
        if "replicate" not in family.lacks:
            with contextlib.suppress(InputError):  # a plot or a forecast will give the reason
                reports = as_reported(family.columns, family.replicate(draws, rng), rng).reports
                rows = {x: reports.pop(x)[:, family.timeline.rows] for x in table}
                found = columns_by_chain(family, family.columns, rows, posterior, table.index)
                predicted |= {qualified(prefix, name): x for name, x in found.items()}
    for name, study in studies(described).items():
        with contextlib.suppress(InputError):
            again = split_chains(study.predict(draws, rng), posterior)
            predicted |= prefixed(again, described.prefix(name))
    if further := [] if described.stale else described.further:
        # Any observed variable that they depend on keeps its values.
        known = with_observed(model, described.frozen)
        known = {x: value for x, value in known.items() if x not in further}
        with contextlib.suppress(RuntimeError, ValueError):  # PyMC can't draw from it
            drawn = drawn_given(further, model.free_RVs, draws, known, rng)
            predicted |= labelled(drawn, model, posterior)
    return xr.Dataset(predicted)


def _tables(described: Description) -> Iterator[tuple[Family, str, pd.DataFrame]]:
    """Each outbreak that has data, with the prefix of its names in the tree."""
    for outbreak in described.variables:
        if not (family := described.families[outbreak]).columns:
            continue
        prefix = described.prefix(outbreak)
        time = qualified(prefix, str(family.observed.index.name))
        yield family, prefix, family.observed.rename_axis(time)


def for_outbreak(idata: xr.DataTree, columns: Iterable[str], prefix: str) -> xr.DataTree:
    """The tree as it would be if these columns were all of the model's data."""
    tree, names = idata.copy(), {qualified(prefix, x): x for x in columns}
    for group in {"observed_data", "posterior_predictive"} & set(idata.children):
        own = {name: x for name, x in names.items() if name in idata[group]}
        tree[group] = xr.DataTree(idata[group].to_dataset()[list(own)].rename(own))
        if not own:
            del tree[group]
    return tree


def _is_blank(variable: Tensor, described: Description, posterior: xr.Dataset) -> bool:
    return variable.name not in described.model.named_vars and variable.name not in posterior
