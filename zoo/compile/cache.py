"""Compiling a graph once for all the models that differ only in their data."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cachetools
import pymc as pm
import pytensor

from zoo.compile.graphs import structure
from zoo.compile.ops import Tensor

_compiled: cachetools.LRUCache[Hashable, Any] = cachetools.LRUCache(48)
_compiling = threading.Lock()


def compiled_once[Code](
    kind: str,
    model: pm.Model,
    inputs: Sequence[Tensor],
    outputs: Sequence[Tensor],
    compile_it: Callable[[], Code],
) -> Code:
    """What `compile_it` gives, now or for an earlier graph like this. `inputs` include its data."""
    key = kind, model.check_bounds, structure(inputs, outputs)
    with _compiling:
        if key not in _compiled:
            # With fast-math on, one seed gives different draws on a cold and a warm cache.
            with model, pytensor.config.change_flags(numba__fastmath=False):
                _compiled[key] = compile_it()
        return _compiled[key]
