"""The priors that blocks hand on to each other while a model is being built.

`zoo.parameters` may be offered a prior that only a later block needs, such as `overdispersion`.
"""

from dataclasses import dataclass, field
from typing import Any

import pymc as pm

from zoo.building.marks import mark, require_model
from zoo.compile.markers import note_of
from zoo.data.levels import Levels
from zoo.errors import unknown


class Assumed(float):
    """A value that a factory fixed because the user gave none, which a fit must own up to."""


@dataclass(eq=False)
class ChosenPriors:
    prefix: str  # of the sub-model
    offered: dict[str, Any] = field(default_factory=dict)  # by the user
    used: dict[str, Any] = field(default_factory=dict)  # defaults included
    shares: set[str] = field(default_factory=set)  # the parameters that lie between 0 and 1
    levels: Levels | None = None  # once the declaration or the data have said what they are
    level_dims: set[str] = field(default_factory=set)  # the dimensions that run over levels


def all_chosen(model: pm.Model) -> dict[str, ChosenPriors]:
    notes = map(note_of, require_model(model).root.named_vars.values())
    return {note.prefix: note for note in notes if isinstance(note, ChosenPriors)}


def chosen_priors(model: pm.Model | None = None) -> ChosenPriors:
    """Those of a model, or those that blocks add to in the model in context."""
    owner = require_model(model)
    if found := all_chosen(owner).get(owner.prefix):
        return found
    chosen = ChosenPriors(owner.prefix)
    if model is None:
        mark(owner, chosen)
    return chosen


def require_priors_used(model: pm.Model) -> None:
    """Refuse a prior that no block took, since its name must be misspelt."""
    for chosen in all_chosen(model).values():
        for name in chosen.offered:
            if name not in chosen.used:
                raise unknown("parameter", name, chosen.used, _how_to_add(str(name)))


def _how_to_add(name: str) -> str:
    if (column := name.removeprefix("fraction_")) == name:
        return ""
    return (
        f"If only some are reported, give reporting={{{column!r}: zoo.Reporting(fraction=PRIOR)}} "
        f"(--set reporting.{column}.fraction=PRIOR)."
    )
