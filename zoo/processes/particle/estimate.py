"""A posterior whose likelihood a filter estimates, as an ordinary PyMC density.

The filter's seed, which also spells its number of particles, is one more variable of the model:
`filter_run`. Given that, the estimate is a fixed function. Averaged over seeds it is the
likelihood, so the parameters' marginal is the exact posterior (Andrieu and Roberts 2009), whatever
else is in the model and however many particles there are.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.discrete import DiscreteUniformRV
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

from zoo.arrays import Floats
from zoo.compile.function import CompiledFunction
from zoo.compile.ops import Tensor
from zoo.errors import InputError

FILTER_RUN = "filter_run"
SEEDS = 2**52  # each is exact as a float, too


@dataclass(frozen=True)
class Seeds:
    """Each seed stands for a number of particles, so that a draw can repeat its own run."""

    least: int
    most: int

    def particles(self, seed: int) -> int:
        return self.least + int(seed) % (self.most - self.least + 1)

    def fresh(self, particles: int, rng: np.random.Generator) -> int:
        choices = self.most - self.least + 1
        return int(rng.integers(SEEDS // choices)) * choices + particles - self.least


class SeedRV(DiscreteUniformRV):
    """PyMC's own has no compiled draw, and warns of that in every prior predictive."""


class UniformSeed(pm.DiscreteUniform):
    rv_op = SeedRV()


def _draw_seed(op: SeedRV, node: Any) -> tuple[Any, None]:
    return numba_njit(
        lambda rng, lower, upper: rng.integers(np.int64(lower), np.int64(upper) + 1)
    ), None


numba_core_rv_funcify.register(SeedRV)(_draw_seed)


class Estimator(Protocol):
    @property
    def seeds(self) -> Seeds: ...

    def estimate(self, seed: int, /, *inputs: Floats) -> float:
        """The log of an unbiased estimate of the likelihood."""


class Estimate(Op):
    """Takes `filter_run` and then the estimator's inputs. It has no gradient."""

    __props__ = ("estimator",)

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator

    def make_node(self, *inputs: Tensor) -> Any:
        return Apply(self, [pt.as_tensor(given) for given in inputs], [pt.dscalar()])

    def evaluate(self, inputs: Sequence[Any]) -> float:
        (seed,), *rest = inputs
        return self.estimator.estimate(int(seed), *rest) if seed >= 0 else -math.inf

    def perform(self, node: Any, inputs: list[Any], output_storage: list[list[Any]]) -> None:
        output_storage[0][0] = np.asarray(self.evaluate(inputs))

    def __str__(self) -> str:
        return "FilterEstimate"


def _estimate_in_python(op: Estimate, node: Any, **_: Any) -> tuple[Any, None]:
    # Compiled code can't make a generator from a seed.
    evaluate = op.evaluate

    def estimate(*inputs: Any) -> Any:
        with numba.objmode(result="float64"):
            result = evaluate(inputs)
        return np.asarray(result)

    return numba_njit(estimate), None


register_funcify_and_cache_key(Estimate)(_estimate_in_python)


class EstimatedDensity:
    """The model's whole log-density, over a flat vector of `moved` with all else held.

    The filter is called directly, so that the rest compiles to code that is cached on disk and a
    point that the prior rules out costs nothing.
    """

    def __init__(self, model: pm.Model, moved: Sequence[str], point: Mapping[str, Any]) -> None:
        logp = model.logp()
        found = [x for x in ancestors([logp]) if x.owner and isinstance(x.owner.op, Estimate)]
        if len(found) != 1:
            raise InputError(
                "This step is for a model whose likelihood one filter estimates. Build it with "
                "models.particle or models.diffusion_bridge, or choose another step."
            )
        self.estimator: Estimator = found[0].owner.op.estimator
        rest = graph_replace(logp, {found[0]: pt.constant(0.0, dtype="float64")})
        (seed,) = (rv for rv in model.free_RVs if isinstance(rv.owner.op, SeedRV))
        self.run = seed.name  # `filter_run`, after the name of any sub-model
        inputs = [x for x in model.value_vars if x.name != self.run]
        # The prior of filter_run is flat, so any value in range serves.
        run = pt.constant(np.zeros(1, np.int64))
        outputs = [rest, *found[0].owner.inputs[1:]]
        outputs = graph_replace(outputs, {model.rvs_to_values[seed]: run}, strict=False)
        self._function = CompiledFunction(model, inputs, outputs)
        self._names = [x.name for x in inputs]
        self.shapes = {name: np.shape(point[name]) for name in moved}
        self.held = dict(point)

    def flatten(self, point: Mapping[str, Any]) -> Floats:
        return np.concatenate([np.ravel(point[name]) for name in self.shapes]).astype(float)

    def unflatten(self, position: Floats) -> dict[str, Floats]:
        parts, start = {}, 0
        for name, shape in self.shapes.items():
            end = start + math.prod(shape)
            parts[name], start = position[start:end].reshape(shape), end
        return parts

    def __call__(self, position: Floats, seed: int) -> float:
        point = self.held | self.unflatten(position)
        rest, *inputs = self._function(*[point[name] for name in self._names])
        if not np.isfinite(rest):
            return -math.inf
        logp = float(rest) + self.estimator.estimate(seed, *inputs)
        return logp if math.isfinite(logp) else -math.inf

    def afresh(self, points: Floats, particles: int, rng: np.random.Generator) -> Floats:
        """At each point, with a seed of its own."""
        return np.array([self(x, self.estimator.seeds.fresh(particles, rng)) for x in points])
