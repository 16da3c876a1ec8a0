"""A prior under which levels differ, but learn from each other."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.levels import is_by_level
from zoo.errors import InputError, is_number


@dataclass(frozen=True)
class Pooled:
    """Gives each level or group its own value, scattered around a common one.

    This is partial pooling: a group with few cases is drawn towards the others, and one with many
    speaks for itself. Give it in place of a prior. A positive quantity scatters on the log scale, a
    share on the logit scale, and one that may be negative on its own scale::

        gamma_common ~ prior
        gamma_sd ~ sd
        log gamma[i] ~ Normal(log gamma_common, gamma_sd)

    Parameters
    ----------
    prior : str, float, distribution or curve, optional
        The prior of the common value, by default the parameter's usual one. With one of
        `zoo.curves`, each level has a curve of its own. Their heights are pooled, and they share
        their roughness and their timing.
    sd : str, float or distribution, default "LogNormal(-1.2, 0.5)"
        The prior of the scatter. By default, levels differ from the common value by about 30%.
    by : str, optional
        Where there are two stratifications, the one along which the value differs. By default it
        differs along both.

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=4)
    >>> counts = {"North": [1, 4, 9, 12], "South": [2, 3, 3, 7], "West": [0, 2, 5, 5]}
    >>> tables = {name: pd.DataFrame({"cases": x}, days) for name, x in counts.items()}
    >>> panel = zoo.Panel({name: zoo.Outbreak(x, 900) for name, x in tables.items()})
    >>> model = models.ode(panel, priors={"R0": zoo.Pooled("1.5 to 4"), "gamma": 0.25})
    """

    prior: Any = None
    sd: Any = "LogNormal(-1.2, 0.5)"
    _: KW_ONLY
    by: str | None = None

    def __post_init__(self) -> None:
        if any(map(differs_by_level, (self.prior, self.sd))):
            raise InputError(
                "Pooled takes one prior for the common value and one for the sd, like "
                "zoo.Pooled('LogNormal(-1, 1)', sd=0.2). For a prior for each level, give a dict "
                "without Pooled."
            )
        if is_number(self.sd) and not 0 < self.sd < np.inf:
            raise InputError(
                f"The sd of Pooled is {self.sd!r}. Give a number above 0, or a prior. For one "
                "value in every level, leave Pooled out."
            )


def differs_by_level(given: Any) -> bool:
    return isinstance(given, Pooled) or is_by_level(given)


def with_each(given: Any, change: Callable[[Any], Any]) -> Any:
    """A prior in any of its forms, with each single prior or number in it changed."""
    if isinstance(given, Pooled):
        return (
            given if given.prior is None else dataclasses.replace(given, prior=change(given.prior))
        )
    if isinstance(given, pd.DataFrame):
        given = given.stack()
    if isinstance(given, Mapping | pd.Series):
        return {key: change(x) for key, x in given.items()}
    if is_by_level(given):
        return [change(x) for x in np.array(given, object).ravel()]
    return change(given)


def typical(given: Any) -> Any:
    """One prior or number that stands for those of all the levels."""
    found: list[Any] = []
    with_each(given, found.append)
    return found[len(found) // 2] if found else None
