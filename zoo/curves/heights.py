"""What lets a curve differ between the levels of a population, which are then its last axis."""

import dataclasses
from typing import Any

from zoo.building.chosen import chosen_priors
from zoo.building.curve import Varying
from zoo.building.level_priors import level_variable
from zoo.building.pooling import differs_by_level
from zoo.building.priors import ON_ZERO_TO_ONE
from zoo.building.variables import is_a_share
from zoo.compile.ops import Tensor
from zoo.errors import InputError, is_number, warn


def height(of: Varying, part: str, prior: Any, start: float | None = None) -> Tensor:
    """One of the values that a curve takes, such as its start. `prior` may be left to default."""
    prior = of.prior if prior is None else prior
    if of.pooled and not (differs_by_level(prior) or is_number(prior)):
        prior = dataclasses.replace(of.pooled, prior=prior)
    elif getattr(prior, "prior", True) is None:
        prior = dataclasses.replace(prior, prior=of.prior)
    return level_variable(f"{of.name}_{part}", prior, start)


def random_height(of: Varying, part: str, prior: Any) -> Tensor:
    """The same for the height from which a random curve strays."""
    found = height(of, part, prior, of.start)
    kind = getattr(chosen_priors().used.get(f"{of.name}_{part}"), "distribution", "")
    if (is_a_share(of.name) or kind in ON_ZERO_TO_ONE) and not of.is_share:
        warn(
            f"{of.name} seems to be a share, but its curve moves on the log scale and can pass 1. "
            "To keep it below 1, give it a Beta prior in the declaration, like "
            f"Compartments(..., priors={{{of.name!r}: 'Beta(2, 2)'}})."
        )
    return found


def own_terms(of: Varying) -> tuple[int, ...]:
    """The last axis of a curve's random terms: none, unless each level has its own."""
    if of.pooled is None:
        return ()
    if (levels := of.levels) is None:
        raise InputError(
            f"{of.name} is Pooled, but this model has no levels or groups. Give the curve alone, "
            "or use a zoo.Panel or a stratified declaration."
        )
    return (len(levels.along(of.pooled.by) if of.pooled.by else levels),)


def by_level(of: Varying, terms: Tensor, *parts: Tensor) -> Tensor:
    """Terms over time, with a last axis that suits these parts."""
    if terms.ndim > 1 and of.levels and of.pooled and of.pooled.by:
        return terms[:, of.levels.places(of.pooled.by)]
    return terms[:, None] if terms.ndim == 1 and any(x.ndim for x in parts) else terms
