"""How `pm.sample` comes to choose our steps, for the variables that we mark and no others."""

import weakref
from dataclasses import dataclass
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS

from zoo._pymc import Competence
from zoo.building.attaching import change_since_built
from zoo.compile.ops import Tensor

# PyMC asks a step about a variable without saying which model it belongs to.
_models: weakref.WeakSet[pm.Model] = weakref.WeakSet()


@dataclass(frozen=True)
class Claim:
    """A variable's tag, which every copy of the model keeps."""

    step: type
    always: bool  # whether the step follows the model's own density, and so is right for any model
    only: bool  # whether no general step can move the variable


def claim(step: type, *variables: Tensor, always: bool = False, only: bool = False) -> None:
    """Have `step` chosen for these free variables of the model in context."""
    if step not in STEP_METHODS:
        STEP_METHODS.append(step)
    if not (always or only):
        _models.add(pm.modelcontext(None).root)
    for variable in variables:
        if not getattr(variable.tag, "claim", Claim(step, False, False)).only:
            variable.tag.claim = Claim(step, always or only, only)


def competence(step: type, variable: Tensor) -> Any:
    """A step's answer to PyMC. A changed model gets general steps, which see the change."""
    claimed = getattr(variable.tag, "claim", None)
    if claimed is None or claimed.step is not step:
        return Competence.INCOMPATIBLE
    models = [*_models, pm.Model.get_context(error_if_none=False)]
    own = (model for model in models if model is not None and variable in model.free_RVs)
    suits = claimed.always or any(change_since_built(x) is None and is_alone(x) for x in own)
    return Competence.IDEAL if suits else Competence.INCOMPATIBLE


def is_alone(model: pm.Model) -> bool:
    """Whether one observed variable is all that the model has beside its priors."""
    return len(model.root.observed_RVs) == 1 and not model.root.potentials


def has_hidden_variables(model: pm.Model) -> bool:
    """Whether it has latent variables that only a step of their own can move."""
    return any(rv.tag.claim.only for rv in model.free_RVs if hasattr(rv.tag, "claim"))
