"""A graph that is ready to run on any numbers: as a program if it can be, and else compiled."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor.random.type import RandomType

from zoo.arrays import Floats, Integers
from zoo.compile.cache import in_use, made_once
from zoo.compile.graphs import data_behind, needed_by, substituted
from zoo.compile.native import Native
from zoo.compile.ops import Tensor
from zoo.compile.pointers import from_python
from zoo.compile.program import Program, Unsupported, interpreter
from zoo.compile.translation import translated
from zoo.errors import InputError

_STABLE = ["canonicalize", "stabilize"]
_REJECTING, _UNCHECKED = ["local_check_parameter_to_ninf_switch"], ["local_remove_check_parameter"]


@dataclass(frozen=True, eq=False)
class Routine:
    """Machine code, as `zoo.compile.pointers` describes it, with one model's numbers."""

    function: Any
    table: Integers
    held: list[NDArray[Any]]  # read at each call, so they may be written to
    kept: Any  # what the table points to
    shapes: Sequence[tuple[int, ...]] = ()  # of a program's outputs

    @functools.cached_property
    def _call(self) -> tuple[Any, int]:
        return from_python(self.function.address), self.table.ctypes.data

    def run(self, position: Floats, results: int) -> tuple[int, Floats]:
        """How the call ended, and all the results end to end."""
        (function, table), size = self._call, len(position)
        memory = np.empty(size + results + 1)
        memory[:size] = position
        start = memory.ctypes.data
        status = function(size, start, start + 8 * size + 8, start + 8 * size, table)
        return status, memory[size:-1]

    def with_gradient(self, position: Floats) -> tuple[float, Floats]:
        """A log-density and its gradient; -inf and zeros at a point that is rejected."""
        status, results = self.run(position, 1 + len(position))
        return (-np.inf, np.zeros(len(position))) if status else (float(results[0]), results[1:])


class Prepared:
    """Outputs as functions of `inputs` and `data`. It holds no model's numbers."""

    def __init__(
        self, inputs: Sequence[Tensor], data: Sequence[Tensor], outputs: Sequence[Tensor]
    ) -> None:
        self.inputs, self.data, self.outputs = list(inputs), list(data), list(outputs)
        self._natives: dict[int, Native] = {}

    def program(
        self, moved: Sequence[Any], held: Sequence[Any], data: Sequence[Any]
    ) -> Routine | None:
        """Given values of the inputs, of which those `moved` will come as one flat vector."""
        program, buffers = Program(), [np.array(x, float, order="C") for x in held]
        values = dict(zip([*self.inputs, *self.data], [*moved, *held, *data], strict=True))
        with in_use, contextlib.suppress(Unsupported):
            places = [program.fresh(np.shape(x)) for x in moved]
            places += [program.fetch(program.array(x), x.shape) for x in buffers]
            varying = dict(zip(self.inputs, places, strict=True))
            results = translated(program, self.outputs, values, varying)
            table, shapes = program.table(results), [np.shape(x) for x in results]
            return Routine(interpreter(), table, buffers, program.kept, shapes)
        return None

    def native(self, moved: Sequence[Any], held: Sequence[Any], data: Sequence[Any]) -> Routine:
        """The same by compiling, for a first output that is a scalar."""
        with in_use:
            if (count := len(moved)) not in self._natives:
                self._natives[count] = Native(
                    self.inputs[:count], self.inputs[count:], self.data, self.outputs
                )
            native, buffers = self._natives[count], [np.array(x, order="C") for x in held]
            arrays = [*buffers, *native.from_data(data)]
        return Routine(native.function, native.table(moved, arrays), buffers, arrays)

    @functools.cached_property
    def compiled(self) -> Any:
        """A numba function of the inputs and then the data, which gives any outputs."""
        with in_use:
            return Native.jitted([*self.inputs, *self.data], self.outputs)


class Linked[Code]:
    """Holds a model's prepared graph, and code that runs it on the model's data as they are now.

    `pm.set_data` may come between two runs of a step, and the code is then made again.
    """

    _linked: tuple[list[Any], Code] | None = None

    def _prepare(self) -> tuple[Prepared, list[Tensor]]:
        raise NotImplementedError

    @functools.cached_property
    def _prepared(self) -> tuple[Prepared, list[Tensor]]:
        return self._prepare()

    def _link(self, make: Callable[[Prepared, list[Any]], Code]) -> tuple[list[Any], Code]:
        """The data's values, and what `make` gave for them."""
        graph, shared = self._prepared
        data = [x.container.storage[0] for x in shared]
        if not self._linked or any(x is not y for x, y in zip(data, self._linked[0], strict=True)):
            self._linked = data, make(graph, data)
        return self._linked

    def __getstate__(self) -> dict[str, Any]:
        # Addresses mean nothing to another process, and unpickled code would have fast-math on.
        return {k: x for k, x in vars(self).items() if k not in ("_prepared", "_linked")}


def prepared(
    model: pm.Model, inputs: Sequence[Tensor], outputs: Sequence[Tensor], gradient: bool = False
) -> tuple[Prepared, list[Tensor]]:
    """With the shared variables that are its data. `gradient` adds that of the first output."""
    data = data_behind(outputs, inputs)

    def make() -> Prepared:
        slots = [x.type() for x in (*inputs, *data)]
        own = substituted(outputs, dict(zip((*inputs, *data), slots, strict=True)))
        checks = _REJECTING if model.check_bounds else _UNCHECKED
        if gradient:  # that of the stabilised graph is stable too
            own = rewrite_graph(own, _STABLE + _UNCHECKED * (not model.check_bounds), clone=True)
            own += pt.grad(own[0], slots[: len(inputs)], disconnected_inputs="ignore")
        own = rewrite_graph(own, _STABLE + checks, clone=True)
        if any(isinstance(x.type, RandomType) for x in needed_by(own)):
            raise InputError(
                "This model's log-density is itself random, as with pm.Simulator or pm.Minibatch, "
                "so this sampler would miss its posterior. Use pm.sample_smc or pm.fit."
            )
        return Prepared(slots[: len(inputs)], slots[len(inputs) :], own)

    kind = len(inputs), gradient, model.check_bounds
    return made_once(kind, [*inputs, *data], outputs, make), data
