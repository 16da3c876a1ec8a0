"""Doing the slow work on a graph once, for all the models that differ only in their numbers."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cachetools

from zoo.compile.graphs import nodes, structure
from zoo.compile.ops import Tensor

_made: cachetools.LRUCache[Hashable, Any] = cachetools.LRUCache(48)
#: Held while a graph that other models share is rewritten, compiled or run in Python.
in_use = threading.RLock()


def made_once[Made](
    kind: Hashable, inputs: Sequence[Tensor], outputs: Sequence[Tensor], make: Callable[[], Made]
) -> Made:
    """What `make` gives, now or for an earlier graph like this. `inputs` include its data."""
    # A shape may have been worked out from a number that is now an input, as in arange(0.0, 5.0).
    shapes = tuple(x.type for node in nodes(outputs, set(inputs)) for x in node.outputs)
    key = kind, structure(inputs, outputs), shapes
    with in_use:
        if key not in _made:
            _made[key] = make()
        return _made[key]
