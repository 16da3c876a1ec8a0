"""The priors that blocks hand on to each other while a model is being built.

`zoo.parameters` may be offered a prior that only a later block needs, such as `overdispersion`.
"""

import weakref
from dataclasses import dataclass, field
from typing import Any

import pymc as pm

from zoo.errors import InputError, unknown


@dataclass
class ChosenPriors:
    offered: dict[str, Any] = field(default_factory=dict)  # by the user
    used: dict[str, Any] = field(default_factory=dict)  # defaults included


# By model, and then by the prefix of each of its sub-models.
_chosen: weakref.WeakKeyDictionary[pm.Model, dict[str, ChosenPriors]] = weakref.WeakKeyDictionary()


def require_model(model: pm.Model | None = None) -> pm.Model:
    """The model, by default the one in context."""
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
        if model is None:
            raise InputError("There is no model to add to. Call this inside `with pm.Model():`.")
    if not isinstance(model, pm.Model):
        raise InputError(
            f"Expected a PyMC model, but got {type(model).__name__}. "
            "Make one with a factory, as in models.ode(data)."
        )
    return model


def chosen_priors(model: pm.Model | None = None) -> ChosenPriors:
    model = require_model(model)
    return _chosen.setdefault(model.root, {}).setdefault(model.prefix, ChosenPriors())


def require_priors_used(model: pm.Model) -> None:
    """Refuse a prior that no block took, since its name must be misspelt."""
    for chosen in _chosen.get(require_model(model).root, {}).values():
        for name in chosen.offered:
            if name not in chosen.used:
                raise unknown("parameter", name, chosen.used)
