"""What the compiled sweeps of `InfectionTimes` know of a PyMC model, and what they leave out."""

from collections.abc import Sequence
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
from zoo.errors import InputError
from zoo.inference.conjugate_gamma import forward_value, gamma_prior
from zoo.inference.sweeps import Point
from zoo.observation.observed import ObservedRV
from zoo.processes.removal_times.infection_law import possible_times
from zoo.processes.removal_times.sweep_kernel import LEAD, TABLE_REACH

_LOGS = np.linspace(-TABLE_REACH, TABLE_REACH, 20_001)
_RULED_OUT = -1e12


class SweepDensity:
    """The sweeps see β, γ and the first infection, each with a Gamma or a tabulated prior.

    Those in `movable` are `free` in the sweeps if they can be. Unless `exact`, the model's
    log-density is the sweeps' plus `remainder`.
    """

    def __init__(self, model: pm.Model, times: Tensor, movable: Sequence[Tensor]) -> None:
        given = times.owner.inputs[2:-1]
        self.law, self.name = times.owner.op.law, model.rvs_to_values[times].name
        removals, horizon, population = (x.eval(mode=UNCOMPILED) for x in given[3:])
        self.removals = np.array(removals, float)
        self.horizon, self.population = float(horizon), int(population)
        scalars = given[:3]
        self.moved = {
            i: x for i, x in enumerate(scalars) if x in movable and _stands_alone(model, x, scalars)
        }
        self.free = np.array([i in self.moved for i in range(3)], np.int64)
        self._value_names = {i: model.rvs_to_values[x].name for i, x in self.moved.items()}
        self.gammas, tables = np.zeros((3, 2)), [np.empty(0)] * 3
        for i, x in self.moved.items():
            if i != LEAD and (prior := gamma_prior(x)):
                self.gammas[i] = [part.eval(mode=UNCOMPILED) for part in prior]
            else:
                tables[i] = self._table(i, x)
        self.tables = (tables[0], tables[1], tables[2])

        tabulated = [x for i, x in self.moved.items() if len(tables[i])]
        removed = [x for x in model.observed_RVs if _follows(x, times)]
        if not removed or (not self.free[LEAD] and _free_ancestors(model, [scalars[LEAD]])):
            raise InputError(
                "This model's removals are no longer observed, or its first infection depends on "
                "other variables, so its infection times can't be sampled. Use method='marginal'."
            )
        known = {times, *removed, *self.moved.values()}
        others = [x for x in (*model.basic_RVs, *model.potentials) if x not in known]
        depends = {times, *self.moved.values()} & set(needed_by(others))
        self.exact = not (tabulated or depends)
        rest = model.logp(others) if others else pt.zeros(())
        rest += model.logp(tabulated, jacobian=False) if tabulated else 0
        self._rest = _Reader(model, rest)
        self._read = [_Reader(model, x) for x in scalars]
        self._write = {i: forward_value(model, x) for i, x in self.moved.items()}

    def scalars(self, point: Point) -> Floats:
        """β, γ and the lead."""
        beta, gamma, start = (read(point) for read in self._read)
        return np.array([beta, gamma, self.removals[0] - start])

    def updated(self, point: Point, times: Floats, scalars: Floats) -> Point:
        point = {**point, self.name: times}
        for i, name in self._value_names.items():
            point[name] = np.asarray(self._write[i](times.min() if i == LEAD else scalars[i]))
        return point

    def remainder(self, point: Point) -> float:
        log_density = self._rest(point)
        for table, log in zip(self.tables, np.log(self.scalars(point)), strict=True):
            log_density -= np.interp(log, _LOGS, table) - log if len(table) else 0
        return log_density

    def possible_times(self, point: Point, stretch: float = 1.0) -> Floats:
        start = self._read[LEAD](point)
        return possible_times(self.law.places, start, self.removals, self.horizon, stretch)

    def _table(self, which: int, variable: Tensor) -> Floats:
        """The prior of log x, widened by a cell so that it rules out nothing that is possible."""
        values = self.removals[0] - np.exp(_LOGS) if which == LEAD else np.exp(_LOGS)
        with np.errstate(all="ignore"):
            table = pm.logp(variable, values).eval(mode=UNCOMPILED) + _LOGS
        table = np.where(np.isfinite(table), np.maximum(table, _RULED_OUT), _RULED_OUT)
        return np.where(table > _RULED_OUT, table, ndimage.maximum_filter1d(table, 3))


def swept_variables(model: pm.Model, times: Tensor) -> list[Tensor]:
    """The free variables that the sweeps can move, the infection times among them."""
    scalars = times.owner.inputs[2:5]
    return [
        x
        for x in model.free_RVs
        if x is times or (x in scalars and _stands_alone(model, x, scalars))
    ]


def _free_ancestors(model: pm.Model, tensors: Sequence[Tensor]) -> set[Tensor]:
    return set(ancestors(tensors)) & set(model.free_RVs)


def _stands_alone(model: pm.Model, variable: Tensor, scalars: Sequence[Tensor]) -> bool:
    """Whether it has a prior of its own, on which the other scalars don't depend."""
    uses = sum(variable in _free_ancestors(model, [x]) for x in scalars)
    return uses == 1 and not _free_ancestors(model, variable.owner.inputs)


def _follows(observed: Tensor, times: Tensor) -> bool:
    return isinstance(observed.owner.op, ObservedRV) and times in observed.owner.inputs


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
