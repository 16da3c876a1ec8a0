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
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from zoo._pymc import DiscreteUniformRV
from zoo._pytensor import numba_njit, register_draw, register_op
from zoo.arrays import Floats
from zoo.compile.function import CompiledFunction
from zoo.compile.layout import Layout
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


def is_seed(variable: Tensor) -> bool:
    return isinstance(variable.owner.op, SeedRV)


class UniformSeed(pm.DiscreteUniform):
    rv_op = SeedRV()


def _draw_seed(op: SeedRV, node: Any) -> tuple[Any, None]:
    return numba_njit(
        lambda rng, lower, upper: rng.integers(np.int64(lower), np.int64(upper) + 1)
    ), None


register_draw(SeedRV)(_draw_seed)


class Estimator(Protocol):
    @property
    def seeds(self) -> Seeds: ...

    def estimate(self, seed: int, /, *inputs: Floats) -> float:
        """The log of an unbiased estimate of the likelihood."""


class FilterEstimate(Op):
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


def _estimate_in_python(op: FilterEstimate, node: Any, **_: Any) -> tuple[Any, None]:
    # Compiled code can't make a generator from a seed.
    evaluate = op.evaluate

    def estimate(*inputs: Any) -> Any:
        with numba.objmode(result="float64"):
            result = evaluate(inputs)
        return np.asarray(result)

    return numba_njit(estimate), None


register_op(FilterEstimate)(_estimate_in_python)


class EstimatedDensity(Layout):
    """The model's whole log-density, over a flat vector of `moved` with all else held.

    The filters are called directly, so that the rest compiles to code that is cached on disk and a
    point that the prior rules out costs nothing. Where there are several, one seed stands for all.
    """

    def __init__(self, model: pm.Model, moved: Sequence[str], point: Mapping[str, Any]) -> None:
        super().__init__({name: point[name] for name in moved})
        logp = model.logp()
        runs = [model.rvs_to_values[rv] for rv in model.free_RVs if is_seed(rv)]
        found = [x for x in ancestors([logp]) if x.owner and isinstance(x.owner.op, FilterEstimate)]
        if not found:
            raise InputError(
                "This step is for a model whose likelihood a filter estimates. Build it with "
                "models.particle or models.diffusion_bridge, or choose another step."
            )
        # By the name of its `filter_run`, each estimator and how many inputs it takes.
        self._filters: dict[str, tuple[Estimator, int]] = {}
        outputs = [graph_replace(logp, {x: pt.constant(0.0, dtype="float64") for x in found})]
        for run in sorted(runs, key=lambda x: x.name):
            (node,) = (x.owner for x in found if run in set(ancestors(x.owner.inputs[:1])))
            self._filters[run.name] = node.op.estimator, len(node.inputs) - 1
            outputs += node.inputs[1:]
        each = [estimator.seeds for estimator, _ in self._filters.values()]
        self.seeds = Seeds(max(x.least for x in each), max(x.most for x in each))
        # The prior of filter_run is flat, so any value in range serves.
        zeros = {run: pt.constant(np.zeros(1, np.int64)) for run in runs}
        inputs = [x for x in model.value_vars if x not in runs]
        self._function = CompiledFunction(
            model, inputs, graph_replace(outputs, zeros, strict=False)
        )
        self._names, self.held = [x.name for x in inputs], dict(point)

    def runs(self, seed: int) -> dict[str, int]:
        """The value of each `filter_run` that a seed stands for."""
        if len(self._filters) == 1:
            return dict.fromkeys(self._filters, seed)
        rng, particles = np.random.default_rng(seed), self.seeds.particles(seed)
        return {
            name: estimator.seeds.fresh(min(particles, estimator.seeds.most), rng)
            for name, (estimator, _) in self._filters.items()
        }

    def __call__(self, position: Floats, seed: int) -> float:
        point = self.held | self.unflatten(position)
        rest, *inputs = self._function(*[point[name] for name in self._names])
        logp = float(rest)
        for (estimator, count), run in zip(
            self._filters.values(), self.runs(seed).values(), strict=True
        ):
            if math.isfinite(logp):
                logp += estimator.estimate(run, *inputs[:count])
            inputs = inputs[count:]
        return logp if math.isfinite(logp) else -math.inf

    def afresh(self, points: Floats, particles: int, rng: np.random.Generator) -> Floats:
        """At each point, with a seed of its own."""
        return np.array([self(x, self.seeds.fresh(particles, rng)) for x in points])
