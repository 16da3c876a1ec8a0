"""Memory and functions by their addresses, for compiled code that serves any model.

A routine is a C function `status = routine(size, position, rest, first, table)`, as nutpie calls
for a log-density: that goes to `first`, and its gradient to `rest`.
"""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from zoo.compile.jit import inlined

DOUBLES, WORDS = types.CPointer(types.double), types.CPointer(types.int64)
ROUTINE = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, WORDS)
ROUTINE_IN_LLVM = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 5)
from_python = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

allocate = types.ExternalFunction("NRT_Allocate", types.int64(types.int64))
free = types.ExternalFunction("NRT_Free", types.void(types.int64))


def _pointer(kind: Any) -> Any:
    def at(_typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(kind))

        return kind(address), generate

    return intrinsic(at)


doubles_at, words_at, anything_at = map(_pointer, (DOUBLES, WORDS, types.voidptr))


@intrinsic
def element(_typing: Any, pointer: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, index), generate


@intrinsic
def call(
    _typing: Any, address: Any, size: Any, position: Any, rest: Any, first: Any, table: Any
) -> Any:
    """Call a routine. Each pointer is given as an address."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        routine = builder.inttoptr(arguments[0], ROUTINE_IN_LLVM.as_pointer())
        return builder.call(routine, arguments[1:])

    return types.int64(*[types.int64] * 6), generate


@inlined
def add_product(total: Any, width: int, x: Any, stride: int, rows: int, matrix: int) -> None:
    """Add to `total` the vector `x` times the C matrix at an address."""
    for j in range(0, rows - 3, 4):  # four rows at a time, to read and write `total` less often
        a, b, c, d = x[j * stride], x[(j + 1) * stride], x[(j + 2) * stride], x[(j + 3) * stride]
        m = doubles_at(matrix + 8 * width * j)
        for i in range(width):
            total[i] += (a * m[i] + b * m[i + width]) + (
                c * m[i + 2 * width] + d * m[i + 3 * width]
            )
    for j in range(rows - rows % 4, rows):
        a, m = x[j * stride], doubles_at(matrix + 8 * width * j)
        for i in range(width):
            total[i] += a * m[i]


COPY = types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr)


def copy(size: int, _traced: int, position: Any, trace: Any, _table: Any) -> int:
    """What nutpie calls to record a draw."""
    for i in range(size):
        trace[i] = position[i]
    return 0
