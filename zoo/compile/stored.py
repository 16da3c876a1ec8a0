"""Machine code on disk. This is the only module that reaches into numba's caching.

numba trusts its files, never removes them, and puts them beside the source or among PyTensor's.
Ours are checked when they are read, and lie in one folder, whose size is bounded.
"""

import contextlib
import hashlib
import math
import os
import pickle
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from zoo import cache
from zoo._cache import cache_directory
from zoo.compile.notice import called_by_us
from zoo.compile.sources import digest, versions

_TRIM_EVERY = cache.limit() / 20
_GRAPH_SOURCE = digest(
    content
    for path in sorted(Path(cache.__file__).parent.rglob("*.py"))
    if b"\nfrom pytensor.link.numba" in (content := path.read_bytes())
)


class _Files(IndexDataCacheFile):
    """Whatever goes wrong with them only costs compiling again."""

    written = math.inf  # bytes since this process last trimmed the cache

    def load(self, key: Any) -> Any:
        try:
            if (found := super().load(key)) is None:
                return None
            checksum, content = found
            if checksum == hashlib.sha256(content).digest():
                # Two processes that save at once can give one file to two signatures.
                saved_key, code = pickle.loads(content)
                return code if saved_key == key else None
        except Exception:  # unpickling reports damage through many kinds of error
            with contextlib.suppress(OSError):
                Path(self._index_path).unlink()
        return None

    def _load_data(self, name: str) -> Any:
        with contextlib.suppress(OSError):  # what was used lately is trimmed last
            os.utime(self._index_path)
            os.utime(self._data_path(name))
        return super()._load_data(name)

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        with contextlib.suppress(OSError):
            Path(self._cache_path).mkdir(parents=True, exist_ok=True)
            super().save(key, (hashlib.sha256(content).digest(), content))
        _Files.written += len(content)
        if _Files.written > _TRIM_EVERY:
            _Files.written = 0
            cache.trim()


def _move(store: Any, key: object) -> None:
    function, where = store._py_func, store._impl
    stamp = digest(
        [function.__module__, where.filename_base, where.locator.get_source_stamp(), key]
    )
    name = f"_zoo_{function.__name__[:24].strip('<>')}_{stamp}"  # short, for Windows
    store._cache_path = str(cache_directory() / "compiled")
    store._cache_file = _Files(store._cache_path, name, stamp)


def keep(compiled: Any, key: object) -> None:
    """Cache a numba function, under a key that covers whatever numba's own does not."""
    with contextlib.suppress(RuntimeError, OSError):  # having nowhere to write only costs time
        store = FunctionCache(compiled.__wrapped__)
        _move(store, key)
        compiled._cache = store


def graph_key() -> str:
    """PyTensor's key is of the graph alone, and not of the code that turns it into numba's."""
    return digest([_GRAPH_SOURCE, versions("pytensor", "pymc")])


def _keep_our_graphs(store: Any, function: Any, start: Any = FunctionCache.__init__) -> None:
    """What PyTensor compiles for us is ours to keep. Anybody else's code stays where it was."""
    start(store, function)
    if type(store._impl.locator).__module__.startswith("pytensor.") and called_by_us(__name__):
        _move(store, graph_key())


# PyTensor fixes its folder when it is imported, and neither it nor numba has a hook for this.
FunctionCache.__init__ = _keep_our_graphs
