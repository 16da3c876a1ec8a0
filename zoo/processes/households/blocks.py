"""The block of `models.households`."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.priors import read_prior
from zoo.building.recording import record_as
from zoo.building.variables import Priors, data_variable, offer_priors, variable
from zoo.errors import InputError, require_known
from zoo.observation.observed import observed_variable
from zoo.processes.estimate import by_group
from zoo.processes.households.covariates import column_names, effects
from zoo.processes.households.family import OBSERVED, HouseholdFamily
from zoo.processes.households.law import FinalSizes
from zoo.processes.households.tables import DESIGNS, Kinds, read_households

_PRIOR = "Beta(1, 1)"
_START = 0.15


def households(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    design: str | None = None,
    community_by: str | Sequence[str] | None = None,
    secondary_by: str | Sequence[str] | None = None,
    priors: Priors = None,
) -> None:
    """Add `community`, `secondary` and the likelihood of households to the model in context.

    This is the block of `models.households`, which has the equations.

    Parameters
    ----------
    data, design, community_by, secondary_by, priors
        As for `zoo.models.households`.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     zoo.blocks.households(datasets.load("influenza_tecumseh_households"))
    """
    if design is not None:
        require_known("design", [design], DESIGNS)
    by = {
        "community": column_names("community_by", community_by),
        "secondary": column_names("secondary_by", secondary_by),
    }
    table, notes = read_households(data, design, [*by["community"], *by["secondary"]])
    kinds, design = Kinds.of(record_as(data, table)), design or "community"
    found = {
        name: effects(name, columns, kinds.frame, kinds.totals) for name, columns in by.items()
    }

    offer_priors(priors)
    chosen_priors().shares.update(by)
    _require_possible(kinds, design, *map(_is_zero, by))
    values, forces = {}, []
    for name, own in found.items():
        values[name] = variable(name, 0) if _is_zero(name) else by_group(name, _PRIOR, _START, None)
        if own:
            values |= {x.name: by_group(x.name, x.prior, 1.0, None) for x in own}
            powers = data_variable(f"{name}_powers", np.column_stack([x.powers for x in own]))
            scale = pt.exp(powers @ pt.log(pt.stack([values[x.name] for x in own])))
        else:
            scale = data_variable(f"{name}_scale", np.ones(len(kinds.totals)))
        forces.append(-pt.log1p(-values[name]) * scale)
    community, home = forces
    # To the other members, an index case is one more source that was there from the start.
    outside = community + data_variable("index_cases", kinds.index_cases.astype(float)) * home
    law = FinalSizes(design == "at_least_one")
    sizes, totals = data_variable("at_risk", kinds.at_risk), data_variable("totals", kinds.totals)
    counts = data_variable(OBSERVED, kinds.counts.astype(float))
    observed_variable(OBSERVED, law, outside, home, sizes, totals, value=counts)
    family = HouseholdFamily(table, kinds, design, law, forces, values, found)
    family.notes = (*notes, *family.notes)
    attach(family)


def _is_zero(name: str) -> bool:
    given = chosen_priors().offered.get(name)
    return isinstance(given, str | int | float) and read_prior(name, given, True) == 0


def _require_possible(kinds: Kinds, design: str, no_community: bool, no_secondary: bool) -> None:
    if no_community and no_secondary:
        raise InputError("community and secondary are both fixed at 0. Give one of them a prior.")
    if no_community and design == "community":
        raise InputError(
            "community is fixed at 0, so no household could have a first case. Give it a prior. "
            "If the households were found through their cases, give the design too."
        )
    if design != "community" and not (kinds.frame["size"] > kinds.index_cases.clip(1)).any():
        raise InputError(
            "No household has a member besides its first cases, so there is nothing to estimate. "
            "The size should count all the members who could be infected."
        )
