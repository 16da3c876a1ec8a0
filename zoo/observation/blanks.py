"""Blanks in a user's `observed=` values, which are left out rather than estimated.

PyMC splits such a variable X into X_observed and an unknown X_unobserved. Where nothing else uses
the unknown, it sums to one and leaves the posterior as it is, yet a count would rule out NUTS.
"""

import numpy as np
import pymc as pm

from zoo._pymc import PartialObservedRV
from zoo.building.marks import snapshot, values_of
from zoo.compile.graphs import needed_by
from zoo.compile.ops import Tensor
from zoo.observation.distributions import rebuilt


def without_blanks(model: pm.Model) -> pm.Model:
    """The model without those unknowns. It shares its variables with the one given."""
    view, named = model, model.named_vars
    for whole in model.deterministics:
        seen, blank = (named.get(f"{whole.name}_{x}") for x in ("observed", "unobserved"))
        if seen not in model.observed_RVs or blank not in model.free_RVs:
            continue
        everything = (*model.basic_RVs, *model.potentials, *model.deterministics)
        if blank in needed_by([x for x in everything if x not in (whole, blank)]):
            continue
        try:
            alone = _seen_part(seen, model)
        except NotImplementedError:  # its rows depend on each other, so the blanks matter
            continue
        view = snapshot(view)
        view.deterministics.remove(whole)
        view.free_RVs.remove(blank)
        del view.named_vars[whole.name], view.named_vars[blank.name]
        del view.values_to_rvs[view.rvs_to_values.pop(blank)]
        del view.rvs_to_transforms[blank], view.rvs_to_initial_values[blank]
        view.named_vars_to_dims.pop(whole.name, None)
        view.observed_RVs[view.observed_RVs.index(seen)] = view.named_vars[seen.name] = alone
        view.rvs_to_values[alone] = values = view.rvs_to_values.pop(seen)
        view.rvs_to_transforms[alone] = view.rvs_to_transforms.pop(seen)
        view.values_to_rvs[values] = alone
    return view


def _seen_part(seen: Tensor, model: pm.Model) -> Tensor:
    """The observed part of a variable, as a distribution that stands without the other part."""
    if not isinstance(seen.owner.op, PartialObservedRV):
        return seen
    dist, mask = seen.owner.inputs
    if dist.ndim != 1 or seen.owner.op.ndim_supp:
        raise NotImplementedError
    rows = np.flatnonzero(~values_of(mask))

    def at_rows(parameter: Tensor, axes: int) -> Tensor:
        by_row = parameter.ndim > axes and parameter.type.shape[0] != 1
        return parameter[rows] if by_row else parameter

    alone = rebuilt(dist, at_rows, rows.shape, model.basic_RVs)
    alone.name = seen.name
    alone.tag.observations = model.rvs_to_values[seen]
    return alone
