"""A list of instructions for `program_kernel`, and the memory that they work on.

An array is written as the array of its elements' addresses. So slicing, stacking and broadcasting
are done once, by NumPy on those addresses, and cost nothing when the program runs.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from zoo.arrays import Floats, Integers
from zoo.compile import program_kernel as machine
from zoo.compile.entries import Entry
from zoo.compile.jit import callback
from zoo.compile.pointers import ROUTINE

#: The numbers that one run may compute. Past this, compiling the graph soon repays its cost.
MAX_WORK = 300_000
ZERO = -1  # the address of that constant


class Unsupported(Exception):
    """The graph can't be made a program, and has to be compiled."""


@functools.cache
def interpreter() -> Any:
    return callback(machine.run, ROUTINE)


class Program:
    def __init__(self) -> None:
        self._constants: list[Integers] = [np.zeros(1, np.int64)]
        self._lowest, self._highest = ZERO, 0
        self._rows: list[Sequence[int]] = []
        self._made_by_kernels: list[int] = []
        self.kept: list[Any] = []  # whatever the instructions point to

    def fresh(self, shape: tuple[int, ...]) -> Integers:
        """Room for an array. The first to be asked for holds the program's input."""
        start = self._highest
        self._highest += int(np.prod(shape))
        self._check_size()
        return np.arange(start, self._highest).reshape(shape)

    def _check_size(self) -> None:
        if self._highest - self._lowest + len(self._rows) > MAX_WORK:
            raise Unsupported

    def words(self, values: Any) -> int:
        """The address of these 64-bit values, copied afresh for each run."""
        self._constants.append(np.ravel(values).view(np.int64))
        self._lowest -= np.size(values)
        self._check_size()
        return self._lowest

    def constant(self, value: Any) -> Integers:
        value = np.asarray(value, float)
        if not value.any():
            return np.full(value.shape, ZERO)
        if (value == value.flat[0]).all():
            return np.full(value.shape, self.words(value.flat[0]))
        return self.words(value) + np.arange(value.size).reshape(value.shape)

    def outside(self, array: NDArray[Any]) -> int:
        """Where a C array lies in the computer's own memory."""
        self.kept.append(array)
        return array.ctypes.data

    def _emit(self, *row: Any) -> None:
        self._rows.append((*row, *[0] * (machine.WIDTH - len(row))))

    def copied(self, x: Integers) -> Integers:
        out = self.fresh(x.shape)
        if x.size:
            self._emit(
                machine.GATHER, x.size, out.flat[0], 1, 0, 0, 0, 0, self.outside(x.flatten())
            )
        return out

    def _spaced(self, x: Integers) -> tuple[int, int]:
        """The first address and the stride of these elements, or of a copy."""
        flat = np.ravel(x)
        stride = flat[1] - flat[0] if flat.size > 1 else 1
        if (np.diff(flat) != stride).any():
            return self.copied(flat)[0], 1
        return flat[0] if flat.size else 0, stride

    def _into(self, op: int, out: Integers, *operands: Integers, special: int = 0) -> None:
        places = [self._spaced(np.broadcast_to(x, out.shape)) for x in (out, *operands)]
        places += [(ZERO, 0), (ZERO, special)][len(operands) - 1 :]
        self._emit(op, out.size, *(number for place in places for number in place))

    def apply(self, op: int, *operands: Integers, special: int = 0) -> Integers:
        """An operation on each element, with NumPy's broadcasting."""
        out = self.fresh(np.broadcast_shapes(*map(np.shape, operands)))
        self._into(op, out, *operands, special=special)
        return out

    def add(self, x: Integers, y: Integers) -> Integers:
        """Gradients are mostly zeros, which need no work."""
        x, y = np.broadcast_arrays(x, y)
        both, total = (x != ZERO) & (y != ZERO), np.where(x == ZERO, y, x)
        if both.any():
            total[both] = self.apply(machine.ADD, x[both], y[both])
        return total

    def add_at(self, x: Integers, places: Integers, y: Integers) -> Integers:
        """As `np.add.at`, on a flat copy of `x`."""
        x, y = x.flatten(), np.broadcast_to(y, places.shape).ravel()
        distinct, order = np.unique(places.ravel(), return_inverse=True)
        if len(distinct) == places.size:
            x[places.ravel()] = self.add(x[places.ravel()], y)
            return x
        x[distinct] = totals = self.copied(x[distinct])
        self._emit(
            machine.SCATTER, y.size, 0, 0, *self._spaced(y), 0, 0, self.outside(totals[order])
        )
        return x

    def reduce(self, op: int, x: Integers, identity: float) -> Integers:
        """Along the rows of a matrix."""
        if x.shape[1] <= 1:
            return x[:, 0] if x.shape[1] else self.constant(np.full(len(x), identity))
        totals = self.copied(x[:, 0])
        if len(x) >= x.shape[1]:
            for column in x.T[1:]:
                self._into(op, totals, totals, column)
        else:
            for total, row in zip(totals, x[:, 1:], strict=True):
                self._into(op, np.full(row.shape, total), total, row)
        return totals

    def accumulate(self, op: int, x: Integers) -> Integers:
        """Along the rows of a matrix."""
        totals = self.copied(x)
        for row in totals:
            self._into(op, row[1:], row[:-1], row[1:])
        return totals

    def dot(self, x: Integers, matrix: Floats) -> Integers:
        """Each row of `x` times a matrix of numbers."""
        (inner, width), where = matrix.shape, self.outside(np.array(matrix, float, order="C"))
        totals = self.copied(np.full((len(x), width), ZERO))
        for total, row in zip(totals, x, strict=True) if width else ():
            self._emit(machine.DOT, width, total[0], 1, *self._spaced(row), inner, 0, where)
        return totals

    def require(self, condition: Integers) -> None:
        self._emit(machine.REQUIRE, 1, 0, 0, int(condition))

    def array(self, values: NDArray[Any]) -> int:
        """The address of numba's form of a C array, which is read where it lies."""
        return self.words(_form(values.shape, self.outside(values)))

    def array_of(self, x: Integers) -> int:
        """The same for doubles that the program computes."""
        start, stride = self._spaced(x)
        start = start if stride == 1 else int(self.copied(x).flat[0])
        form = self.words(_form(x.shape, 0))
        self._emit(machine.POINT, 1, form + machine.DATA, 0, start)
        return form

    def fetch(self, form: int, shape: tuple[int, ...]) -> Integers:
        """The doubles of an array that is in numba's form."""
        out = self.fresh(shape)
        self._emit(machine.FETCH, out.size, out.flat[0] if out.size else 0, 1, form)
        return out

    def call(self, kernel: Entry, arguments: Sequence[int], results: Sequence[Any]) -> list[int]:
        """The addresses of a kernel's results, given those of its arguments."""
        arrays = [isinstance(x, types.Array) for x in results]
        sizes = [5 + 2 * x.ndim if isinstance(x, types.Array) else 1 for x in results]
        places = self.words(np.zeros(sum(sizes), np.int64)) + np.cumsum([0, *sizes[:-1]])
        self._made_by_kernels += list(places[arrays])
        given = self.outside(np.array(arguments, np.int64))
        self._emit(machine.CALL, 1, places[0], 0, kernel.address, 0, given)
        return list(places)

    def table(self, results: Sequence[Integers]) -> Integers:
        """What `program_kernel.run` needs, to give these results. `kept` must outlive it."""

        def listed(values: Any) -> tuple[int, int]:
            return self.outside(np.array(values, np.int64)), len(values)

        flat = np.concatenate([np.ravel(x) for x in results])
        constants, rows = np.concatenate(self._constants[::-1]), listed(self._rows)
        return np.array(
            [
                *listed(constants),
                self._highest,
                *rows,
                *listed(flat),
                *listed(self._made_by_kernels),
            ]
        )


def _form(shape: tuple[int, ...], data: int) -> Integers:
    strides = [8 * np.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return np.array([0, 0, np.prod(shape), 8, data, *shape, *strides], object).astype(np.int64)
