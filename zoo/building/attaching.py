"""A family as part of its model's graph: `attach` puts it there, and `attachments` finds it.

The marker holds every tensor that the family uses. In a copy of the model, such as `pm.do` makes,
it holds the copy's own, and the family is rebuilt around those.
"""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from zoo.building.draws import Evaluator
from zoo.building.family import Family
from zoo.building.marks import mark, markers, model_digest, require_model, terms_of, values_of
from zoo.building.schedule import Schedule
from zoo.compile.graphs import data_behind, digest
from zoo.compile.markers import note_of
from zoo.compile.ops import Tensor


@dataclass(frozen=True, eq=False)
class Attached:
    """The note that `attach` leaves."""

    family: Family
    tensors: tuple[Tensor, ...]
    prefix: str  # of the sub-model
    order: int
    terms: frozenset[str]  # the model's random variables and potentials at that time
    observed: tuple[str, ...]  # the full names of the family's observed variables
    data: Mapping[str, str]  # digests of the data of which the family may keep its own copy
    graph: str


@dataclass(frozen=True)
class Series:
    """The note on a flow or a compartment that a user's own likelihood may be built on."""

    name: str
    prefix: str


@dataclass(frozen=True, eq=False)
class Attachment:
    """An attached family, as it stands in one model."""

    model: pm.Model
    marker: Tensor
    note: Attached

    @property
    def stale(self) -> str | None:
        """Why the family no longer describes this model, as the end of a sentence."""
        now = _data_digests(self.model)
        if replaced := [x for x, was in self.note.data.items() if now.get(x, was) != was]:
            return f"its data ({', '.join(replaced)}) were replaced after it was built"
        observed = {rv.name for rv in self.model.observed_RVs}
        if gone := [x for x in self.note.observed if x in self.note.terms and x not in observed]:
            return f"{', '.join(gone)} is no longer observed"
        return None

    def family(self, frozen: Mapping[Tensor, Tensor] | None = None) -> Family:
        """The family, on this model's tensors. `frozen` has copies of the data to use."""
        new = dict(zip(self.note.tensors, self.marker.owner.inputs[1:], strict=True))
        if frozen is None and all(old is x for old, x in new.items()):
            return self.note.family

        def rebound(held: Any) -> Any:
            if isinstance(held, Evaluator):
                return Evaluator([new[x] for x in held.outputs], self.model, known=frozen)
            return new[held]

        return _with_tensors(self.note.family, rebound)


def attach(family: Family) -> Tensor:
    """Declare the family of the model in context, once all its variables exist.

    It marks the model's graph, so a copy of the model has the family too. A sub-model has a family
    of its own.

    Parameters
    ----------
    family : Family
        How this model's declaration meets its data.

    Returns
    -------
    tensor
        The marker that holds the family. A block has no need to keep it.

    Examples
    --------
    Going on from the example of `zoo.blocks.Family`:

    >>> with pm.Model() as known_source:
    ...     rate = pm.Gamma("rate", 30, 10)
    ...     pm.Poisson("cases", rate, observed=arrivals.frame["cases"])
    ...     zoo.blocks.attach(Imports(arrivals, rate))
    """
    model = require_model()
    return attach_as(family, model.prefix, tuple(map(model.name_for, family.observed_names)))


def attach_as(family: Family, prefix: str, observed: tuple[str, ...]) -> Tensor:
    """The same for the outbreak of any sub-model, given its observed variables' full names."""
    model, held = require_model(), {}

    def collect(found: Any) -> Any:
        held.update(dict.fromkeys(found.outputs if isinstance(found, Evaluator) else [found]))
        return found

    _with_tensors(family, collect)
    tensors, root = tuple(held), model.root
    # Data that reach the family through its tensors may be replaced. Ours are part of its set-up.
    free = {x.name for x in data_behind(tensors) if "data_" not in (x.name or "")}
    others = {rv.name for rv in root.observed_RVs} - set(observed)
    data = {x: was for x, was in _data_digests(root).items() if x not in free | others}
    order = len(markers(root, Attached))
    terms = frozenset(terms_of(root))
    note = Attached(family, tensors, prefix, order, terms, observed, data, model_digest(root))
    anchors = [rv for rv in root.observed_RVs if rv.name in observed] or model.potentials
    return mark(model, note, tensors, anchors)


def attachments(model: pm.Model) -> dict[str, Attachment]:
    """The latest family of the model and of each sub-model, by the sub-model's name."""
    found = sorted(markers(model, Attached), key=lambda x: note_of(x).order)
    return {note_of(x).prefix: Attachment(model, x, note_of(x)) for x in found}


def family_of(model: pm.Model) -> Family | None:
    """The family, if there is just one and its data have not been replaced."""
    found = list(attachments(model).values())
    return found[0].family() if len(found) == 1 and not found[0].stale else None


def change_since_built(model: pm.Model) -> str | None:
    """Why a family's own samplers would ignore part of the model, if they would."""
    found = list(attachments(model).values())
    if len(found) != 1:
        return "it has several outbreaks" if found else "it was not built by zoo"
    note = found[0].note
    if stale := found[0].stale:
        return stale
    if added := sorted(terms_of(model).keys() - note.terms):
        return f"it gained {', '.join(added)} after it was built"
    if model_digest(model) != note.graph:
        return "it was changed after it was built, as by pm.do or pm.set_data"
    return None


def _data_digests(model: pm.Model) -> dict[str, str]:
    data = {x.name: x for x in model.data_vars if not x.owner}
    data |= {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
    return {name: digest(values_of(x)) for name, x in data.items()}


def _with_tensors(value: Any, change: Callable[[Any], Any]) -> Any:
    """`value`, or a copy if `change` replaces any tensor or `Evaluator` that is inside it."""
    if isinstance(value, Evaluator | pt.TensorVariable):
        return change(value)
    if isinstance(value, dict):
        parts = value
    elif isinstance(value, list | tuple):
        parts = dict(enumerate(value))
    elif isinstance(value, Family | Schedule) or dataclasses.is_dataclass(type(value)):
        parts = getattr(value, "__dict__", {})
    else:
        return value
    new = {key: _with_tensors(part, change) for key, part in parts.items()}
    if all(new[key] is part for key, part in parts.items()):
        return value
    if isinstance(value, dict):
        return new
    if isinstance(value, list | tuple):
        return getattr(value, "_make", type(value))(new.values())
    rebuilt = copy.copy(value)
    vars(rebuilt).update(new)
    return rebuilt
