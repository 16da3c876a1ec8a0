"""The compiled code that is kept on disk: how much there is, and removing it.

The cache's folder may be one that holds other things, so only files of our own naming are touched.
"""

import contextlib
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from zoo._cache import LIBRARIES, cache_directory
from zoo.errors import InputError

__all__ = ["clear", "info"]

_DEFAULT_LIMIT_MB = 2000
_TRIMMED_TO = 0.8


@dataclass(frozen=True)
class Usage:
    """What `zoo.cache.info` returns.

    Attributes
    ----------
    folder : pathlib.Path
        Where compiled code is kept.
    files : int
        The number of files.
    size : int
        Their size, in bytes.
    limit : int
        The size past which the code that was used longest ago is removed, in bytes. The environment
        variable `ZOO_CACHE_LIMIT_MB` sets it.

    Examples
    --------
    >>> megabytes = zoo.cache.info().size / 1e6
    """

    folder: Path
    files: int
    size: int
    limit: int


def info() -> Usage:
    """Say where compiled code is kept, how much there is, and how much there may be.

    Returns
    -------
    Usage
        The `folder`, the number of `files`, and their `size` and its `limit` in bytes.

    Examples
    --------
    >>> print(zoo.cache.info().folder)
    """
    found = _measured(_everything())
    return Usage(cache_directory(), len(found), sum(x.st_size for x in found.values()), limit())


def clear() -> None:
    """Remove all the compiled code. Whatever is needed again is compiled again.

    Examples
    --------
    >>> zoo.cache.clear()
    >>> zoo.cache.info().files
    0
    """
    for path in _everything():
        path.unlink(missing_ok=True)


def limit() -> int:
    text = os.environ.get("ZOO_CACHE_LIMIT_MB") or str(_DEFAULT_LIMIT_MB)
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return int(float(text) * 1e6)
    raise InputError(f"ZOO_CACHE_LIMIT_MB is {text!r}. Give a number of megabytes, such as 500.")


def trim() -> None:
    """Leave room under the limit, by removing what was used longest ago."""
    found = _measured(_compiled())
    excess = sum(x.st_size for x in found.values()) - _TRIMMED_TO * limit()
    for path in sorted(found, key=lambda path: found[path].st_mtime):
        if excess <= 0:
            break
        with contextlib.suppress(OSError):  # in use, on Windows
            path.unlink()
            excess -= found[path].st_size


def _compiled() -> list[Path]:
    patterns = ("compiled/_zoo_*.nb[ci]*", "kernels/_zoo_*.py", "kernels/__pycache__/_zoo_*")
    return [path for pattern in patterns for path in cache_directory().glob(pattern)]


def _everything() -> list[Path]:
    # The first release kept some machine code beside its source.
    beside = Path(__file__).parent.glob("**/__pycache__/*.nb[ci]")
    libraries = cache_directory().glob(f"{LIBRARIES}/**/*")
    return [path for path in (*_compiled(), *beside, *libraries) if path.is_file()]


def _measured(paths: Iterable[Path]) -> dict[Path, os.stat_result]:
    found = {}
    for path in paths:
        with contextlib.suppress(FileNotFoundError):  # another process got there first
            found[path] = path.stat()
    return found
