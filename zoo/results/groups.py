"""The ArviZ groups that a fit adds to its draws."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo._pymc import coords_and_dims
from zoo.arrays import Floats
from zoo.building.draws import Draws, with_observed
from zoo.building.sampling import drawn_given
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.observation.own_family import OwnFamily
from zoo.results.description import Description, qualified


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


def add_groups(
    idata: xr.DataTree, model: pm.Model, described: Description, rng: np.random.Generator
) -> None:
    """Observed data, the pointwise log-likelihood, the posterior predictive, and any blanks."""
    posterior = idata["posterior"].to_dataset()
    draws, several = Draws.of(posterior), len(described.variables) > 1
    observed: dict[str, xr.DataArray] = {}
    predicted: dict[str, xr.DataArray] = {}
    terms, kind = _log_likelihood(described, posterior, rng)
    for outbreak in described.variables:
        family, prefix = described.families[outbreak], outbreak if several else ""
        table = family.observed.rename_axis(qualified(prefix, str(family.observed.index.name)))
        observed |= {qualified(prefix, x): xr.DataArray(table[x]) for x in table}
        if "replicate" not in family.lacks:
            with contextlib.suppress(InputError):  # a plot or a forecast will give the reason
                reports = family.replicate(draws, rng).reports
                for x in table:
                    rows = reports[x][:, family.timeline.rows]
                    predicted[qualified(prefix, x)] = by_chain(rows, posterior, table.index)

    free, frozen = described.model.free_RVs, described.frozen
    if further := [] if described.stale else described.further:
        observed |= _labelled({rv.name: described.values(rv) for rv in further}, model)
        # Any observed variable that they depend on keeps its values.
        known = with_observed(described.model, frozen)
        known = {x: value for x, value in known.items() if x not in further}
        with contextlib.suppress(RuntimeError, ValueError):  # PyMC can't draw from it
            predicted |= _labelled(drawn_given(further, free, draws, known, rng), model, posterior)
    if blanks := [x for x in model.unobserved_RVs if _is_blank(x, described, posterior)]:
        with contextlib.suppress(RuntimeError, ValueError):
            drawn = drawn_given(blanks, free, draws, with_observed(model, frozen), rng)
            idata["posterior"] = xr.DataTree(posterior.assign(_labelled(drawn, model, posterior)))

    if "log_likelihood" in idata.children and described.variables:
        del idata["log_likelihood"]
    groups = {
        "observed_data": xr.Dataset(observed),
        "log_likelihood": xr.Dataset(terms, attrs={"kind": kind}),
        "posterior_predictive": xr.Dataset(predicted),
    }
    for name, group in groups.items():
        if group and (described.variables or name not in idata.children):
            idata[name] = xr.DataTree(group)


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


def _log_likelihood(
    described: Description, posterior: xr.Dataset, rng: np.random.Generator
) -> tuple[dict[str, xr.DataArray], str]:
    """The terms, as "rows" where the zoo wrote the whole likelihood and else by variable."""
    try:
        described.require_likelihood()
    except InputError:
        return {}, "absent"
    families = {name: described.families[name] for name in described.variables}
    kinds = {family.pointwise for family in families.values()}
    if "absent" in kinds:
        return {}, "absent"
    draws, terms, by_pymc = Draws.of(posterior), {}, list(described.further)
    for outbreak, family in families.items():
        variables, time = described.variables[outbreak], family.likelihood_index
        if family is described.plain:
            terms["rows"] = by_chain(family.log_likelihood(draws, rng), posterior, time)
        elif isinstance(family, OwnFamily):
            own = family.own_terms(draws, rng)
            for x in family.own:
                rows = family.observed[x.name].dropna().index
                dim = "time" if len(rows) == len(family.observed) else f"{x.name}_time"
                rows = rows.rename(qualified(outbreak if len(families) > 1 else "", dim))
                terms[x.variable.name] = by_chain(own[x.variable.name], posterior, rows)
            by_pymc += [rv for rv in variables if rv.name not in own]
        elif family.independent_rows and len(variables) > 1:
            by_pymc += variables
        else:
            name = variables[0].name if len(variables) == 1 else qualified(outbreak, "rows")
            time = time.rename(qualified(outbreak, str(time.name)))
            terms[name] = by_chain(family.log_likelihood(draws, rng), posterior, time)
    found = zip(by_pymc, described.log_densities(by_pymc, draws), strict=True)
    terms |= _labelled({rv.name: x for rv, x in found}, described.model, posterior)
    return terms, "estimated" if "estimated" in kinds else "exact"


def _labelled(
    arrays: Mapping[str, Any], model: pm.Model, posterior: xr.Dataset | None = None
) -> dict[str, xr.DataArray]:
    """Arrays with the dimensions of their variables. With a `posterior`, they are over draws."""
    coords, dims = coords_and_dims(model)
    samples = {} if posterior is None else {x: posterior[x].values for x in ("chain", "draw")}
    found = {}
    for name, values in arrays.items():
        shape = np.shape(values)[bool(samples) :]
        given = [*dims.get(name, ()), *[None] * len(shape)][: len(shape)]
        axes = [dim or f"{name}_dim_{i}" for i, dim in enumerate(given)]
        labels = samples | {
            x: coords.get(x, np.arange(n)) for x, n in zip(axes, shape, strict=True)
        }
        values = np.reshape(values, [*map(len, samples.values()), *shape])
        found[name] = xr.DataArray(np.array(values), labels, [*samples, *axes])
    return found
