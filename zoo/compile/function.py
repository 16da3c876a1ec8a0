"""A graph as machine code, for a step to call from Python."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.compile.graphs import unmarked
from zoo.compile.layout import Layout
from zoo.compile.ops import Tensor
from zoo.compile.prepared import Linked, Prepared, prepared
from zoo.compile.program_kernel import FINE, NOT_FINITE

_WHOLE_IN_A_DOUBLE = 2**53


class CompiledFunction(Linked[Callable[..., Any]]):
    """A function of `inputs`, which keep their shapes from call to call."""

    def __init__(
        self, model: pm.Model, inputs: Sequence[Tensor], outputs: Sequence[Tensor]
    ) -> None:
        self.inputs, self._outputs, self._model = list(inputs), unmarked(outputs, inputs), model
        self._prepared  # noqa: B018 (any error comes now)

    def _prepare(self) -> tuple[Prepared, list[Tensor]]:
        return prepared(self._model, self.inputs, self._outputs)

    def __call__(self, *values: Any) -> Sequence[Any]:
        data, call = self._link(functools.partial(self._program, values))
        found = call(values)
        return self._prepared[0].compiled(*self._typed(values), *data) if found is None else found

    def first(self, *values: Any) -> Any:
        return self(*values)[0]

    def _typed(self, values: Sequence[Any]) -> list[Any]:
        # Writable C arrays only: any other layout would compile it again.
        return [np.array(v, x.dtype, order="C") for x, v in zip(self.inputs, values, strict=True)]

    def _program(
        self, examples: Sequence[Any], graph: Prepared, data: Sequence[Any]
    ) -> Callable[..., Any]:
        """It gives None where the graph has to be compiled, if only to raise its own error."""
        routine = graph.program(self._typed(examples), [], data)
        if routine is None:
            return lambda values: None
        given = list(Layout({str(i): x for i, x in enumerate(examples)}).places.values())
        results = Layout({str(i): np.empty(shape) for i, shape in enumerate(routine.shapes)})
        dtypes = [x.dtype for x in self._outputs]
        size = given[-1][0].stop if given else 0
        whole = [at for x, (at, _) in zip(self.inputs, given, strict=True) if "int" in x.dtype]

        def call(values: Sequence[Any]) -> list[Any] | None:
            memory = np.empty(size)
            for (place, shape), value in zip(given, values, strict=True):
                if np.shape(value) != shape:
                    return None
                memory[place] = np.ravel(value) if shape else value
            if any((abs(memory[place]) >= _WHOLE_IN_A_DOUBLE).any() for place in whole):
                return None
            status, flat = routine.run(memory, results.size)
            if status not in (FINE, NOT_FINITE):
                return None
            found = zip(results.unflatten(flat).values(), dtypes, strict=True)
            return [x.astype(dtype, copy=False) for x, dtype in found]

        return call
