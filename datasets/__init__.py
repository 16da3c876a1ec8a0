"""Ten published outbreaks, ready to fit. `describe` gives each one's credit and caveats."""

import functools
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo.errors import require_known

if TYPE_CHECKING:
    from zoo.data.events import Events
    from zoo.data.outbreak import Outbreak

__all__ = ["describe", "load", "names"]


@functools.cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_catalogue())


def describe(name: str) -> dict[str, Any]:
    """A data set's title, population, credit and caveats."""
    require_known("data set", [name], names())
    return {key: _catalogue()[name][key] for key in ("title", "population", "credit", "caveats")}


def load(name: str) -> "Outbreak | Events":
    """A bundled outbreak, with its columns named as the models expect."""
    from zoo.datasets._tables import prepare  # pandas is too slow to import for a listing

    require_known("data set", [name], names())
    return prepare(Path(__file__).with_name(f"{name}.csv"), _catalogue()[name])
