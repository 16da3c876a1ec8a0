"""Compiling a kernel module for one declaration, and keeping the result on disk."""

import contextlib
import functools
import importlib.util
import re
import sys
import threading
from dataclasses import dataclass, field
from types import ModuleType

from zoo._aliases import ALIASES
from zoo._cache import cache_directory
from zoo.compile.codegen import declaration_source
from zoo.compile.sources import dependencies, digest, source_of
from zoo.dynamics.compartments import Compartments
from zoo.files import write_whole

_DECLARED = re.compile(r"^from zoo\.compile\.declared import (\([^)]*\)|.*)$", re.MULTILINE)
_OUR_IMPORTS = re.compile(r"^from (zoo\.[\w.]+) import (\([^)]*\)|.*)$", re.MULTILINE)
_loading = threading.RLock()


@dataclass(frozen=True)
class Kernels:
    """A module of kernels, with any code generated for it. It is plain text, so it pickles."""

    module: str
    generated: str = field(default="", repr=False)
    #: Another kernel module, whose `__all__` replaces this one's parts of the same names.
    override: str = ""

    @classmethod
    def of(
        cls, module: str, compartments: Compartments, extra: str = "", override: str = ""
    ) -> "Kernels":
        """`extra` is more generated source, whose definitions win over the module's own."""
        return cls(module, declaration_source(compartments) + extra, override)

    @property
    def digest(self) -> str:
        """Changes with any of its source, and is the same on every machine."""
        return _dependencies(self)[0]

    @property
    def key(self) -> str:
        """Changes whenever the compiled code would."""
        return digest(_dependencies(self))

    def load(self) -> ModuleType:
        with _loading:
            return _load(self)


def _source(module: str) -> str:
    if (source := source_of(module)) is None:
        raise ImportError(f"There is no kernel module called {module}.")
    text = importlib.util.decode_source(source.content)
    return _OUR_IMPORTS.sub(lambda x: f"from {ALIASES.get(x[1], x[1])} import {x[2]}", text)


@functools.cache
def _dependencies(kernels: Kernels) -> tuple[str, list[str]]:
    return dependencies(filter(None, (kernels.module, kernels.override)), kernels.generated)


@functools.cache
def _load(kernels: Kernels) -> ModuleType:
    if not kernels.generated:
        return importlib.import_module(kernels.module)

    def bind(match: re.Match[str]) -> str:
        # Another kernel module that needs the declaration is bound to the same one.
        if not _DECLARED.search(_source(match[1])):
            return match[0]
        return f"from {Kernels(match[1], kernels.generated).load().__name__} import {match[2]}"

    overriding = f"\nfrom {kernels.override} import *" if kernels.override else ""
    body = _OUR_IMPORTS.sub(bind, _DECLARED.sub("", _source(kernels.module)) + overriding)
    source = f"{body}\n\n{kernels.generated}"
    name = f"_zoo_{kernels.module.rpartition('.')[2]}_{kernels.digest}"
    path = cache_directory() / "kernels" / f"{name}.py"
    # The file is for numba and for tracebacks. Without it the code runs, but is not cached.
    with contextlib.suppress(OSError):
        if not path.exists() or path.read_bytes() != source.encode():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, source.encode())
        path.touch()  # what was used lately is trimmed last
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(source, path, "exec"), vars(module))
    return module
