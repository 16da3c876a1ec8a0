"""What we remember about a PyMC model that we built, and whether it has changed since."""

import hashlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from zoo.errors import InputError

if TYPE_CHECKING:
    from zoo.building.family import Family
    from zoo.building.specification import Specification


@dataclass(frozen=True)
class Snapshot:
    """A model's random variables and potentials, and a digest of each piece of its data."""

    terms: frozenset[str]
    data: dict[str, bytes]

    @classmethod
    def of(cls, model: pm.Model) -> "Snapshot":
        terms = frozenset(term.name for term in (*model.basic_RVs, *model.potentials))
        data = {
            shared.name: hashlib.sha256(np.ascontiguousarray(shared.get_value())).digest()
            for shared in model.data_vars
            if hasattr(shared, "get_value")
        }
        return cls(terms, data)

    def replaced_since(self, before: "Snapshot") -> list[str]:
        return [name for name, digest in before.data.items() if self.data[name] != digest]


@dataclass
class Record:
    # Variables that only say how rough a curve is, and that data are not expected to pin down.
    smoothing: set[str] = field(default_factory=set)
    family: "Family | None" = None
    specification: "Specification | None" = None
    as_attached: Snapshot | None = None  # the model that the family describes
    as_returned: Snapshot | None = None  # the model that the specification builds


def record_of(model: pm.Model | None = None) -> Record:
    """The record of a model, by default the one in context. `pm.do` makes a copy without one."""
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
        if model is None:
            raise InputError("There is no model to add to. Call this inside `with pm.Model():`.")
    if not isinstance(model, pm.Model):
        raise InputError(
            f"Expected a PyMC model, but got {type(model).__name__}. "
            "Make one with a factory, as in models.ode(data)."
        )
    return vars(model).setdefault("_zoo_record", Record())


def attach(family: "Family") -> None:
    """Declare the family of the model in context, once all its variables exist."""
    record = record_of()
    record.family, record.as_attached = family, Snapshot.of(pm.modelcontext(None))


def change_since(before: Snapshot | None, model: pm.Model) -> str | None:
    """How the model differs from a snapshot, as the end of a sentence; None if it doesn't."""
    if before is None:
        return "it was not built by zoo, or is a copy such as pm.do makes"
    now = Snapshot.of(model)
    if replaced := now.replaced_since(before):
        return f"its data ({', '.join(replaced)}) were replaced after it was built"
    if added := sorted(now.terms - before.terms):
        return f"it gained {', '.join(added)} after it was built"
    return None


def change_since_built(model: pm.Model) -> str | None:
    """Why the family's own compiled sweeps would ignore part of the model, if they would."""
    return change_since(record_of(model).as_attached, model)


def family_of(model: pm.Model) -> "Family | None":
    """The family, unless its data were replaced. Added terms leave its dynamics as they were."""
    record = record_of(model)
    if record.as_attached is None or Snapshot.of(model).replaced_since(record.as_attached):
        return None
    return record.family


def likelihood_family(model: pm.Model) -> "Family | None":
    """The family, if its log-likelihood accounts for all of the model's data."""
    family, before = family_of(model), record_of(model).as_attached
    if family is None or before is None or not family.observed_names:
        return None
    same_data = {rv.name for rv in model.observed_RVs} == set(family.observed_names)
    return family if same_data and all(x.name in before.terms for x in model.potentials) else None


def has_hidden_variables(model: pm.Model) -> bool:
    """Whether it has latent variables that only a step of their own can move, even in a copy."""
    return any(getattr(rv.owner.op, "needs_own_step", False) for rv in model.free_RVs)
