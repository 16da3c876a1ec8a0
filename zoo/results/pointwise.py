"""The pointwise log-likelihood of a fit."""

from time import perf_counter

import numpy as np
import xarray as xr

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.errors import InputError
from zoo.inference.labels import labelled
from zoo.observation.own_family import OwnFamily
from zoo.progress import progress_bar
from zoo.results.description import Description, qualified
from zoo.results.labelling import by_chain

_AT_ONCE = 100  # draws
_LONG = 2.0  # seconds


def pointwise_terms(
    described: Description,
    posterior: xr.Dataset,
    draws: Draws,
    rng: np.random.Generator,
    progress: bool,
) -> xr.Dataset:
    """The terms, as "rows" where the zoo wrote the whole likelihood and else by variable."""
    try:
        described.require_likelihood()
    except InputError:
        return xr.Dataset()
    families = {name: described.families[name] for name in described.variables}
    kinds = {family.pointwise for family in families.values()}
    if "absent" in kinds:
        return xr.Dataset()
    terms, by_pymc = {}, list(described.further)
    for outbreak, family in families.items():
        variables, index = described.variables[outbreak], family.likelihood_index
        if family is described.plain:
            terms["rows"] = by_chain(_by_row(family, draws, rng, progress), posterior, index)
        elif isinstance(family, OwnFamily):
            own = family.own_terms(draws, rng)
            for x in family.own:
                rows = family.observed.index[x.rows]
                dim = "time" if len(rows) == len(family.observed) else f"{x.name}_time"
                rows = rows.rename(qualified(outbreak if len(families) > 1 else "", dim))
                terms[x.variable.name] = by_chain(own[x.variable.name], posterior, rows)
            by_pymc += [rv for rv in variables if rv.name not in own]
        elif family.independent_rows and len(variables) > 1:
            by_pymc += variables
        else:
            name = variables[0].name if len(variables) == 1 else qualified(outbreak, "rows")
            index = index.rename(qualified(outbreak, str(index.name)))
            terms[name] = by_chain(_by_row(family, draws, rng, progress), posterior, index)
    found = zip(by_pymc, described.log_densities(by_pymc, draws), strict=True)
    terms |= labelled({rv.name: x for rv, x in found}, described.model, posterior)
    return xr.Dataset(terms, attrs={"kind": "estimated" if "estimated" in kinds else "exact"})


def _by_row(family: Family, draws: Draws, rng: np.random.Generator, progress: bool) -> Floats:
    """In the same parts with a bar as without, since an estimate may depend on how it is cut up."""
    if draws.is_kept(family):  # its paths are known already, so the rest is quick
        return family.log_likelihood(draws, rng)
    first, *rest = (draws.take(slice(i, i + _AT_ONCE)) for i in range(0, draws.count, _AT_ONCE))
    began = perf_counter()
    parts = [family.log_likelihood(first, rng)]
    is_long = (perf_counter() - began) * len(rest) > _LONG
    with progress_bar(progress and is_long, 1 + len(rest)) as report:
        for part in rest:
            report("Pointwise log-likelihood", len(parts))
            parts.append(family.log_likelihood(part, rng))
    return np.concatenate(parts)
