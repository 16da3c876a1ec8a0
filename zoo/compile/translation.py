"""From a PyTensor graph to a `Program`, in milliseconds and with nothing compiled.

The graph is run once in Python, at an example of its inputs. That gives every shape, and the value
of whatever depends only on the data and the priors' numbers. The rest becomes instructions.
"""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba import typeof, types
from numba.extending import get_cython_function_address
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic, elemwise, extra_ops, math, subtensor
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from scipy.special import cython_special

from zoo.arrays import Integers
from zoo.compile import program_kernel as machine
from zoo.compile.entries import entry
from zoo.compile.graphs import nodes, performed, substituted
from zoo.compile.ops import KernelOp, Tensor
from zoo.compile.program import MAX_WORK, ZERO, Program, Unsupported

_DIRECT = {
    "Sub": machine.SUBTRACT,
    "TrueDiv": machine.DIVIDE,
    "Pow": machine.POWER,
    "Switch": machine.SWITCH,
    "LT": machine.LESS,
    "LE": machine.NOT_MORE,
    "EQ": machine.EQUAL,
    "NEQ": machine.UNEQUAL,
    "Exp": machine.EXP,
    "Log": machine.LOG,
    "Sqrt": machine.SQRT,
    "Abs": machine.ABS,
    "Floor": machine.FLOOR,
    "Sin": machine.SIN,
    "Cos": machine.COS,
    "Tanh": machine.TANH,
    "Sigmoid": machine.EXPIT,
    "Softplus": machine.SOFTPLUS,
    "Log1mexp": machine.LOG1MEXP,
}
# Those that take any number of operands, and what each gives for none. Truth is 1 or 0.
_FOLDED = {
    "Add": (machine.ADD, 0),
    "Mul": (machine.MULTIPLY, 1),
    "Maximum": (machine.MAXIMUM, -np.inf),
    "Minimum": (machine.MINIMUM, np.inf),
    "AND": (machine.MINIMUM, 1),
    "OR": (machine.MAXIMUM, 0),
}
_SPECIAL = ("Log1p", "Expm1", "GammaLn", "Psi", "Erf", "Erfc", "Erfcx", "Erfinv", "Erfcinv")
# These only move their first input's elements about.
_MOVES = (
    elemwise.DimShuffle,
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    Reshape,
    basic.Split,
)
_KEEPS = (SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)


@functools.cache
def _special(name: str) -> int:
    """SciPy names each type of a function apart, and gives the type only in a description."""
    for full, capsule in cython_special.__pyx_capi__.items():
        if full.removeprefix("__pyx_fuse_").lstrip("012") == name.lower() and (
            '"double (double, int ' in repr(capsule)
        ):
            return get_cython_function_address(cython_special.__name__, full)
    raise Unsupported


def translated(
    program: Program,
    outputs: Sequence[Tensor],
    values: Mapping[Tensor, Any],
    varying: Mapping[Tensor, Integers],
) -> list[Integers]:
    """The addresses of the outputs. `values` has every input, with an example if it is varying."""
    outputs = substituted(outputs, {}, _opened)
    translation = _Translation(program, dict(values), dict(varying))
    steps = list(nodes(outputs, values))
    # What only goes from kernel to kernel stays where it is, and may differ in size between runs.
    translation.read = {x for node in steps if not _is_kernel(node) for x in node.inputs}
    translation.read |= set(outputs)
    with np.errstate(all="ignore"):
        for node in steps:
            translation.add(node)
    return [translation.at(x) for x in outputs]


def _opened(node: Any, inputs: list[Tensor]) -> list[Tensor] | None:
    """What an Op that only wraps a graph stands for, as `logsumexp` does."""
    if not (isinstance(node.op, OpFromGraph) and _is_standard(node.op)):
        return None
    return substituted(node.op.fgraph.bind(inputs), {x: x for x in inputs}, _opened)


def _is_kernel(node: Any) -> bool:
    """Others' kernels may write to their inputs, or give any shape."""
    return isinstance(node.op, KernelOp) and node.op.kernels.module.startswith("zoo.")


