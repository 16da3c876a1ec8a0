"""The values that a user gives for some of a model's parameters, checked against the model."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.building.chosen import all_chosen
from zoo.building.draws import Draws, Evaluator, starting_values
from zoo.compile.graphs import needed_by
from zoo.data.levels import some_of
from zoo.errors import InputError, unknown
from zoo.evaluation.calibration.prior import JointDraw, too_vague
from zoo.results.description import Description, qualified
from zoo.results.level_values import in_level_order, levels_in, with_labels
from zoo.results.studies import is_added
from zoo.words import listed


class GivenValues:
    """`values` has those of free parameters, and `left_out` names the other free parameters."""

    def __init__(self, described: Description, given: Any) -> None:
        if not hasattr(given, "items"):
            raise InputError(
                f"parameters is a {type(given).__name__}. Give a map like {{'beta': 0.4}}."
            )
        self._described, model = described, described.model
        self._free = {rv.name: rv for rv in model.free_RVs if rv not in described.auxiliary}
        self._priors = {
            qualified(prefix, name): prior
            for prefix, chosen in all_chosen(model).items()
            for name, prior in chosen.used.items()
        }
        others = set(model.basic_RVs) - set(self._free.values())
        self._derived = {
            x.name: x for x in model.deterministics if not others & set(needed_by([x]))
        }
        given = in_level_order(model, given)
        for name, fixed in self._fixed_by_level().items():
            if name in given and not pd.Series(fixed).sort_index().equals(
                pd.Series(given.pop(name), dtype=float).sort_index()
            ):
                raise InputError(
                    f"{name} is fixed at {fixed} in this model. To simulate with other values, "
                    "build the model with those in priors."
                )
        named = {name: _numbers(name, value) for name, value in given.items()}
        self.values = {name: named.pop(name) for name in self._free if name in named}
        self.left_out = [name for name in self._free if name not in self.values]
        self._require_shapes()
        for name, value in named.items():
            self._require_implied(name, value)

    def require_the_rest_drawable(self) -> None:
        """Also refuse a value that its prior rules out, since no fit could find it again."""
        if vague := too_vague(self._described.model, self.values):
            priors = [f"{x} ({self._priors[x]})" if x in self._priors else x for x in vague]
            raise InputError(
                f"parameters has no value for {listed(priors)}, and a prior that is improper or "
                "so vague would give no plausible outbreak. Give a value for each."
            )
        whole = JointDraw(list(self._free.values()), self.values)(0)
        variables = [self._free[name] for name in self.values]
        for rv, x in zip(variables, self._described.log_densities(variables, whole), strict=True):
            bounds_are_known = not set(self.left_out) & {p.name for p in self._parents(rv)}
            if bounds_are_known and not (x > -np.inf).all():
                prior = f", {self._priors[rv.name]}," if rv.name in self._priors else ""
                raise InputError(
                    f"{rv.name} is {self.values[rv.name]}, which its prior{prior} rules out. Give "
                    "another value, or build the model with a prior that allows it."
                )

    def with_derived(self, truth: Draws) -> dict[str, Any]:
        """The parameters of one draw, the fixed ones, and the scalars that follow from them."""
        found = {name: truth[name][0] for name in self._free}
        found |= {name: x for name, x in self._fixed().items() if name not in found}
        model = self._described.model
        if scalars := [x for x in self._derived.values() if not x.ndim or levels_in(model, x.name)]:
            values = Evaluator(scalars, self._described.model)(truth)
            found |= {x.name: value[0] for x, value in zip(scalars, values, strict=True)}
        found = {k: with_labels(model, k, x) if np.ndim(x) else float(x) for k, x in found.items()}
        return {name: pd.Series(x, name=name) for name, x in self._fixed_by_level().items()} | found

    def _fixed_by_level(self) -> dict[str, dict[Any, float]]:
        by_level = {name: x for name, x in self._priors.items() if isinstance(x, dict)}
        return {k: x for k, x in by_level.items() if all(isinstance(y, float) for y in x.values())}

    def _fixed(self) -> dict[str, float]:
        return {name: x for name, x in self._priors.items() if isinstance(x, float)}

    def _parents(self, variable: Any) -> list[Any]:
        free = list(self._free.values())
        return [x for x in needed_by(variable.owner.inputs, free) if x in free]

    def _require_shapes(self) -> None:
        shaped = any(self._free[name].ndim for name in self.values)
        example = starting_values(self._described.model) if shaped else None
        for name, value in self.values.items():
            shape = example[name].shape[1:] if example else ()
            if value.shape != shape and (levels := levels_in(self._described.model, name)):
                raise InputError(
                    f"{name} has a value for each level. Give a dict with one number for each of "
                    f"{some_of(levels.cells)}."
                )
            if value.shape != shape:
                wanted = f"an array of shape {shape}" if shape else "one number"
                raise InputError(
                    f"{name} has the shape {value.shape}, but this model takes {wanted}. From a "
                    "posterior, give one draw, as in posterior.isel(chain=0, draw=0)."
                )
            if not np.isfinite(value).all():
                raise InputError(f"{name} is {value}. Give a finite number.")
            if self._free[name].dtype.startswith("int") and (value % 1).any():
                raise InputError(f"{name} is {value}, but it is a count. Give a whole number.")

    def _require_implied(self, name: str, value: Floats) -> None:
        """A value for anything but a free parameter must be the one that it has already."""
        model = self._described.model
        if name in self._fixed():
            if (value != self._priors[name]).any():
                raise InputError(
                    f"{name} is fixed at {self._priors[name]:g} in this model. To simulate with "
                    f"another value, build the model with priors={{{name!r}: {value}}}."
                )
        elif name in self._derived:
            parents = [x.name for x in self._parents(self._derived[name])]
            if set(parents) <= self.values.keys():
                one = Draws({key: x[None] for key, x in self.values.items()}, 1)
                implied = Evaluator([self._derived[name]], model)(one)[0][0]
                if implied.shape == value.shape and np.allclose(implied, value, 1e-6, 0):
                    return
            raise InputError(
                f"In this model {name} follows from {listed(parents or ['fixed values'])}, so it "
                f"can't be chosen. Leave it out, or build the model with a prior for {name}."
            )
        elif self.left_out or not (is_added(name, self._described) or self._is_hidden(name)):
            # With every parameter given, such names came along with the rest of a posterior draw.
            raise unknown("parameter", name, self._free)

    def _is_hidden(self, name: str) -> bool:
        model = self._described.model
        return name in {x.name for x in (*self._described.auxiliary, *model.deterministics)}


def _numbers(name: str, value: Any) -> Floats:
    with contextlib.suppress(ValueError):  # rows of unequal length
        if (array := np.asarray(value)).dtype.kind in "iuf":
            return array.astype(float)
    raise InputError(f"{name} is {value!r:.80}. Give a number.")
