"""nutpie, imported without ArviZ, which takes over a second and which raw traces don't need."""

import importlib
import sys
from types import ModuleType
from typing import Any


class _ArvizAtFirstUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module("arviz"), name)


def _imported() -> Any:
    stand_in = _ArvizAtFirstUse("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        return importlib.import_module("nutpie")
    finally:
        if sys.modules["arviz"] is stand_in:
            del sys.modules["arviz"]


nutpie = _imported()