class _Translation:
    def __init__(
        self, program: Program, values: dict[Tensor, Any], varying: dict[Tensor, Integers]
    ) -> None:
        self.program, self.values, self.varying = program, values, varying
        self.read: set[Tensor] = set()
        self.forms: dict[Tensor, int] = {}  # of arrays that are in numba's form

    def value(self, x: Tensor) -> Any:
        return x.data if isinstance(x, Constant) else self.values[x]

    def varies(self, x: Tensor) -> bool:
        return x in self.varying or x in self.forms

    def at(self, x: Tensor) -> Integers:
        return self.varying[x] if x in self.varying else self.program.constant(self.value(x))

    def fixed(self, inputs: Sequence[Tensor]) -> list[Any]:
        """Indices and shapes, which must be the same in every run."""
        if any(map(self.varies, inputs)):
            raise Unsupported
        return [self.value(x) for x in inputs]

    def add(self, node: Any) -> None:
        op, given = node.op, [self.value(x) for x in node.inputs]
        varies = any(map(self.varies, node.inputs))
        varies &= not isinstance(op, Shape | Shape_i)
        rule = self._rule(node) if varies else None
        try:
            checked_later = varies and isinstance(op, CheckAndRaise)
            results = given[:1] if checked_later else performed(node, given)
        except Exception as error:  # PyTensor's compiler has its own way with it
            raise Unsupported from error
        self.values.update(zip(node.outputs, results, strict=True))
        if rule and _is_kernel(node):
            rule(node)
        elif rule:
            if any(np.size(x) > MAX_WORK for x in results):
                raise Unsupported
            found = rule(node)
            found = found if isinstance(found, list) else [found]
            for x, places in zip(node.outputs, found, strict=True):
                self.varying[x] = np.broadcast_to(places, np.shape(self.values[x]))

    def _rule(self, node: Any) -> Callable[[Any], Any]:
        """Only PyTensor's own Ops are known, and not what others derive from them."""
        if _is_kernel(node):
            return self._kernel
        rules: dict[Any, Callable[[Any], Any]] = {
            CheckAndRaise: self._check,
            elemwise.Elemwise: self._each,
            elemwise.CAReduce: self._reduced,
            extra_ops.CumOp: self._accumulated,
            math.Dot: self._dot,
            (subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor): self._updated,
            _MOVES: self._moved,
            (*_KEEPS, basic.Alloc): self._kept,
            basic.MakeVector: lambda x: np.stack([*map(self.at, x.inputs)]),
            basic.Join: lambda x: np.concatenate([*map(self.at, x.inputs)], x.op.axis),
        }
        real = all(getattr(x.type, "dtype", "complex")[0] != "c" for x in node.outputs)
        for kinds, rule in rules.items():
            if real and isinstance(node.op, kinds) and _is_standard(node.op):
                return rule
        raise Unsupported

    def _kept(self, node: Any) -> Integers:
        self.fixed(node.inputs[1:])
        return self.at(node.inputs[0])

    def _moved(self, node: Any) -> list[Integers]:
        return performed(node, [self.at(node.inputs[0]), *self.fixed(node.inputs[1:])])

    def _check(self, node: Any) -> Integers:
        for condition in node.inputs[1:]:
            self.program.require(self.at(condition))
        return self.at(node.inputs[0])

    def _updated(self, node: Any) -> Integers:
        x, y = map(self.at, node.inputs[:2])
        index = subtensor.unflatten_index_variables(self.fixed(node.inputs[2:]), node.op.idx_list)
        places = np.asarray(np.arange(x.size).reshape(x.shape)[tuple(index)])
        flat = x.flatten()
        if node.op.set_instead_of_inc:
            flat[places] = y
        elif getattr(node.op, "ignore_duplicates", False):
            flat[places] = self.program.add(flat[places], y)
        else:
            flat = self.program.add_at(x, places, y)
        return flat.reshape(x.shape)

    def _each(self, node: Any) -> Integers:
        program, name, first = self.program, _name(node), node.inputs[0]
        operands, apply, constant = [*map(self.at, node.inputs)], program.apply, program.constant
        x, y, zero = operands[0], operands[-1], np.array(ZERO)
        match name:
            case "Add":
                return functools.reduce(program.add, operands)
            case _ if name in _FOLDED:
                return functools.reduce(functools.partial(apply, _FOLDED[name][0]), operands)
            case "Switch" if not self.varies(first):
                return np.where(self.value(first), *operands[1:])
            case "Pow" if not self.varies(node.inputs[1]) and _is_all(
                self.value(node.inputs[1]), 2
            ):
                return apply(machine.MULTIPLY, x, x)
            case _ if name in _DIRECT:
                return apply(_DIRECT[name], *operands)
            case _ if name in _SPECIAL:
                return apply(machine.SPECIAL, x, special=_special(name))
            case "GT" | "GE":
                return apply(machine.LESS if name == "GT" else machine.NOT_MORE, y, x)
            case "Sqr":
                return apply(machine.MULTIPLY, x, x)
            case "Neg":
                return apply(machine.MULTIPLY, x, constant(-1))
            case "Reciprocal":
                return apply(machine.DIVIDE, constant(1), x)
            case "Clip":
                above = apply(machine.SWITCH, apply(machine.LESS, y, x), y, x)
                return apply(
                    machine.SWITCH, apply(machine.LESS, x, operands[1]), operands[1], above
                )
            case "Sign":
                signs = apply(machine.LESS, zero, x), apply(machine.LESS, x, zero)
                return apply(
                    machine.SWITCH, apply(machine.EQUAL, x, x), apply(machine.SUBTRACT, *signs), x
                )
            case "Invert":
                return apply(machine.EQUAL, x, zero)
            case "IsNan":
                return apply(machine.UNEQUAL, x, x)
            case "IsInf":
                return apply(machine.EQUAL, apply(machine.ABS, x), constant(np.inf))
            case "Second" | "Identity":
                return y
            case "Cast" if node.outputs[0].dtype == "bool":
                return apply(machine.UNEQUAL, x, zero)
            case "Cast" if np.can_cast(first.dtype, node.outputs[0].dtype):
                return x
        raise Unsupported

    def _reduced(self, node: Any) -> Integers:
        if (name := _name(node)) not in _FOLDED:
            raise Unsupported
        rows, others = _as_rows(self.at(node.inputs[0]), node.op.axis)
        return self.program.reduce(_FOLDED[name][0], rows, _FOLDED[name][1]).reshape(others)

    def _accumulated(self, node: Any) -> Integers:
        rows, others = _as_rows(self.at(node.inputs[0]), node.op.axis)
        totals = self.program.accumulate(_FOLDED[node.op.mode.title()][0], rows)
        return np.moveaxis(totals.reshape(*others, rows.shape[1]), -1, node.op.axis or 0)

    def _dot(self, node: Any) -> Integers:
        left, right = node.inputs
        if not self.varies(right):
            return self.program.dot(self.at(left), self.value(right))
        if not self.varies(left):
            return self.program.dot(self.at(right).T, self.value(left).T).T
        terms = self.program.apply(machine.MULTIPLY, self.at(left)[:, None], self.at(right).T)
        rows = terms.reshape(terms.shape[0] * terms.shape[1], terms.shape[2])
        return self.program.reduce(machine.ADD, rows, 0).reshape(terms.shape[:2])

    def _kernel(self, node: Any) -> None:
        program, op = self.program, node.op
        kinds, places = [], []
        given = [*map(self.value, node.inputs), *op.settings]
        for x, value in itertools.zip_longest(node.inputs, given):
            value = np.array(value, order="C")
            kinds.append(typeof(value if value.ndim else value.item()))
            if x in self.forms:
                places.append(self.forms[x])
            elif x in self.varying and x.dtype == "float64":
                places.append(program.array_of(self.at(x)) if x.ndim else int(self.at(x)))
            elif x in self.varying:
                raise Unsupported
            elif value.ndim:
                places.append(program.array(value))
            else:
                places.append(program.words(value if value.dtype == float else np.int64(value)))
        found = entry(op.kernel, tuple(kinds))
        results = list(found.returns) if len(node.outputs) > 1 else [found.returns]
        if results != [
            types.Array(types.double, n, "C") if n else types.double for n in op.output_ndims
        ]:
            raise Unsupported
        for x, place in zip(node.outputs, program.call(found, places, results), strict=True):
            if not x.ndim:
                self.varying[x] = np.array(place)
                continue
            self.forms[x] = place
            if x in self.read:
                self.varying[x] = program.fetch(place, self.values[x].shape)


def _as_rows(x: Integers, axes: Any) -> tuple[Integers, tuple[int, ...]]:
    """As a matrix whose rows run along these axes, and the shape of the others."""
    axes = range(x.ndim) if axes is None else np.atleast_1d(axes).astype(int)
    kept = x.ndim - len(axes)
    x = np.moveaxis(x, list(axes), range(kept, x.ndim))
    others, along = x.shape[:kept], x.shape[kept:]
    return x.reshape(np.prod(others, dtype=int), np.prod(along, dtype=int)), others


def _is_standard(op: Any) -> bool:
    return type(op).__module__.startswith(("pytensor.", "pymc."))


def _is_all(values: Any, number: float) -> bool:
    return bool(np.all(values == number))


def _name(node: Any) -> str:
    """Of its scalar operation, if that means the same when every number is a double."""
    op, kinds = node.op.scalar_op, {x.dtype for x in (*node.inputs, *node.outputs)}
    name = type(op).__name__
    on_bits = name in ("AND", "OR", "Invert") and kinds != {"bool"}
    on_truths = name in ("Add", "Sub") and node.outputs[0].dtype == "bool"
    return name if _is_standard(op) and not (on_bits or on_truths) else ""
