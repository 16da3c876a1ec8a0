"""Many values of a model's variables at once, and tensors evaluated on them."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from zoo.arrays import Floats
from zoo.building.priors import UNCOMPILED
from zoo.compile.ops import KernelOp, Tensor
from zoo.errors import InputError


class Draws(Mapping[str, Floats]):
    """Arrays by variable name, whose first axis counts the draws."""

    def __init__(self, values: Mapping[str, Any], count: int) -> None:
        self._values, self.count = dict(values), count

    @classmethod
    def of(cls, posterior: xr.Dataset) -> "Draws":
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        ordered = posterior.transpose("chain", "draw", ...)
        flat = {str(name): x.values.reshape(count, *x.shape[2:]) for name, x in ordered.items()}
        return cls(flat, count)

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class Evaluator:
    """Tensors of the model in context, as arrays with a first axis over any `Draws`.

    The draws are of its free variables, or else of `inputs`.
    """

    def __init__(
        self,
        outputs: Sequence[Tensor],
        model: pm.Model | None = None,
        inputs: Sequence[Tensor] | None = None,
    ) -> None:
        self._outputs = [pt.as_tensor(output) for output in outputs]
        free = pm.modelcontext(model).root.free_RVs if inputs is None else inputs
        self._upstream = set(ancestors(self._outputs, blockers=free))
        self._inputs = [variable for variable in free if variable in self._upstream]
        # A kernel's outputs may differ in shape between draws, so they can't be stacked.
        self._stacks = not any(x.owner and isinstance(x.owner.op, KernelOp) for x in self._upstream)

    @functools.cached_property
    def _function(self) -> Any:
        slots = {
            x: pt.tensor(dtype=x.dtype, shape=(None,) * self._stacks + x.type.shape)
            for x in self._inputs
        }
        outputs = self._outputs
        if slots:
            outputs = (vectorize_graph if self._stacks else graph_replace)(outputs, slots)
        return pytensor.function(list(slots.values()), outputs, mode=UNCOMPILED)

    def __call__(self, draws: Draws) -> list[Floats]:
        if absent := [x.name for x in self._inputs if x.name not in draws]:
            raise InputError(f"There is no value for {', '.join(absent)}. Give one for each.")
        given = [np.asarray(draws[x.name], x.dtype) for x in self._inputs]
        with np.errstate(all="ignore"):
            if self._stacks:
                results = self._function(*given)
            else:
                each = [self._function(*(x[i] for x in given)) for i in range(draws.count)]
                results = [np.stack(column) for column in zip(*each, strict=True)]
        return [
            np.broadcast_to(result, (draws.count, *result.shape[result.ndim - output.ndim :]))
            for result, output in zip(results, self._outputs, strict=True)
        ]


def prior_draws(model: pm.Model, count: int, rng: np.random.Generator) -> Draws:
    """Draws from the prior of each free variable that has a proper one, free of any other."""
    values = {}
    for variable in model.free_RVs:
        if set(ancestors(variable.owner.inputs)) & set(model.free_RVs):
            continue
        try:
            with np.errstate(all="ignore"):
                many = change_dist_size(variable, (count,), expand=True)
                values[variable.name] = pm.draw(many, random_seed=rng, mode=UNCOMPILED)
        except (RuntimeError, InputError):  # the prior is improper
            continue
    return Draws(values, count)


def starting_values(model: pm.Model) -> Draws:
    """One draw, in which each free variable is where PyMC would start it."""
    start: dict[str, Any] = {}
    for rv in model.root.free_RVs:  # each comes after those that it depends on
        (start[rv.name],) = Evaluator([support_point(rv)], model.root)(Draws(start, 1))
    return Draws(start, 1)
