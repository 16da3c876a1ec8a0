"""Compiling a graph once for all the models that differ only in their data."""

import collections
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, toposort

from zoo.compile.ops import Tensor

_KEPT = 48
_compiled: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
_compiling = threading.Lock()


def data_behind(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> list[Tensor]:
    return [x for x in ancestors(outputs, inputs) if isinstance(x, SharedVariable)]


def compiled_once[Code](
    kind: str,
    model: pm.Model,
    inputs: Sequence[Tensor],
    outputs: Sequence[Tensor],
    compile_it: Callable[[], Code],
) -> Code:
    """What `compile_it` gives, now or for an earlier graph like this. `inputs` include its data."""
    key = kind, model.check_bounds, _structure(inputs, outputs)
    with _compiling:
        if key not in _compiled:
            # With fast-math on, one seed gives different draws on a cold and a warm cache.
            with model, pytensor.config.change_flags(numba__fastmath=False):
                _compiled[key] = compile_it()
            if len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key]


def _structure(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Hashable:
    labels: dict[Tensor, Hashable] = {x: i for i, x in enumerate(inputs)}

    def label(x: Tensor) -> Hashable:
        if not isinstance(x, Constant):
            return labels.get(x, x)
        plain = isinstance(x.data, np.ndarray | np.generic)
        return x.type, (x.data.shape, x.data.tobytes()) if plain else repr(x.data)

    nodes = []
    for number, node in enumerate(toposort(outputs, inputs)):
        nodes.append((node.op, tuple(map(label, node.inputs))))
        labels.update({output: (number, i) for i, output in enumerate(node.outputs)})
    return tuple(x.type for x in inputs), tuple(nodes), tuple(map(label, outputs))
