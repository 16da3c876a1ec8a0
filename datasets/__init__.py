"""Published outbreaks and studies, ready to fit. `describe` gives their credits and caveats."""

import functools
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo.errors import require_known

if TYPE_CHECKING:
    import pandas as pd

    from zoo.data.events import Events
    from zoo.data.outbreak import Outbreak

__all__ = ["describe", "load", "names"]


@functools.cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))


def names(kind: str = "outbreaks") -> list[str]:
    """List the bundled data sets.

    Parameters
    ----------
    kind : {"outbreaks", "studies"}, default "outbreaks"
        Those that follow an outbreak over time, or the tables of other studies.

    Returns
    -------
    list of str
        The names that `load` and `describe` take.

    Examples
    --------
    >>> "ebola_kikwit_1995" in datasets.names()
    True
    """
    require_known("kind of data set", [kind], ("outbreaks", "studies"))
    return [name for name, x in _catalogue().items() if ("study" in x) == (kind == "studies")]


def describe(name: str) -> dict[str, Any]:
    """Say where a bundled data set comes from, and what to beware of in it.

    Parameters
    ----------
    name : str
        One of `datasets.names()` or `datasets.names("studies")`.

    Returns
    -------
    dict
        Its `title`, `population`, `credit` and `caveats`.

    Examples
    --------
    >>> datasets.describe("influenza_boarding_school_1978")["population"]
    763
    """
    require_known("data set", [name], _catalogue())
    return {key: _catalogue()[name][key] for key in ("title", "population", "credit", "caveats")}


def load(name: str) -> "Outbreak | Events | pd.DataFrame":
    """Load a bundled outbreak or study, with its columns named as the models expect.

    Parameters
    ----------
    name : str
        One of `datasets.names()` or `datasets.names("studies")`.

    Returns
    -------
    Outbreak, Events or DataFrame
        Counts over time or, for "measles_hagelloch_1861" and "smallpox_abakaliki_1967", one time
        for each case. A study is a table.

    Examples
    --------
    >>> datasets.load("influenza_boarding_school_1978")
    Outbreak(14 rows of I from 1978-01-22 to 1978-02-04, population 763)
    """
    from zoo.datasets._tables import prepare  # pandas is too slow to import for a listing

    require_known("data set", [name], _catalogue())
    return prepare(Path(__file__).with_name(f"{name}.csv"), _catalogue()[name])
