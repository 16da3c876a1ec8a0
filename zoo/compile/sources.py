"""Everything that a module's compiled code depends on, since numba notices only its own file."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from zoo._aliases import ALIASES
from zoo._version import __version__

_NUMBA = ("numba", "llvmlite", "numpy", "scipy")  # its linear algebra is SciPy's
_INSTALLED = {"site-packages", "dist-packages"}


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes
    package: str


_read: dict[str, tuple[object, Source]] = {}


def source_of(name: str) -> Source | None:
    """A module's file as first seen since its import, for a later edit is not what is running."""
    module = sys.modules.get(name)
    imported = getattr(module, "__spec__", None)  # a reload makes a new one
    if name not in _read or _read[name][0] is not imported:
        try:
            if module:
                file, package = module.__file__, module.__package__
            elif not _is_attribute(name) and (spec := importlib.util.find_spec(name)):
                file, package = spec.origin, spec.parent
            else:
                return None
            path = Path(file or "")
            _read[name] = imported, Source(path, path.read_bytes(), package or "")
        except (ImportError, AttributeError, OSError):
            return None
    return _read[name][1]


def _is_attribute(name: str) -> bool:
    """Asked first, since looking for a module inside another would import that one."""
    parent = source_of(name.rpartition(".")[0]) if "." in name else None
    return parent is not None and parent.path.stem != "__init__"


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:24]


def versions(*libraries: str) -> list[str]:
    """Of these libraries, of what numba is made of, and of ourselves."""
    return [__version__, *map(_version, sorted({*_NUMBA, *libraries}))]


def dependencies(modules: Iterable[str], generated: str = "") -> tuple[str, list[str]]:
    """A digest of this source and all that it imports, and the versions of the libraries in it."""
    names = list(modules)
    own = {"zoo", *(name.partition(".")[0] for name in names)}
    names += _imports(generated.encode(), "")
    seen, libraries, hashed = set(), set(), hashlib.sha256(generated.encode())
    for name in names:
        top = name.partition(".")[0]
        if name in seen or top in libraries or top in sys.stdlib_module_names - own:
            continue
        seen.add(name)
        if top not in own and _is_library(top):
            libraries.add(top)
        elif source := source_of(name):
            hashed.update(source.content)
            if source.path.suffix == ".py":
                names += _imports(source.content, source.package)
    return hashed.hexdigest()[:24], versions(*libraries)


@functools.cache
def _is_library(name: str) -> bool:
    """Whether its version says what it holds, which is not so of a checkout."""
    source = source_of(name)
    return bool(source and _INSTALLED & set(source.path.parts) and _version(name))


def _version(name: str) -> str:
    if name in (*_NUMBA, "pytensor", "pymc"):  # as loaded, whatever has been installed since
        return f"{name} {importlib.import_module(name).__version__}"
    return _installed_version(name)


@functools.cache
def _installed_version(name: str) -> str:
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        return f"{name} {importlib.metadata.version(name)}"
    return ""


@functools.cache
def _imports(content: bytes, package: str) -> tuple[str, ...]:
    """Whatever might be a module among the names that this source imports."""
    found = []
    for node in _top_level(ast.parse(content)):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            found += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return tuple(ALIASES.get(name, name) for name in found)


def _top_level(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.expr):
            yield child
            yield from _top_level(child)
