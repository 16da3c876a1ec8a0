"""Counting what numba compiles."""

import contextlib

from numba.core import event


@contextlib.contextmanager
def compilations():
    """A list that ends up with the name of each function that was compiled inside."""
    names = []
    with event.install_recorder("numba:compile") as recorder:
        yield names
    names += [x.data["dispatcher"].py_func.__name__ for _, x in recorder.buffer if x.is_start]
