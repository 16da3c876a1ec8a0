"""A log-density compiled by PyTensor, as a routine. This is for graphs that no program can run.

The address and shape of every array are read from a table at each call, so one piece of machine
code serves data and variables of any size. It is kept on disk under PyTensor's key for the graph.
"""

import hashlib
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph.basic import Constant

from zoo._pytensor import CACHE_KEYS, function_from_source
from zoo.arrays import Integers
from zoo.compile.graphs import UNCOMPILED, needed_by, nodes, substituted
from zoo.compile.ops import Tensor
from zoo.compile.pointers import ROUTINE, anything_at, element
from zoo.compile.program_kernel import FAILED, FINE, NOT_FINITE
from zoo.errors import InputError

_SOURCE = f"""\
def density(size, position, rest, first, table):
    given = {{arguments}}
    try:
        results = evaluate(*given)
        status = {FINE} if math.isfinite(results[0].item()) else {NOT_FINITE}
        first[0] = results[0].item()
        for i in range(len(results[1])):
            rest[i] = results[1][i]
            if not math.isfinite(rest[i]):
                status = {NOT_FINITE}
    except Exception:
        return {FAILED}
    return status
"""


class Native:
    """What depends on the data alone is left out of the code, and worked out beforehand."""

    def __init__(
        self,
        moved: Sequence[Tensor],
        held: Sequence[Tensor],
        data: Sequence[Tensor],
        outputs: Sequence[Tensor],
    ) -> None:
        given = _from_data_alone([*moved, *held], outputs)
        slots = {x: x.type() for x in given}
        first, *rest = substituted(outputs, slots)
        flat = pt.concatenate([x.ravel() for x in rest]) if rest else pt.zeros(0)
        others = [*held, *slots.values()]
        source = _SOURCE.format(arguments=_arguments(moved, others))
        self._given = pytensor.function(list(data), given, UNCOMPILED, on_unused_input="ignore")
        evaluate = self.jitted([*moved, *others], [first, flat])
        if (key := CACHE_KEYS.get(evaluate.py_func)) is not None:
            key = hashlib.sha256(f"{key}{source}{pytensor.__version__}".encode()).hexdigest()
        scope = {"evaluate": evaluate, "carray": numba.carray, "math": math, "np": np}
        scope |= {"anything_at": anything_at, "element": element, "__name__": __name__}
        density = function_from_source(source, "density", scope, cache_key=key)
        self.function = numba.cfunc(ROUTINE, cache=key is not None)(density)

    @staticmethod
    def jitted(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
        # With fast-math on, one seed gives different draws on a cold and a warm cache.
        with pytensor.config.change_flags(numba__fastmath=False):
            graph = pytensor.function(
                list(inputs), list(outputs), "NUMBA", on_unused_input="ignore"
            )
        return graph.vm.jit_fn

    def from_data(self, data: Sequence[Any]) -> list[NDArray[Any]]:
        with np.errstate(all="ignore"):
            return [np.array(x, order="C") for x in self._given(*data)]

    @staticmethod
    def table(moved: Sequence[Any], arrays: Sequence[NDArray[Any]]) -> Integers:
        """For moved variables shaped like these. The C `arrays` must outlive the table."""
        entries, offset = list[int](), 0
        for x in moved:
            entries += [offset, *np.shape(x)]
            offset += np.size(x)
        for x in arrays:
            entries += [x.ctypes.data, *x.shape]
        return np.array(entries, np.int64)


def _from_data_alone(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> list[Tensor]:
    """The last tensors on the way to the outputs that don't depend on the inputs."""
    varying, used = set(inputs), list(outputs)
    for node in nodes(outputs, ()):
        is_tensor = all(isinstance(x.type, pt.TensorType) for x in node.outputs)
        if not is_tensor or varying.intersection(node.inputs):
            varying.update(node.outputs)
            used += node.inputs
    fixed = (x for x in dict.fromkeys(used) if x not in varying)
    return [x for x in fixed if not all(y.owner or isinstance(y, Constant) for y in needed_by([x]))]


def _arguments(moved: Sequence[Tensor], others: Sequence[Tensor]) -> str:
    """A tuple with each input as an array over memory that the table describes."""
    arguments, entry = [], 0
    for given in (*moved, *others):
        is_free = given in moved
        if not isinstance(given.type, pt.TensorType) or (is_free and given.dtype != "float64"):
            raise InputError(
                f"This model can't be compiled, since it has a variable of type {given.type}. Keep "
                "data in dense arrays and free variables in float64, or use pm.sample."
            )
        start = f"element(position, table[{entry}])" if is_free else f"anything_at(table[{entry}])"
        shape = "".join(f"table[{entry + 1 + axis}], " for axis in range(given.ndim))
        arguments.append(f"carray({start}, ({shape}), np.{np.dtype(given.dtype).type.__name__})")
        entry += 1 + given.ndim
    # Python builds a longer tuple from a list, which numba can't always follow.
    return " + ".join(f"({', '.join(some)},)" for some in itertools.batched(arguments, 20))
