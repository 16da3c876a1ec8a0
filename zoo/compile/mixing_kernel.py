"""Adding values up over contacts, along one dimension of the levels.

The levels are a flat array over (before, size, after), of which the middle is that dimension.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from zoo.arrays import Floats
from zoo.compile.jit import inlined

_AT_ONCE = 16  # sums that are kept in registers


@intrinsic(prefer_literal=True)
def mix_along(
    _typing: Any, matrix: Any, x: Any, out: Any, before: Any, size: Any, after: Any
) -> Any:
    """`out` is `x` times a matrix over (from, to). The three lengths must be constants.

    It is written in the processor's vectors. Left to itself, the compiler unrolls such short loops
    and then takes one number at a time, which is slow both to compile and to run.
    """
    if not all(isinstance(length, types.IntegerLiteral) for length in (before, size, after)):
        return None
    outer, count, inner = (length.literal_value for length in (before, size, after))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        contacts, values, results = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        with cgutils.for_range(builder, _whole(outer)) as block:
            source, into = (_on(builder, y, block.index, count * inner) for y in (values, results))
            if inner == 1:
                _add_rows(builder, into, source, 1, contacts, count, count)
            else:
                with cgutils.for_range(builder, _whole(count)) as target:
                    weights = _on(builder, contacts, target.index, 1)
                    row = _on(builder, into, target.index, inner)
                    _add_rows(builder, row, weights, count, source, count, inner)
        return context.get_dummy_value()

    return types.none(matrix, x, out, before, size, after), generate


def _whole(number: int) -> Any:
    return ir.IntType(64)(number)


def _on(builder: Any, pointer: Any, steps: Any, stride: int) -> Any:
    return builder.gep(pointer, [builder.mul(steps, _whole(stride))])


def _add_rows(
    builder: Any, out: Any, weights: Any, stride: int, rows: Any, count: int, width: int
) -> None:
    """Write the code for the sum of `count` rows of this width, each times its weight."""

    def columns(block: Any, length: int) -> None:
        vector, first = ir.VectorType(ir.DoubleType(), length), ir.IntType(32)(0)
        total = cgutils.alloca_once(builder, vector)
        builder.store(vector(None), total)
        with cgutils.for_range(builder, _whole(count)) as row:
            place = _on(builder, _on(builder, rows, row.index, width), block, _AT_ONCE)
            values = builder.load(builder.bitcast(place, vector.as_pointer()), align=8)
            weight = builder.load(_on(builder, weights, row.index, stride))
            one = builder.insert_element(vector(None), weight, first)
            each = builder.shuffle_vector(one, one, ir.VectorType(first.type, length)(None))
            builder.store(builder.fadd(builder.load(total), builder.fmul(each, values)), total)
        place = builder.bitcast(_on(builder, out, block, _AT_ONCE), vector.as_pointer())
        builder.store(builder.load(total), place, align=8)

    with cgutils.for_range(builder, _whole(width // _AT_ONCE)) as block:
        columns(block.index, _AT_ONCE)
    if width % _AT_ONCE:
        columns(_whole(width // _AT_ONCE), width % _AT_ONCE)


@inlined
def add_along(x: Floats, out: Floats, before: int, size: int, after: int) -> None:
    """The same for a matrix of ones."""
    for outer in range(before):
        for inner in range(after):
            first, total = outer * size * after + inner, 0.0
            for level in range(size):
                total += x[first + level * after]
            for level in range(size):
                out[first + level * after] = total
