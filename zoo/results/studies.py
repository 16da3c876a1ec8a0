"""What the fit of a study adds to its ArviZ tree."""

import numpy as np
import xarray as xr

from zoo.building.draws import Draws
from zoo.processes.study import Study
from zoo.results.description import Description, qualified
from zoo.results.implied import IMPLIED
from zoo.results.labelling import by_chain


def studies(described: Description) -> dict[str, Study]:
    """Each one that has data, by the name of its sub-model."""
    found = {name: described.families[name] for name in described.variables}
    return {name: x for name, x in found.items() if isinstance(x, Study)}


def prefixed(found: xr.Dataset, prefix: str) -> dict[str, xr.DataArray]:
    """Its dimensions are renamed too, since another study may have other labels along them."""
    own = [x for x in dict.fromkeys([*found.dims, *found.variables]) if x not in ("chain", "draw")]
    renamed = found.rename({x: qualified(prefix, str(x)) for x in own}) if prefix else found
    return {str(name): x for name, x in renamed.items()}


def is_added(name: str, described: Description) -> bool:
    """Whether a fit may add this to its posterior, beside the model's own variables."""
    own = (qualified(key, x) for key, y in studies(described).items() for x in y.derived_names)
    return bool(IMPLIED.fullmatch(name)) or name in own


def unchecked(described: Description) -> list[str]:
    """The variables of the posterior whose R-hat and effective sample size would mislead."""
    return [qualified(key, x) for key, y in studies(described).items() for x in y.unchecked]


def add_derived(
    idata: xr.DataTree, described: Description, draws: Draws, rng: np.random.Generator
) -> None:
    posterior, found = idata["posterior"].to_dataset(), {}
    for name, study in studies(described).items():
        for key, values in study.derived(draws, rng).items():
            found[qualified(name, key)] = by_chain(values, posterior)
    if found:
        idata["posterior"] = xr.DataTree(posterior.assign(found))
