"""Walking a PyTensor graph: to change it, and to tell whether two graphs are the same."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor
from pytensor.compile.mode import Mode
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.op import HasInnerGraph, Op
from pytensor.graph.traversal import walk_toposort
from pytensor.scalar import add, mul
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.type import TensorType

from zoo.compile.kernels import Kernels
from zoo.compile.markers import Marker
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments

#: For a graph that is run only a few times, where compiling would take longer than it saves.
UNCOMPILED = Mode(linker="py", optimizer=None)

#: From a node and its new inputs to its new outputs, or None to have the node copied.
type Rewrite = Callable[[Any, list[Tensor]], Sequence[Tensor] | None]


def without_c() -> Any:
    """A context in which a distribution made of others is not handed to a C++ compiler.

    PyTensor does that even in `UNCOMPILED` mode, at about three seconds for each of its parts.
    """
    return pytensor.config.change_flags(cxx="")


def _passes_through(node: Any) -> bool:
    return isinstance(node.op, Marker | ViewOp)


def _used(node: Any) -> list[Tensor]:
    return node.inputs[:1] if _passes_through(node) else node.inputs


def nodes(outputs: Sequence[Tensor], blockers: Collection[Tensor]) -> Iterator[Any]:
    """The nodes that compute the outputs from the blockers, each after those that it needs."""

    def owners(variables: Sequence[Tensor]) -> list[Any]:
        return list(dict.fromkeys(x.owner for x in variables if x.owner and x not in blockers))

    return walk_toposort(owners(outputs), lambda node: owners(_used(node)))


def performed(node: Any, inputs: Sequence[Any]) -> list[Any]:
    """The values of one node's outputs, worked out in Python."""
    # Elemwise would loop in Python over a long sum, and refuses one of more than 31 terms.
    if isinstance(node.op, Elemwise) and len(inputs) > 2 and node.op.scalar_op in (add, mul):
        combine = np.add if node.op.scalar_op == add else np.multiply
        terms = (np.asarray(x, node.outputs[0].dtype) for x in inputs)
        return [np.asarray(functools.reduce(combine, terms))]
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, inputs, storage)
    return [value for (value,) in storage]


def needed_by(outputs: Sequence[Tensor], blockers: Collection[Tensor] = ()) -> list[Tensor]:
    """The outputs and all that they are computed from, leaving out what markers only hold."""
    inputs = (x for node in nodes(outputs, set(blockers)) for x in _used(node))
    return list(dict.fromkeys([*inputs, *outputs]))


def data_behind(outputs: Sequence[Tensor], blockers: Collection[Tensor] = ()) -> list[Tensor]:
    return [x for x in needed_by(outputs, blockers) if isinstance(x, SharedVariable)]


def substituted(
    outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor], rewrite: Rewrite | None = None
) -> list[Tensor]:
    """The outputs without markers, computed from the replacements, which may have other shapes."""
    new = dict(replacements)
    for node in nodes(outputs, replacements):
        inputs = [new.get(x, x) for x in _used(node)]
        results = inputs if _passes_through(node) else rewrite and rewrite(node, inputs)
        if results is None:
            same = all(x is old for x, old in zip(inputs, node.inputs, strict=True))
            results = (node if same else node.clone_with_new_inputs(inputs, strict=False)).outputs
        for output, result in zip(node.outputs, results, strict=True):
            new.setdefault(output, result)
    return [new.get(x, x) for x in outputs]


def unmarked(outputs: Sequence[Tensor], inputs: Sequence[Tensor] = ()) -> list[Tensor]:
    return substituted(outputs, {x: x for x in inputs})


def structure(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Hashable:
    """Equal for two graphs that do the same to their inputs, step by step."""
    labels: dict[Tensor, Hashable] = {x: i for i, x in enumerate(inputs)}

    def label(x: Tensor) -> Hashable:
        if x in labels or not isinstance(x, Constant):
            return labels.get(x, x)
        plain = isinstance(x.data, np.ndarray | np.generic)
        return x.type, (x.data.shape, x.data.tobytes()) if plain else repr(x.data)

    steps: list[Hashable] = []
    for node in nodes(outputs, set(inputs)):
        if _passes_through(node):
            labels[node.outputs[0]] = label(node.inputs[0])
        else:
            labels |= {output: (len(steps), i) for i, output in enumerate(node.outputs)}
            steps.append((node.op, tuple(map(label, node.inputs))))
    return tuple(x.type for x in inputs), tuple(steps), tuple(map(label, outputs))


def digest(*parts: Any) -> str:
    """A hash of arrays, tables and `structure`s that is the same in any process."""
    return hashlib.sha256(repr(_spelt(parts)).encode()).hexdigest()


def _spelt(value: Any) -> Any:
    """The value as nested plain values, with no memory address in it."""
    match value:
        case None | bool() | int() | float() | str() | bytes() | slice():
            return value
        case tuple() | list():
            return [_spelt(item) for item in value]
        case TensorType() | Compartments():
            return repr(value)
        case np.ndarray() | np.generic() if value.dtype != object:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        case Mapping():
            return _spelt(list(value.items()))
        case Kernels():
            return value.digest
        case pd.DataFrame():
            return _spelt([list(value), value.index.to_numpy(), value.to_numpy(float)])
        case Outbreak():
            return _spelt([value.frame, value.population, value.periods])
        case HasInnerGraph():
            inner = structure(value.inner_inputs, value.inner_outputs)
            return type(value).__name__, _spelt(inner)
        case Op():
            fields = getattr(value, "__props__", ())
        case _ if dataclasses.is_dataclass(value):
            fields = [field.name for field in dataclasses.fields(value)]
        case _:
            fields = ()
    return type(value).__name__, _spelt([getattr(value, name) for name in fields])
