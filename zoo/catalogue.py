"""Finding model factories by name, without importing them.

A factory is a function decorated with `@factory` in a file of `zoo.models`, or one that another
package names under the entry-point group `epizoo.models`.
"""

import ast
import functools
import importlib
import importlib.metadata
import importlib.resources
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from zoo.errors import unknown

ENTRY_POINT_GROUP = "epizoo.models"
STRUCTURES = ("SIR", "SIS", "SIRS", "MSIR", "SIRD", "SEIR", "SEIRD", "SAIR", "SIRV")

# Factories that were defined in this process, such as in a notebook.
defined: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Entry:
    module: str
    function: str
    summary: str


@functools.cache
def entries() -> dict[str, Entry]:
    found = {}
    for file in importlib.resources.files("zoo.models").iterdir():
        if not file.name.endswith(".py"):
            continue
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef) and any(
                ast.unparse(mark).partition("(")[0] in ("factory", "zoo.factory")
                for mark in node.decorator_list
            ):
                summary = (ast.get_docstring(node) or "").partition("\n")[0]
                found[node.name] = Entry(f"zoo.models.{file.name[:-3]}", node.name, summary)
    for point in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP):
        found.setdefault(point.name, Entry(point.module, point.attr, f"From {point.module}."))
    return dict(sorted(found.items()))


def find_factory(name: str) -> Callable[..., Any]:
    if entry := entries().get(name):
        return getattr(importlib.import_module(entry.module), entry.function)
    if name in defined:
        return defined[name]
    raise unknown("model", name, {**entries(), **defined})


def find_structure(name: str) -> Any:
    if name not in STRUCTURES:
        raise unknown("compartment structure", name, STRUCTURES)
    return getattr(importlib.import_module("zoo.models.structures"), name)
