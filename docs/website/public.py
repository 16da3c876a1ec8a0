"""The package's public objects, found from the code."""

import ast
import functools
import importlib
import inspect
import sys
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

# Users make these and hand them over. A method of theirs is for PyMC or the library to call,
# unless it has an example.
HANDED_OVER = ("zoo.curves.", "zoo.steps.")


@dataclass
class Entry:
    """An object under the name by which users know it, with a module's or a class's members."""

    name: str
    value: Any
    members: list["Entry"] = field(default_factory=list)
    returned_by: list[str] = field(default_factory=list)  # of a class that has no public name
    methods: list[str] = field(default_factory=list)  # of a class: all, with those that get no page

    def walk(self) -> Iterator["Entry"]:
        yield self
        for member in self.members:
            yield from member.walk()


def exported(package: ModuleType) -> list[Entry]:
    return _entry(package.__name__, package, package.__name__).members


def results(entries: list[Entry], package: str) -> list[Entry]:
    """The package's classes that these return, or that those return, and that it doesn't export."""
    queue = [each for entry in entries for each in entry.walk()]
    named = {entry.value for entry in queue if inspect.isclass(entry.value)}
    found: dict[type, Entry] = {}
    for entry in queue:
        for kind in _returned(entry.value):
            if kind in named or not _is_ours(kind, package):
                continue
            if kind not in found:
                found[kind] = _entry(kind.__name__, kind, package)
                queue += found[kind].members
            found[kind].returned_by.append(entry.name)
    return sorted(found.values(), key=lambda entry: entry.name)


def is_property(value: Any) -> bool:
    return isinstance(value, property | functools.cached_property)


def _entry(name: str, value: Any, package: str) -> Entry:
    members, methods = {}, []
    if inspect.ismodule(value):
        members = {x: getattr(value, x) for x in value.__all__ if not x.startswith("_")}
    elif inspect.isclass(value):
        found = list(_members(value, package))
        methods = sorted({x for x, _ in found})
        members = dict(sorted({x: member for x, member in found if member.__doc__}.items()))
        if name.startswith(HANDED_OVER):
            members = {x: member for x, member in members.items() if ">>>" in member.__doc__}
    entries = [_entry(f"{name}.{x}", y, package) for x, y in members.items()]
    return Entry(name, value, entries, methods=methods)


def _members(kind: type, package: str) -> Iterator[tuple[str, Any]]:
    """The public methods and properties of its bases in the package, and then its own."""
    for base in reversed(kind.__mro__):
        if _is_ours(base, package):
            for name, member in vars(base).items():
                is_member = inspect.isroutine(member) or is_property(member)
                if is_member and not name.startswith("_"):
                    yield name, member


def _is_ours(kind: type, package: str) -> bool:
    return kind.__module__.partition(".")[0] == package


def _returned(value: Any) -> list[type]:
    function = inspect.unwrap(value) if inspect.isroutine(value) else None
    if not inspect.isfunction(function):
        return []
    return list(_classes(function.__annotations__.get("return"), sys.modules[function.__module__]))


def _classes(annotation: Any, module: ModuleType) -> Iterator[type]:
    if isinstance(annotation, str):
        for node in ast.walk(ast.parse(annotation)):
            if isinstance(node, ast.Name) and inspect.isclass(found := _look_up(node.id, module)):
                yield found
    elif inspect.isclass(annotation):
        yield annotation
    else:
        for part in typing.get_args(annotation):
            yield from _classes(part, module)


def _look_up(name: str, module: ModuleType) -> Any:
    """What a name means in a module, even if that imports it only for type checking."""
    if hasattr(module, name):
        return getattr(module, name)
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                if (alias.asname or alias.name) == name:
                    return getattr(importlib.import_module(node.module), alias.name)
    return None
