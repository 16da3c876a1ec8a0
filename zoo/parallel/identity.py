"""What makes a saved fit the same fit, and the seed and the file that belong to a name."""

import contextlib
import hashlib
import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm

from zoo._version import __version__
from zoo.building.attaching import attachments
from zoo.building.marks import model_digest
from zoo.building.specification import Specification
from zoo.compile.graphs import digest
from zoo.errors import InputError
from zoo.inference.settings import USUAL, Usual


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def own_seed(root: int, name: str) -> int:
    """By name and not by position, so that adding or reordering fits changes no other."""
    return int(_digest(root, name)[:15], 16)


def fingerprint(model: pm.Model, sampling: Mapping[str, Any], seed: int | None) -> str:
    """Changes with the data, the options, the seed, or the graph that the factory made of them.

    The graph is there because a user's own factory may be edited between two runs.
    """
    specification, text = Specification.of(model), None
    with contextlib.suppress(InputError):  # an option can't be written as text
        text = specification and specification.to_json()
    options = {key: x for key, x in sampling.items() if key != "cores"}
    if options.get("step") is None and not options.get("step_options"):
        options = {key: x for key, x in options.items() if not key.startswith("step")}
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # a proposal is an array
        settings = sorted((key, str(value)) for key, value in options.items())
    settings += [
        (key, "as many as are needed") for key in USUAL if isinstance(sampling.get(key), Usual)
    ]
    timelines = [x.note.family.timeline for x in attachments(model).values()]
    graph = model_digest(model, model.deterministics)
    # Revisions that a user's own likelihood ignores are in no graph, but give its fit a problem.
    incomplete = [str(row) for x in timelines if (row := x.data.incomplete_from) is not None]
    return digest(__version__, text, settings, seed, graph, timelines, *incomplete)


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
