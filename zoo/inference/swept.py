"""What a step's compiled sweeps know of a PyMC model's priors, and what they leave out.

Sweeps take Gamma priors as they are, and any other from a table. If they are reversible, then where
they differ from the model their result is a proposal, which the model's own density judges.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from scipy import ndimage

from zoo._pymc import LogTransform
from zoo.arrays import Floats
from zoo.compile.function import CompiledFunction
from zoo.compile.graphs import UNCOMPILED, needed_by
from zoo.compile.ops import Tensor
from zoo.inference.conjugate_gamma import forward_value, gamma_prior
from zoo.inference.sweeps import Point
from zoo.inference.swept_kernel import TABLE_REACH
from zoo.observation.observed import ObservedRV

LOGS = np.linspace(-TABLE_REACH, TABLE_REACH, 20_001)
_RULED_OUT = -1e12


class SweptScalars:
    """The positive `scalars` that the sweeps see. Those in `movable` are `free` if they can be.

    The sweeps follow the densities of the variables in `followed` themselves. A scalar whose place
    is in `before` is a time, which they see as how long it comes before that moment. Unless
    `exact`, the model's log-density is the sweeps' plus `remainder`.
    """

    def __init__(
        self,
        model: pm.Model,
        scalars: Sequence[Tensor],
        movable: Collection[Tensor],
        followed: Sequence[Tensor],
        before: Mapping[int, float] | None = None,
    ) -> None:
        self._before, count = before or {}, len(scalars)
        self.moved = {
            i: x for i, x in enumerate(scalars) if x in movable and stands_alone(model, x, scalars)
        }
        self.free = np.array([i in self.moved for i in range(count)], np.int64)
        self._value_names = {i: model.rvs_to_values[x].name for i, x in self.moved.items()}
        self.gammas, tables = np.zeros((count, 2)), [np.empty(0)] * count
        for i, x in self.moved.items():
            if i not in self._before and (prior := gamma_prior(x)):
                self.gammas[i] = [part.eval(mode=UNCOMPILED) for part in prior]
            else:
                tables[i] = _table(x, self._seen(i, np.exp(LOGS)))
        self.tables: Any = tuple(tables)

        tabulated = [x for i, x in self.moved.items() if len(tables[i])]
        known = {*followed, *self.moved.values()}
        others = [x for x in (*model.basic_RVs, *model.potentials) if x not in known]
        depends = known & set(model.free_RVs) & set(needed_by(others))
        self.exact = not (tabulated or depends)
        rest = model.logp(others) if others else pt.zeros(())
        rest += model.logp(tabulated, jacobian=False) if tabulated else 0
        self._rest = _Reader(model, rest)
        self._read = [_Reader(model, x) for x in scalars]
        self._write = {i: forward_value(model, x) for i, x in self.moved.items()}

    def scalars(self, point: Point) -> Floats:
        """As the sweeps see them."""
        return np.array([self._seen(i, read(point)) for i, read in enumerate(self._read)])

    def with_values(self, point: Point, values: Floats) -> Point:
        """`values` are the model's own, so a time is not counted back."""
        moved = {
            name: np.asarray(self._write[i](values[i])) for i, name in self._value_names.items()
        }
        return {**point, **moved}

    def remainder(self, point: Point) -> float:
        log_density = self._rest(point)
        for table, value in zip(self.tables, self.scalars(point), strict=True):
            if len(table):
                log_density -= np.interp(np.log(value), LOGS, table) - np.log(value)
        return log_density

    def log_prior(self, point: Point) -> float:
        """All of the log-density but that of `followed`, with the free scalars on a log scale."""
        values, total = self.scalars(point), self.remainder(point)
        for i in self.moved:
            total += self.gammas[i] @ [np.log(values[i]), -values[i]]
            total += (
                np.interp(np.log(values[i]), LOGS, self.tables[i]) if len(self.tables[i]) else 0
            )
        return total

    def keeps(self, proposed: Point, point: Point, rng: np.random.Generator) -> bool:
        """Whether the model accepts where the sweeps went."""
        if self.exact:
            return True
        with np.errstate(all="ignore"):
            ratio = self.remainder(proposed) - self.remainder(point)
        return bool(rng.standard_exponential() > -ratio)

    def _seen(self, which: int, value: Any) -> Any:
        return self._before[which] - value if which in self._before else value


def _table(variable: Tensor, values: Floats) -> Floats:
    """The prior of log x, widened by a cell so that it rules out nothing that is possible."""
    with np.errstate(all="ignore"):
        table = pm.logp(variable, values).eval(mode=UNCOMPILED) + LOGS
    table = np.where(np.isfinite(table), np.maximum(table, _RULED_OUT), _RULED_OUT)
    return np.where(table > _RULED_OUT, table, ndimage.maximum_filter1d(table, 3))


def free_ancestors(model: pm.Model, tensors: Sequence[Tensor]) -> set[Tensor]:
    return set(ancestors(tensors)) & set(model.free_RVs)


def stands_alone(model: pm.Model, variable: Tensor, scalars: Sequence[Tensor]) -> bool:
    """Whether it has a prior of its own, on which the other scalars don't depend."""
    uses = sum(variable in free_ancestors(model, [x]) for x in scalars)
    return uses == 1 and not free_ancestors(model, variable.owner.inputs)


def sweepable(model: pm.Model, times: Tensor, scalars: Sequence[Tensor]) -> list[Tensor]:
    """The free variables among these that compiled sweeps can move."""
    return [
        x
        for x in model.free_RVs
        if x is times or (x in scalars and stands_alone(model, x, scalars))
    ]


def observations_of(model: pm.Model, hidden: Tensor) -> list[Tensor]:
    """The zoo's observed variables that follow these hidden values."""
    ours = (x for x in model.observed_RVs if isinstance(x.owner.op, ObservedRV))
    return [x for x in ours if hidden in x.owner.inputs]


class _Reader:
    """A scalar's value at a point, quickly in the usual cases."""

    def __init__(self, model: pm.Model, scalar: Tensor) -> None:
        (value,) = model.replace_rvs_by_values([scalar])
        inputs = [x for x in model.value_vars if x in set(ancestors([value]))]
        is_log = isinstance(model.rvs_to_transforms.get(scalar), LogTransform)
        self._names = [x.name for x in inputs]
        self._function: Any = np.exp if is_log else CompiledFunction(model, inputs, [value]).first
        self._constant = None if inputs else float(value.eval(mode=UNCOMPILED))

    def __call__(self, point: Point) -> float:
        if self._constant is not None:
            return self._constant
        return float(self._function(*[point[name] for name in self._names]))
