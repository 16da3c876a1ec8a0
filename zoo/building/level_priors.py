"""Unknowns that may have a value for each level: numbers, a prior for each, or a pool."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.chosen import chosen_priors
from zoo.building.curve import Curve, mark_smoothing
from zoo.building.dimensions import level_dims
from zoo.building.names import require_new
from zoo.building.pooling import Pooled, differs_by_level, typical
from zoo.building.priors import ON_ZERO_TO_ONE, Prior, dist_of_each, may_be_negative, read_prior
from zoo.building.starts import starting_at
from zoo.building.variables import is_a_share, median_if_skewed, variable
from zoo.compile.ops import Tensor
from zoo.data.levels import Label, Levels, Mask, indexed, spelt
from zoo.errors import InputError, require_known, warn

_UNWRITABLE = re.compile(r"[/:\x00-\x1f]")  # in the name of a variable


def level_variable(
    name: str, default: Any, start: float | None = None, over: Levels | None = None
) -> Tensor:
    """As `variable`, or a vector over the levels if its prior differs between them.

    The levels are the model's, unless `over` gives others, such as the groups of the data.
    """
    chosen = chosen_priors()
    given, levels = chosen.offered.get(name, default), over or chosen.levels
    if levels is None or not differs_by_level(given):
        return variable(name, default, start)
    if isinstance(given, Pooled):
        chosen.used[name] = given
        return _pooled(name, given, typical(default), start, levels)
    keyed = levels.keyed(name, given) or {}
    members = levels.bands(name, keyed, whole=True)
    return band_variable(name, keyed, members, levels)[np.argmax(members, axis=0)]


def band_variable(
    name: str, priors: Mapping[Label, Any], members: Sequence[Mask], levels: Levels
) -> Tensor:
    """A vector with a value for each key of `priors`, whose levels are its `members`."""
    model, share = pm.modelcontext(None), is_a_share(name)
    if any(isinstance(x, Curve) for x in priors.values()):
        raise InputError(
            f"{name} has a curve for one level. For a curve in each, write zoo.Pooled(curve), or "
            "give zoo.curves.Given a DataFrame with a column for each level."
        )
    read = [read_prior(indexed(name, label), x, share) for label, x in priors.items()]
    chosen_priors().used[name] = dict(zip(priors, read, strict=True))
    if all(isinstance(x, float) for x in read):
        return pt.constant(np.array(read, float))
    require_new(name)
    is_each_level = len(members) == len(levels)
    order = np.argsort(np.argmax(members, axis=1)) if is_each_level else np.arange(len(read))
    if not is_each_level:
        along = (x for x in map(levels.along, levels.dims) if x.cells == tuple(priors))
        levels = next(along, Levels((f"{name}_band",), (tuple(priors),)))
    dims = level_dims(levels)
    if (dist := dist_of_each([read[i] for i in order], levels.shape)) is None:
        # Priors of several kinds can't be one variable.
        names = (indexed(name, _UNWRITABLE.sub("_", spelt(label))) for label in priors)
        each = pt.stack([variable(own, prior) for own, prior in zip(names, read, strict=True)])
        pm.Deterministic(name, each[order].reshape(levels.shape), dims=dims)
        return each
    if None not in (starts := [median_if_skewed(read[i]) for i in order]):
        starting_at(dist, np.reshape(np.array(starts), levels.shape))
    return model.register_rv(dist, name, dims=dims).ravel()[np.argsort(order)]


def _pooled(name: str, given: Pooled, default: Any, start: float | None, levels: Levels) -> Tensor:
    if isinstance(given.prior, Curve):
        raise InputError(f"{name} can't follow a curve in this model. Pool a number or a prior.")
    if given.by is not None:
        require_known("stratification", [given.by], levels.dims)
    if given.prior is None and default is None:
        raise InputError(f"{name} has no usual prior. Give Pooled one, like 'LogNormal(-1, 1)'.")
    over, chosen = levels.along(given.by) if given.by else levels, chosen_priors()
    if share := is_a_share(name):
        chosen.shares.add(f"{name}_common")
    common = variable(f"{name}_common", default if given.prior is None else given.prior, start)
    sd, prior = variable(f"{name}_sd", given.sd), chosen.used[f"{name}_common"]
    share |= isinstance(prior, Prior) and prior.is_share
    signed = may_be_negative(prior)
    if isinstance(prior, Prior):
        _warn_of_another_scale(name, prior, share, signed)
    if isinstance(prior, float) and not signed and not 0 < prior < (1 if share else math.inf):
        raise InputError(
            f"{name} is pooled around {prior:g}, from which it can't scatter both ways. Give "
            f"Pooled a prior, or a number above 0{' and below 1' * share}."
        )
    if may_be_negative(chosen.used[f"{name}_sd"]):
        raise InputError(f"The sd of {name} could be negative. Give one like 'HalfNormal(0.3)'.")
    require_new(name)
    # Each level's own value is sampled, and not its standard score, since counts usually pin it.
    kind, centre = (pm.Normal, common) if signed else (pm.LogNormal, pt.log(common))
    if share:
        kind, centre = pm.LogitNormal, pt.log(common / (1 - common))
    each = kind(name, centre, sd, dims=level_dims(over)).ravel()
    each = mark_smoothing(each, [sd]) if sd.name else each
    return each[levels.places(given.by)] if given.by else each


def _warn_of_another_scale(name: str, prior: Prior, share: bool, signed: bool) -> None:
    if share and signed:
        warn(
            f"{name} is pooled as a share, so no level can be negative, though its prior, {prior}, "
            "allows that. For a signed value, give a prior that does not end at 1, like a Normal."
        )
    elif not share and prior.distribution in ON_ZERO_TO_ONE:
        warn(
            f"{name} is pooled on the log scale, so a level can pass 1. To keep every level below "
            "1, give Pooled a Beta prior."
        )
