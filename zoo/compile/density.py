"""A model's log-density and gradient as machine code, shared by models of the same structure."""

import ctypes
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray

from zoo.arrays import Floats
from zoo.compile.cache import compiled_once
from zoo.compile.graphs import data_behind, unmarked
from zoo.compile.layout import Layout
from zoo.compile.native import Native, compile_native

_UNTYPED = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


@dataclass(frozen=True, eq=False)
class Density:
    """Works on one flat vector of all the free variables, on their unconstrained scale."""

    model: pm.Model
    native: Native
    data: list[NDArray[Any]]  # this model's own
    point: dict[str, Floats]  # the model's own starting values, which also give the layout

    @property
    def start(self) -> Floats:
        return Layout(self.point).flatten(self.point)

    @functools.cached_property
    def table(self) -> NDArray[np.int64]:
        return self.native.table([np.shape(value) for value in self.point.values()], self.data)

    @functools.cached_property
    def _call(self) -> tuple[Any, int, int]:
        return _UNTYPED(self.native.function.address), len(self.start), self.table.ctypes.data

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log-density and its gradient; -inf and zeros at a point that is rejected."""
        function, size, table = self._call
        memory = np.empty(2 * size + 1)
        memory[:size] = position
        first = memory.ctypes.data
        if function(size, first, first + 8 * size, first + 16 * size, table):
            return -np.inf, np.zeros(size)
        return float(memory[-1]), memory[size:-1]

    def unflatten(self, positions: Floats) -> dict[str, Floats]:
        return Layout(self.point).unflatten(positions)


def compile_density(model: pm.Model) -> Density:
    variables = [model.rvs_to_values[rv] for rv in model.free_RVs]
    with np.errstate(all="ignore"):
        start = model.initial_point(random_seed=0)
        (logp,) = unmarked([model.logp()])
        data = data_behind([logp])
        compile_it = functools.partial(compile_native, model, logp, variables, data)
        native = compiled_once("density", model, [*variables, *data], [logp], compile_it)
    values = [np.array(shared.get_value(), order="C") for shared in data]
    return Density(model, native, values, {x.name: start[x.name] for x in variables})
