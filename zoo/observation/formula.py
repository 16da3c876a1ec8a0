"""A column that counts more than a weighted sum, such as "severity * cases" or "R / N"."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.building.paths import Paths
from zoo.dynamics.complexity import multiplied_out
from zoo.dynamics.expanded import named_parameters, parts_of
from zoo.dynamics.expressions import Expression, evaluate, trial_point
from zoo.errors import InputError

#: How the entries of `Paths.carry` begin that hold the parameters which only a formula has.
OWN_PARAMETER = "parameter "

type Weights = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Formula:
    """`people` are its flows and compartments, and `members` are the levels that its column sees.

    Its `way` is to work from the totals of those levels, unless a parameter differs between them.
    Then it is worked out in each, and a count is added up, while a share is averaged over people.
    """

    expression: Expression
    people: tuple[str, ...]
    members: tuple[int, ...] = (0,)
    way: Literal["totals", "sum", "mean"] = "totals"

    @property
    def others(self) -> list[str]:
        """Its parameters."""
        return sorted({x.name for x in self.expression.free_symbols} - {*self.people, "N", "t"})

    def rises_as(self, power: int) -> bool:
        """Whether twice the people give twice as much (1), or the same (0)."""
        point = trial_point(self.expression)
        doubled = {name: x * (1 + (name in (*self.people, "N"))) for name, x in point.items()}
        with np.errstate(all="ignore"):
            one, two = (evaluate(self.expression, x) for x in (point, doubled))
        return bool(np.isclose(two, one * 2**power, rtol=1e-9, atol=0))

    def by_level(self) -> "Formula":
        if not (self.rises_as(1) or self.rises_as(0)):
            raise InputError(
                f"A column counts {self.expression}, with a parameter that differs "
                "between levels. That is neither a count, which could be added up over them, nor a "
                "share. Make each term proportional to a flow, a compartment or N."
            )
        return dataclasses.replace(self, way="sum" if self.rises_as(1) else "mean")

    def factors(self, own: Collection[str]) -> tuple[Expression, Weights] | None:
        """It as a share times a weighted sum, if the share holds only N and these parameters."""
        people = [*map(sympy.Symbol, self.people)]
        share, rest = sympy.factor_terms(self.expression).as_independent(*people, as_Add=False)
        weights = as_weights(rest)
        is_constant = {x.name for x in share.free_symbols} <= {*own, "N"}
        return (
            (share, weights)
            if is_constant and weights and dict(weights).keys() <= {*self.people}
            else None
        )

    def value(self, values: Mapping[str, Any], groups: Floats, library: Any = np) -> Any:
        """Over (..., group), from values over (..., level). `groups` is 1 at (level, its group)."""
        if self.way == "totals":
            totals = {name: values[name] @ groups for name in (*self.people, "N")}
            return evaluate(self.expression, {**values, **totals}, library)
        each = evaluate(self.expression, values, library)
        if self.way == "sum":
            return each @ groups
        return (each * values["N"]) @ groups / (values["N"] @ groups)

    def along(self, paths: Paths) -> Floats:
        """Over (draw, span). A parameter of the declaration has its value at the span's end."""
        declared, members, p = paths.compartments, list(self.members), paths._parameters()
        values = named_parameters(declared, p)
        for name in set(self.others) - values.keys():
            values[name] = paths.carry[OWN_PARAMETER + name].reshape(len(p), 1, -1)
        values = {name: values[name] for name in (*self.others, "N")}
        values = {name: x[..., members] if x.shape[-1] > 1 else x for name, x in values.items()}
        for name in self.people:
            parts = (parts_of(declared)[name][i] for i in members)
            values[name] = np.stack([sum(paths[x] for x in stages) for stages in parts], axis=-1)
        # A scenario may have made a parameter differ between levels.
        differs = any(values[name].shape[-1] > 1 for name in self.others)
        formula = self.by_level() if differs and self.way == "totals" else self
        with np.errstate(all="ignore"):
            found = formula.value(values | {"t": paths.edges[1:, None]}, np.ones((len(members), 1)))
        return np.asarray(found[..., 0])


def as_weights(expression: Expression) -> Weights | None:
    """Those of a sum of names with numbers above 0, or None for anything else."""
    terms = multiplied_out(expression).as_coefficients_dict()
    if not all(term.is_Symbol and weight > 0 for term, weight in terms.items()):
        return None
    return tuple(sorted((term.name, float(weight)) for term, weight in terms.items()))
