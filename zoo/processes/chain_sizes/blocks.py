"""The block of `models.chain_sizes`."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.priors import Prior, read_prior
from zoo.building.recording import record_as
from zoo.building.variables import Priors, data_variable, offer_priors, variable
from zoo.errors import InputError, whole_number
from zoo.observation.observed import observed_variable
from zoo.observation.survey import is_bounded
from zoo.processes.chain_sizes.design import Design
from zoo.processes.chain_sizes.family import OBSERVED, Chains, ChainSizesFamily
from zoo.processes.chain_sizes.sizes import Branching
from zoo.processes.chain_sizes.tables import read_chains
from zoo.processes.estimate import by_group

_MIN_DETECTION = 0.001


def chain_sizes(
    data: Sequence[int] | np.ndarray | pd.Series | pd.DataFrame | str | os.PathLike[str],
    *,
    priors: Priors = None,
    smallest: int = 1,
    detection: Any = 1.0,
) -> None:
    """Add `R0`, `k` and the likelihood of some chains' sizes to the model in context.

    This is the block of `models.chain_sizes`, which has the equations.

    Parameters
    ----------
    data, priors, smallest, detection
        As for `zoo.models.chain_sizes`.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     zoo.blocks.chain_sizes([2, 2, 3, 7, 2, 12], smallest=2)
    """
    smallest = whole_number("smallest", smallest)
    table, notes = read_chains(data, smallest)
    record_as(data, table)
    detection = _detection(offer_priors(priors).get("detection", detection))
    chosen_priors().shares.add("detection")
    offer_priors({"detection": detection})  # so that it counts as the user's own prior

    cases, first = (table[x] @ table["chains"] for x in ("size", "index_cases"))
    r0 = by_group("R0", "LogNormal(0, 1)", max(1 - first / cases, 0.05), None)
    k = by_group("k", "LogNormal(-0.5, 1.5)", 0.5, None)
    detected, is_fixed = variable("detection", detection), isinstance(detection, float)
    process = Branching(r0, k, None if is_fixed and detection == 1 else detected)

    alike = table.groupby([1 - table["finished"], "size", "index_cases"])
    kinds = alike["chains"].sum().reset_index()
    kinds["finished"] = 1 - kinds["finished"]
    design = Design(kinds, smallest, detection if is_fixed else _MIN_DETECTION / 10)
    counts = data_variable(OBSERVED, kinds["chains"].to_numpy(float))
    observed_variable(OBSERVED, Chains(), design.log_chances(process), value=counts)
    units = np.repeat(alike.ngroup().to_numpy(), table["chains"])
    family = ChainSizesFamily(table, design, units, process)
    if process.detection is not None:
        notes.append("Once one case of a chain is detected, tracing is taken to find all of it.")
    family.notes = tuple(notes)
    attach(family)


def _detection(given: Any) -> Any:
    prior = read_prior("detection", given, is_share=True)
    is_outside = isinstance(prior, float) and not _MIN_DETECTION <= prior <= 1
    if is_outside or (isinstance(prior, Prior) and not is_bounded(prior)):
        raise InputError(
            f"detection is {given!r}. Give a chance from {_MIN_DETECTION} to 1, like 0.5, or a "
            "prior for one, like '0.3 to 0.6'."
        )
    return prior
