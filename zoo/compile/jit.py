"""The ways that we compile a function.

None uses fast-math, under which a seed can give different draws on a cold and a warm run.
Division by zero gives inf or NaN, so that a bad point is rejected instead of raising.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite.ir import ArrayType
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from zoo.compile.sources import dependencies, source_of
from zoo.compile.stored import keep


def kernel[F: Callable[..., Any]](function: F) -> F:
    """An entry point: cached on disk, and free of the GIL so that threads can share the work."""
    compiled = numba.njit(error_model="numpy", nogil=True)(function)
    # With no file, as in a notebook, nothing would show that a function it calls had changed.
    if compiled is not function and source_of(function.__module__):
        keep(compiled, dependencies([function.__module__]))
    return cast(F, compiled)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """A C function, with an `address`. It is compiled now, or read from the disk."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
    keep(compiled, dependencies([function.__module__]))
    compiled.compile()
    return compiled


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A helper for kernels. It can't allocate arrays, and so counts no references."""
    source_of(function.__module__)  # read now, while the file is what was imported
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", no_cpython_wrapper=True, **options)(function))


def called[F: Callable[..., Any]](function: F) -> F:
    """The same for one with loops, which would only lengthen the compiling if it were inlined."""
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


@inlined
def expit(x: float) -> float:
    small = math.exp(-abs(x))  # shared with expit(-x), which a derivative needs too
    large = 1.0 / (1.0 + small)
    return large if x >= 0 else small * large


@intrinsic(prefer_literal=True)
def on_stack(_typing: Any, rows: Any, columns: Any) -> Any:
    """Zeros of a constant shape, which can live in registers. They last until the caller ends."""
    if not all(isinstance(length, types.IntegerLiteral) for length in (rows, columns)):
        return None
    shape = rows.literal_value, columns.literal_value
    matrix = types.Array(types.float64, 2, "C")

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        double = context.get_data_type(types.float64)
        block = cgutils.alloca_once(builder, ArrayType(double, max(math.prod(shape), 1)))
        cgutils.memset(builder, block, context.get_constant(types.intp, 8 * math.prod(shape)), 0)
        array = context.make_array(matrix)(context, builder)
        lengths, strides = (
            [context.get_constant(types.intp, n) for n in x] for x in (shape, (8 * shape[1], 8))
        )
        data = builder.bitcast(block, double.as_pointer())
        populate_array(array, data, lengths, strides, itemsize=8, meminfo=None)
        return array._getvalue()

    return matrix(rows, columns), generate
