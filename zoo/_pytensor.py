"""What we take from inside PyTensor's numba backend, each with a way round a change to it."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numba
from pytensor.link.numba.dispatch import numba_funcify


def _private(module: str, name: str, public: Any) -> Any:
    try:
        return getattr(importlib.import_module(f"pytensor.link.numba.{module}"), name)
    except (ImportError, AttributeError):
        return public


def _register_uncached(op_type: type) -> Callable[[Any], Any]:
    def register(code_and_key: Any) -> Any:
        return numba_funcify.register(op_type)(lambda *x, **y: code_and_key(*x, **y)[0])

    return register


def _from_source(source: str, name: str, scope: dict[str, Any], cache_key: None) -> Any:
    exec(source, scope)
    return scope[name]


numba_njit = _private("dispatch.basic", "numba_njit", numba.njit)
#: Give an Op a function that returns its compiled code and a key for the cache.
register_op = _private("dispatch.basic", "register_funcify_and_cache_key", _register_uncached)
#: The same for one draw of a random Op. Only PyMC's own predictive sampling needs these.
register_draw = _private(
    "dispatch.random", "numba_core_rv_funcify", functools.singledispatch(repr)
).register
function_from_source = _private("cache", "compile_numba_function_src", _from_source)
#: By function, the key under which PyTensor keeps it on disk.
CACHE_KEYS = (
    {} if function_from_source is _from_source else _private("cache", "CACHED_SRC_FUNCTIONS", {})
)
