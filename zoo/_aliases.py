"""Module paths that a release's manual gave, and where each of those modules is now."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

ALIASES = {
    "zoo.building.observed": "zoo.observation.observed",
    "zoo.building.ops": "zoo.compile.ops",
    "zoo.building.record": "zoo.building.attaching",
    "zoo.dynamics.declared": "zoo.compile.declared",
    "zoo.dynamics.jit": "zoo.compile.jit",
    "zoo.dynamics.kernels": "zoo.compile.kernels",
}


class AliasFinder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Importing an old path gives the very module that is at the new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        return importlib.machinery.ModuleSpec(name, self) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(ALIASES[module.__name__])
