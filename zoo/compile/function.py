"""A graph as machine code that a step's kernels can call."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace

from zoo.compile.cache import compiled_once
from zoo.compile.graphs import data_behind, unmarked
from zoo.compile.ops import Tensor
from zoo.errors import InputError


class CompiledFunction:
    """A function of `inputs`. Its `code` is a numba function of those and then of the `data`."""

    def __init__(
        self, model: pm.Model, inputs: Sequence[Tensor], outputs: Sequence[Tensor]
    ) -> None:
        self.inputs, self._outputs, self._model = list(inputs), unmarked(outputs, inputs), model
        self._shared = data_behind(outputs, inputs)
        if any(isinstance(value, np.random.Generator) for value in self.data):
            raise InputError(
                "This model's log-density is itself random, as with pm.Simulator or pm.Minibatch, "
                "so this step would miss its posterior. Use pm.sample_smc or pm.fit."
            )

    @property
    def data(self) -> list[Any]:
        return [x.container.storage[0] for x in self._shared]

    def __call__(self, *values: Any) -> tuple[Any, ...]:
        # Writable C arrays only: any other layout would compile it again.
        given = [np.array(v, x.dtype, order="C") for x, v in zip(self.inputs, values, strict=True)]
        return self.code(*given, *self.data)

    def first(self, *values: Any) -> Any:
        return self(*values)[0]

    @functools.cached_property
    def code(self) -> Any:
        inputs = [*self.inputs, *self._shared]
        return compiled_once("function", self._model, inputs, self._outputs, self._compile)

    def _compile(self) -> Any:
        slots = {x: x.type() for x in self._shared}
        inputs, outputs = [*self.inputs, *slots.values()], clone_replace(self._outputs, slots)
        return pm.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn

    def __getstate__(self) -> dict[str, Any]:
        # A worker compiles for itself, since unpickling a function would turn fast-math back on.
        return {name: x for name, x in vars(self).items() if name != "code"}
