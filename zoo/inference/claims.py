"""How plain `pm.sample` comes to choose our steps, for the variables that we mark and no others."""

import weakref
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence

from zoo.building.record import change_since_built

# Keyed by identity, so the variables of a copied model, as from pm.do, are not claimed.
_claims: weakref.WeakKeyDictionary[Any, tuple[type, Any]] = weakref.WeakKeyDictionary()


def claim(step: type, *variables: Any) -> None:
    """Have `step` chosen for these free variables of the model in context."""
    if step not in STEP_METHODS:
        STEP_METHODS.append(step)
    for variable in variables:
        _claims[variable] = (step, weakref.ref(pm.modelcontext(None)))


def competence(step: type, variable: Any) -> Any:
    """A step's answer to PyMC. A changed model gets general steps, which see the change."""
    claimed, model = _claims.get(variable, (None, lambda: None))
    if claimed is step and model() is not None and change_since_built(model()) is None:
        return Competence.IDEAL
    return Competence.INCOMPATIBLE
