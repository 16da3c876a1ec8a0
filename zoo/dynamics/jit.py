"""The two ways that we compile a function.

Neither uses fast-math, under which a seed can give different draws on a cold and a warm run.
Division by zero gives inf or NaN, so that a bad point is rejected instead of raising.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, cast

import numba


def kernel[F: Callable[..., Any]](function: F) -> F:
    """An entry point: cached on disk, and free of the GIL so that threads can share the work."""
    compiled = numba.njit(error_model="numpy", nogil=True)(function)
    with contextlib.suppress(RuntimeError):  # having nowhere to write only costs time
        compiled.enable_caching()
    return cast(F, compiled)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A helper for kernels. It can't allocate arrays, and so counts no references."""
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", no_cpython_wrapper=True, **options)(function))


@inlined
def expit(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))
