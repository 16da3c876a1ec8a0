"""The machine code that runs any `Program`. It is compiled once, whatever the model.

Each call has its own memory of doubles, so threads can share a program. Constants lie below
address 0 and everything computed lies above. An instruction is a row of `WIDTH` integers: what to
do, how many times, and then an address and a stride for the result and for each of three operands.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from zoo.compile.jit import expit, inlined
from zoo.compile.pointers import add_product, allocate, call, doubles_at, free, words_at

WIDTH = 10
#: How a call ends: well, with a result that is not finite, or with none. nutpie stops at the last.
FINE, NOT_FINITE, FAILED, CHANGED_SHAPE = 0, 1, 2, -1

ADD, MULTIPLY, SUBTRACT, DIVIDE, POWER, MAXIMUM, MINIMUM, SWITCH = range(8)
LESS, NOT_MORE, EQUAL, UNEQUAL, EXP, LOG, SQRT, ABS, FLOOR, SIN, COS, TANH = range(8, 20)
EXPIT, SOFTPLUS, LOG1MEXP, SPECIAL = range(20, 24)
GATHER, SCATTER, DOT, REQUIRE, POINT, CALL, FETCH = range(24, 31)

# Places in numba's form of an array.
OWNER, COUNT, DATA = 0, 2, 4

_release = types.ExternalFunction("NRT_MemInfo_release", types.void(types.int64))


@intrinsic
def _special(_typing: Any, address: Any, x: Any) -> Any:
    """Call one of `scipy.special.cython_special`."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        form = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), ir.IntType(32)])
        function = builder.inttoptr(arguments[0], form.as_pointer())
        return builder.call(function, [arguments[1], ir.IntType(32)(0)])

    return x(address, x), generate


@inlined
def _apply(op: int, x: float, y: float, z: float, address: int) -> float:
    if op == SUBTRACT:
        return x - y
    if op == DIVIDE:
        return x / y
    if op == POWER:
        return x**y
    if op == MAXIMUM:
        return x if x >= y or x != x else y
    if op == MINIMUM:
        return x if x <= y or x != x else y
    if op == SWITCH:
        return y if x != 0 else z
    if op == LESS:
        return 1.0 if x < y else 0.0
    if op == NOT_MORE:
        return 1.0 if x <= y else 0.0
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == UNEQUAL:
        return 1.0 if x != y else 0.0
    if op == EXP:
        return math.exp(x)
    if op == LOG:
        return math.log(x)
    if op == SQRT:
        return math.sqrt(x)
    if op == ABS:
        return abs(x)
    if op == FLOOR:
        return np.floor(x)
    if op == SIN:
        return math.sin(x)
    if op == COS:
        return math.cos(x)
    if op == TANH:
        return math.tanh(x)
    if op == EXPIT:
        return expit(x)
    if op == SOFTPLUS:
        return (x if x > 0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if op == LOG1MEXP:  # Mächler (2012)
        return math.log1p(-math.exp(x)) if x < -0.7 else math.log(-math.expm1(x))
    return _special(address, x)


@inlined
def _execute(base: int, first: int, count: int) -> int:
    m, words = doubles_at(base), words_at(base)
    for line in range(count):
        row = words_at(first + 8 * WIDTH * line)
        op, n, out, by, a, by_a = row[0], row[1], row[2], row[3], row[4], row[5]
        b, by_b, c, by_c = row[6], row[7], row[8], row[9]
        if op == ADD:
            for i in range(n):
                m[out + i * by] = m[a + i * by_a] + m[b + i * by_b]
        elif op == MULTIPLY:
            for i in range(n):
                m[out + i * by] = m[a + i * by_a] * m[b + i * by_b]
        elif op < GATHER:  # a special function's address is its last stride
            for i in range(n):
                z = m[c + i * by_c] if op == SWITCH else 0.0
                m[out + i * by] = _apply(op, m[a + i * by_a], m[b + i * by_b], z, by_c)
        elif op == GATHER:
            for i in range(n):
                m[out + i] = m[words_at(c)[i]]
        elif op == SCATTER:
            for i in range(n):
                m[words_at(c)[i]] += m[a + i * by_a]
        elif op == DOT:
            add_product(doubles_at(base + 8 * out), n, doubles_at(base + 8 * a), by_a, b, c)
        elif op == REQUIRE:
            if m[a] == 0:
                return FAILED
        elif op == POINT:
            words[out] = base + 8 * a
        elif op == CALL:
            if call(a, 0, base, b, base + 8 * out, 0):
                return FAILED
        else:
            if words[a + COUNT] != n:
                return CHANGED_SHAPE
            source = doubles_at(words[a + DATA])
            for i in range(n):
                m[out + i] = source[i]
    return FINE


def run(size: int, position: Any, rest: Any, first: Any, table: Any) -> int:
    """The first result goes to `first`, and all others to `rest`. `Program` lays out the table."""
    constants, computed, results, count = table[1], table[2], table[5], table[6]
    lowest = allocate(8 * (constants + computed))
    if lowest == 0:
        return FAILED
    base = lowest + 8 * constants
    m, words = doubles_at(base), words_at(base)
    for i in range(constants):
        words[i - constants] = words_at(table[0])[i]
    for i in range(np.int64(size)):
        m[i] = position[i]
    status = _execute(base, table[3], table[4])
    for i in range(count if status == FINE else 0):
        value = m[words_at(results)[i]]
        status = status if math.isfinite(value) else NOT_FINITE
        if i == 0:
            first[0] = value
        else:
            rest[i - 1] = value
    for i in range(table[8]):  # the arrays that kernels made
        owner = words[words_at(table[7])[i] + OWNER]
        if owner != 0:
            _release(owner)
    free(lowest)
    return status
