"""Compiling a kernel module for one declaration, and keeping the result on disk."""

import functools
import hashlib
import importlib.util
import re
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from zoo._aliases import ALIASES
from zoo._cache import cache_directory
from zoo.compile.codegen import declaration_source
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
        """Changes whenever the compiled code would."""
        return _digest(self)

    def load(self) -> ModuleType:
        with _loading:
            return _load(self)


@functools.cache
def _source(module: str) -> str:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise ImportError(f"There is no kernel module called {module}.")
    text = Path(spec.origin).read_text(encoding="utf-8")
    return _OUR_IMPORTS.sub(lambda x: f"from {ALIASES.get(x[1], x[1])} import {x[2]}", text)


@functools.cache
def _digest(kernels: Kernels) -> str:
    # numba notices changes to a function's own file only, so what it imports is hashed too.
    modules = [*filter(None, (kernels.module, kernels.override))]
    for module in modules:
        imported = dict.fromkeys(name for name, _ in _OUR_IMPORTS.findall(_source(module)))
        modules.extend([name for name in imported if name not in modules])
    text = "".join([kernels.generated, *map(_source, modules)])
    return hashlib.sha256(text.encode()).hexdigest()[:24]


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
    if not path.exists() or path.read_text(encoding="utf-8") != source:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, source.encode())
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"Can't import the generated kernels at {path}.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
