"""What a PyMC model is made of, read from its graph: its outbreaks, and the rest of its data."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.traversal import ancestors
from pytensor.tensor.sharedvar import TensorSharedVariable
from pytensor.tensor.variable import TensorConstant

from zoo.arrays import Floats
from zoo.building.attaching import attachments
from zoo.building.draws import Draws, Evaluator, with_observed
from zoo.building.family import Family
from zoo.building.marks import require_model, snapshot, values_of
from zoo.building.names import require_column_names, require_variable_names
from zoo.building.specification import Specification
from zoo.compile.graphs import needed_by
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.observation.blanks import without_blanks
from zoo.observation.own_family import OwnFamily, with_own_columns


class Description:
    """With `freeze`, it goes on describing the model as it is now, whatever is done to it later.

    `model` is the model without the unknowns that PyMC makes of blanks. Outbreaks go by the name
    of their sub-model, which is "" for the model itself. `stale` has those whose data have been
    replaced, each with the reason.
    """

    def __init__(self, model: pm.Model, *, freeze: bool = False) -> None:
        self.model = snapshot(without_blanks(require_model(model)))
        self.specification = Specification.of(model) if freeze else None
        self.frozen = _copied_data(self.model) if freeze else {}
        self._attached = attachments(self.model)
        self.stale = {name: why for name, x in self._attached.items() if (why := x.stale)}
        self._attached = {name: x for name, x in self._attached.items() if name not in self.stale}
        self._evaluators: dict[tuple[Tensor, ...], Evaluator] = {}

    @functools.cached_property
    def families(self) -> dict[str, Family]:
        ours = {name for x in self._attached.values() for name in x.note.observed}
        others = [rv for rv in self.model.observed_RVs if rv.name not in ours]
        others.sort(key=lambda rv: rv.name)
        return {
            name: with_own_columns(
                x.family(self.frozen or None), name, others, self.model, self.frozen
            )
            for name, x in self._attached.items()
        }

    @property
    def family(self) -> Family | None:
        """The family, if the model has just one outbreak."""
        return next(iter(self.families.values())) if len(self._attached) == 1 else None

    @functools.cached_property
    def variables(self) -> dict[str, list[Tensor]]:
        """The observed variables that each family accounts for, where it has any."""
        found = {}
        for name, family in self.families.items():
            named = self._attached[name].note.observed
            ours = [rv for rv in self.model.observed_RVs if rv.name in named]
            own = [x.variable for x in family.own] if isinstance(family, OwnFamily) else []
            if len(ours) == len(named) and (ours or own):
                found[name] = ours + own
        return found

    @functools.cached_property
    def further(self) -> list[Tensor]:
        """The observed variables that are no column of an outbreak, such as a survey."""
        taken = {rv for variables in self.variables.values() for rv in variables}
        return sorted(set(self.model.observed_RVs) - taken, key=lambda rv: rv.name)

    @property
    def potentials(self) -> list[Tensor]:
        """Those that may be data for all we know, since no family was told of them."""
        known = (self._attached[name].note for name in self.variables)
        told = {name for note in known if note.observed for name in note.terms}
        return [x for x in self.model.potentials if x.name not in told]

    @property
    def whole(self) -> Family | None:
        """The family, if its rows are all of the model's data."""
        if len(self.variables) != 1 or self.further or self.potentials:
            return None
        return self.families[next(iter(self.variables))]

    @property
    def plain(self) -> Family | None:
        """The same, if no likelihood is the user's own."""
        return None if isinstance(self.whole, OwnFamily) else self.whole

    @property
    def auxiliary(self) -> list[Tensor]:
        """The free variables that a sampler needs, and that a likelihood integrates out."""
        names = {
            qualified(prefix, name)
            for prefix, x in self._attached.items()
            for name in x.note.family.auxiliary
        }
        return [rv for rv in self.model.free_RVs if rv.name in names]

    def prefix(self, outbreak: str) -> str:
        """That of an outbreak's columns in the ArviZ tree. A lone outbreak has none."""
        return outbreak if len(self.variables) > 1 else ""

    def values(self, variable: Tensor) -> Any:
        """What an observed variable was observed to be."""
        return values_of(with_observed(self.model, self.frozen)[variable])

    def require_matching_rows(self) -> None:
        """Reading a user's likelihood refuses one whose rows are not those of its values."""
        _ = self.families

    def require_usable_names(self) -> None:
        """A user's own likelihood may have been given a name that no result could hold."""
        require_variable_names(self.model)
        for family in self.families.values():
            require_column_names([x.heading for x in family.columns], family.timeline.data.frame)

    def require_likelihood(self) -> None:
        """Refuse a model whose data have no probability given its parameters alone."""
        if self.stale:
            raise InputError(
                f"The probability of this model's rows is unknown, since "
                f"{next(iter(self.stale.values()))}. Build it afresh on the new data."
            )
        if not self.model.observed_RVs:
            raise InputError(
                "This model has no observed variable, so its likelihood can't be told from its "
                "prior. Write its data with observed=, rather than as a Potential."
            )
        for name in self.variables:
            self.families[name].require("log_likelihood")
        for variable in self.further:
            if hidden := set(self.auxiliary) & set(needed_by([variable])):
                raise InputError(
                    f"{variable.name!r} depends on the hidden values {hidden.pop().name!r}, which "
                    "the rest of the likelihood integrates out. Write it from parameters alone."
                )

    def terms(self, draws: Draws, rng: np.random.Generator) -> list[Floats]:
        """The log-likelihood over (draw, point): each family's rows, then each further variable."""
        rows = [self.families[name].log_likelihood(draws, rng) for name in self.variables]
        further = self.log_densities(self.further, draws)
        return rows + [x.reshape(draws.count, -1) for x in further]

    def log_densities(self, variables: Sequence[Tensor], draws: Draws) -> list[Floats]:
        """PyMC's own, element by element."""
        if not variables:
            return []
        if (key := tuple(variables)) not in self._evaluators:
            natural = snapshot(self.model)
            values = {rv: rv.type(name=rv.name) for rv in natural.free_RVs}
            natural.rvs_to_values.update(values)
            natural.rvs_to_transforms.update(dict.fromkeys(values))
            outputs = natural.logp(list(variables), sum=False)
            self._evaluators[key] = Evaluator(outputs, None, list(values.values()), self.frozen)
        return self._evaluators[key](draws)


def qualified(outbreak: str, name: str) -> str:
    """A name as PyMC gives it inside a sub-model."""
    return f"{outbreak}::{name}" if outbreak else name


def _copied_data(model: pm.Model) -> Mapping[Tensor, Tensor]:
    """A copy of all that `pm.set_data`, `set_dim` or an edit to a user's array could change."""
    copies = {}
    for x in ancestors([*model.named_vars.values(), *model.rvs_to_values.values()]):
        if isinstance(x, TensorSharedVariable):
            copies[x] = pytensor.shared(x.get_value(), x.name, shape=x.type.shape)
        elif isinstance(x, TensorConstant) and x.data.size > 1:
            copies[x] = TensorConstant(x.type, x.data.copy(), x.name)
    return copies
