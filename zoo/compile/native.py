"""A log-density and its gradient behind the C signature that nutpie calls.

The address and shape of every array are read from a table at each call, so one piece of machine
code serves data and variables of any size. It is kept on disk under PyTensor's key for the graph.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from zoo.compile.ops import Tensor
from zoo.errors import InputError

_DOUBLES = types.CPointer(types.double)
_SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
_SOURCE = """\
def density(size, position, gradient, logp, table):
    try:
        results = evaluate({arguments})
        logp[0] = results[0].item()
        for i in range(size):
            gradient[i] = results[1][i]
            if not math.isfinite(gradient[i]):
                return 1
    except Exception:
        return 1
    return 0 if math.isfinite(logp[0]) else 1
"""


@dataclass(frozen=True, eq=False)
class Native:
    """`function(size, position, gradient, logp, table)` returns 0, or 1 at a rejected point."""

    function: Any
    data_used: tuple[int, ...]

    def table(
        self, shapes: Sequence[tuple[int, ...]], data: Sequence[NDArray[Any]]
    ) -> NDArray[np.int64]:
        """For free variables of these shapes. `data` are C arrays, and must outlive the table."""
        entries: list[int] = []
        offset = 0
        for shape in shapes:
            entries += [offset, *shape]
            offset += math.prod(shape)
        for index in self.data_used:
            entries += [data[index].ctypes.data, *data[index].shape]
        return np.array(entries, np.int64)


def compile_native(
    model: pm.Model, logp: Tensor, variables: Sequence[Tensor], data: Sequence[Tensor]
) -> Native:
    """`data` lists the shared variables behind `logp`. Call it through `compiled_once`."""
    checks = [] if model.check_bounds else ["local_remove_check_parameter"]
    # The gradient of the stabilised graph is stable too.
    logp = rewrite_graph(logp, include=["canonicalize", "stabilize", *checks])
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, list(variables))])
    graph = pm.compile(list(variables), [logp, gradient], mode="NUMBA")
    used = graph.get_shared()
    source = _SOURCE.format(arguments=_arguments(variables, used))
    key = CACHED_SRC_FUNCTIONS.get(graph.vm.jit_fn.py_func)
    if key is not None:
        key = hashlib.sha256(f"{key}{source}{pytensor.__version__}".encode()).hexdigest()
    scope = {"evaluate": graph.vm.jit_fn, "carray": numba.carray, "math": math, "np": np}
    scope |= {"pointer_to": _pointer_to, "element": _element, "__name__": __name__}
    density = compile_numba_function_src(source, "density", scope, cache_key=key)
    function = numba.cfunc(_SIGNATURE, cache=key is not None)(density)
    return Native(function, tuple(data.index(shared) for shared in used))


def _arguments(variables: Sequence[Tensor], data: Sequence[Tensor]) -> str:
    """Each input as an array over memory that the table describes."""
    arguments, entry = [], 0
    for given in (*variables, *data):
        is_free = given in variables
        if not isinstance(given.type, pt.TensorType) or (is_free and given.dtype != "float64"):
            raise InputError(
                f"NUTS can't be compiled for {given}, of type {given.type}. Keep data in dense "
                "arrays and free variables in float64, or use pm.sample."
            )
        start = f"element(position, table[{entry}])" if is_free else f"pointer_to(table[{entry}])"
        shape = "".join(f"table[{entry + 1 + axis}], " for axis in range(given.ndim))
        arguments.append(f"carray({start}, ({shape}), np.{np.dtype(given.dtype).type.__name__})")
        entry += 1 + given.ndim
    return ", ".join(arguments)


@intrinsic
def _pointer_to(_typing: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@intrinsic
def _element(_typing: Any, pointer: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, index), generate
