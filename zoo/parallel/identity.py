"""What makes a saved fit the same fit, and the seed and the file that belong to a name."""

import hashlib
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from zoo._version import __version__
from zoo.building.record import record_of


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def own_seed(root: int, name: str) -> int:
    """By name and not by position, so that adding or reordering fits changes no other."""
    return int(_digest(root, name)[:15], 16)


def fingerprint(model: pm.Model, sampling: Mapping[str, Any], seed: int | None) -> str:
    """Changes with the data, the options, the seed, or the graph that the factory made of them.

    The graph is there because a user's own factory may be edited between two runs.
    """
    specification = record_of(model).specification
    settings = sorted((key, str(value)) for key, value in sampling.items() if key != "cores")
    outputs = [*model.basic_RVs, *model.potentials, *model.deterministics]
    graph = [_described(variable) for variable in ancestors(outputs)]
    return _digest(__version__, specification and specification.to_json(), settings, seed, graph)


def _described(variable: Any) -> tuple[object, ...]:
    if variable.owner:
        op = variable.owner.op
        code = op.kernels.digest if hasattr(op, "kernels") else None
        return variable.name, type(op).__name__, str(getattr(op, "scalar_op", "")), code
    value = variable.data if isinstance(variable, Constant) else None
    if hasattr(variable, "get_value"):
        value = variable.get_value()
    if isinstance(value, np.ndarray | np.generic):
        return variable.name, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    return (variable.name,)


def file_names(names: Collection[str]) -> dict[str, str]:
    """A plain name is kept. Any other is made safe and distinct, on every kind of disk."""
    folded = [name.casefold() for name in names]
    files = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:80]
        reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name.casefold())
        plain = stem == name and not reserved and folded.count(name.casefold()) == 1
        files[name] = f"{stem}.nc" if plain else f"{stem}-{_digest(name)[:8]}.nc"
    return files
