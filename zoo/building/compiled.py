"""A model's log-density and gradient as machine code, shared by models of the same structure."""

import collections
import ctypes
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, toposort

from zoo.arrays import Floats
from zoo.building.priors import UNCOMPILED

_KEPT = 16
_compiled: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
_compiling = threading.Lock()
_DOUBLES = ctypes.POINTER(ctypes.c_double)


@dataclass(frozen=True, eq=False)
class Density:
    """Works on one flat vector of all the free variables, on their unconstrained scale."""

    model: pm.Model
    compiled: Any  # nutpie's compiled model, holding this model's data
    point: dict[str, Floats]  # the model's own starting values, which also give the layout

    @property
    def start(self) -> Floats:
        return np.concatenate([np.ravel(value) for value in self.point.values()]).astype(float)

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log-density and its gradient; -inf and zeros at a point that is rejected."""
        position = np.ascontiguousarray(position, float)
        gradient, logp = np.empty(len(position)), ctypes.c_double()
        failed = self.compiled.compiled_logp_func.ctypes(
            len(position),
            position.ctypes.data_as(_DOUBLES),
            gradient.ctypes.data_as(_DOUBLES),
            ctypes.byref(logp),
            self.compiled.user_data.ctypes.data,
        )
        return (-np.inf, np.zeros(len(position))) if failed else (logp.value, gradient)

    def unflatten(self, position: Floats) -> dict[str, Floats]:
        ends = np.cumsum([np.size(value) for value in self.point.values()])
        parts = zip(self.point.items(), np.split(position, ends[:-1]), strict=True)
        return {name: part.reshape(np.shape(value)) for (name, value), part in parts}


def compile_density(model: pm.Model) -> Density:
    with np.errstate(all="ignore"):
        start = model.initial_point(random_seed=0)
    point = {model.rvs_to_values[rv].name: None for rv in model.free_RVs} | start
    key, data = _structure(model)
    key = (key, _traced_shapes(model, point))
    with _compiling:
        if key not in _compiled:
            # With fast-math on, one seed gives different draws on a cold and a warm cache.
            with pytensor.config.change_flags(numba__fastmath=False), np.errstate(all="ignore"):
                _compiled[key] = nutpie.compile_pymc_model(model)
            while len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        compiled = _compiled[key]
    used = {shared.name for shared in compiled.shared_var_keys}
    fresh = {name: value for name, value in data.items() if name in used}
    return Density(model, compiled.with_data(**fresh), point)


def _traced_shapes(model: pm.Model, point: dict[str, Any]) -> Hashable:
    """These are compiled in, and they may follow the shapes of the data."""
    values = list(point.values())
    if shaped := [variable for variable in model.deterministics if variable.ndim]:
        outputs, inputs = model.replace_rvs_by_values(shaped), model.value_vars
        compute = model.compile_fn(
            outputs, inputs=inputs, on_unused_input="ignore", mode=UNCOMPILED
        )
        with np.errstate(all="ignore"):
            values += compute(point)
    return tuple(map(np.shape, values))


def _structure(model: pm.Model) -> tuple[Hashable, dict[str, Any]]:
    """What decides the compiled code, and the values of the data that don't."""
    traced = model.unobserved_value_vars
    outputs = [model.logp(), *traced]
    labels: dict[Any, Hashable] = {}
    data: dict[str, Any] = {}
    for leaf in ancestors(outputs):
        if isinstance(leaf, Constant):
            value = leaf.data
            plain = isinstance(value, np.ndarray | np.generic)
            labels[leaf] = (leaf.type, (value.shape, value.tobytes()) if plain else repr(value))
        elif leaf.owner is None:
            labels[leaf] = (leaf.type, leaf.name)
            if hasattr(leaf, "get_value"):
                if not leaf.name or leaf.name in data:
                    return object(), {}  # it can't be told apart to be replaced, so never share
                data[leaf.name] = leaf.get_value()
    nodes = []
    for number, node in enumerate(toposort(outputs)):
        nodes.append((node.op, tuple(labels[given] for given in node.inputs)))
        labels.update({output: (number, i) for i, output in enumerate(node.outputs)})
    named = tuple((x.name, labels[x], model.named_vars_to_dims.get(x.name)) for x in traced)
    return (tuple(nodes), labels[outputs[0]], named), data
