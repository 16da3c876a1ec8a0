"""What the models of studies share: their data are a table of units, and not counts over time."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.building.paths import Paths
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Past so many units, those of the pointwise log-likelihood are added up into so many folds.
MAX_TERMS = 2000
_CHECKED_DRAWS = 1000
_BATCH = 250


class Study(Estimate):
    """A subclass has `compartments` only for its diagram.

    `table` is the checked data, which its factory takes again. Two fits can be compared if they
    agree in its columns `outcomes`.
    """

    columns = ()
    levels = None
    independent_rows = True
    #: How many axes its `figure` draws into.
    panels = 1
    #: The names of the files of its `tables` and `figures`.
    files: tuple[str, ...] = ()
    #: The names that its `derived` numbers may have.
    derived_names: tuple[str, ...] = ()
    #: Those of its `derived` numbers whose R-hat and effective sample size would mislead.
    unchecked: tuple[str, ...] = ()

    def __init__(self, model: str, table: pd.DataFrame, outcomes: Sequence[str]) -> None:
        self.model, self.table, self._outcomes = model, table, list(outcomes)
        one_row = Outbreak(pd.DataFrame({"units": [len(table)]}, index=[1]))
        self.timeline = Timeline(one_row, 0.0, np.arange(2.0), np.zeros(1, np.int64))
        self.lacks = MappingProxyType(
            dict.fromkeys(
                ("given_data", "advance", "final_size", "dynamics"),
                f"models.{model} follows no counts over time, so it has no states, residuals, "
                "nowcast, forecast or scenarios. Read its summary() and plot_fit().",
            )
        )

    @abc.abstractmethod
    def seen(self) -> xr.Dataset:
        """The data, as ArviZ's `observed_data`."""

    @abc.abstractmethod
    def predict(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """The same variables in a new study of the same design, with `draw` as a first axis."""

    @abc.abstractmethod
    def new_table(self, draw: Draws, rng: np.random.Generator) -> pd.DataFrame | None:
        """Such a study as a table for the factory. None asks for another draw."""

    @abc.abstractmethod
    def check(self, draws: Draws, rng: np.random.Generator) -> list[Problem]:
        """What is wrong with the fit, judged from some of its draws."""

    def derived(self, draws: Draws, rng: np.random.Generator) -> Mapping[str, Floats]:
        """Numbers for the posterior, one for each draw, that PyTensor can't well work out."""
        return {}

    def tables(self, fit: Any) -> Mapping[str, pd.DataFrame]:
        """Further tables for `zoo fit` to write, by the name of their file."""
        return {}

    def figures(self, fit: Any) -> Mapping[str, tuple[str, Figure]]:
        """The same for figures, each after its caption."""
        return {}

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        draws = Draws.of(idata["posterior"].to_dataset())
        # The seed is fixed, so that the same draws always have the same problems.
        return self.check(some_draws(draws), np.random.default_rng(0))

    def simulate(self, like: Any, draw: Draws, rng: np.random.Generator, gillespie: bool) -> Any:
        if gillespie:
            raise InputError(
                f"models.{self.model} is simulated exactly as it is fitted. Leave simulator out."
            )
        return self.new_table(draw, rng)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(self.lacks["given_data"])

    @property
    def observed(self) -> pd.DataFrame:
        return self.table[self._outcomes].set_axis(pd.RangeIndex(1, len(self.table) + 1))


class IndependentUnits(Study):
    """A study of households, chains or samples, many of which may have the same likelihood.

    `kinds` has a number for each `unit`, in the table's order, which is its place in `log_chances`.
    """

    def __init__(
        self, model: str, table: pd.DataFrame, outcomes: Sequence[str], unit: str, kinds: Integers
    ) -> None:
        super().__init__(model, table, outcomes)
        units = len(kinds)
        self._unit = unit if units <= MAX_TERMS else "fold"
        cells = kinds, np.arange(units) % MAX_TERMS
        self._members = sparse.csr_array((np.ones(units), cells))

    @abc.abstractmethod
    def log_chances(self, draws: Draws) -> Floats:
        """The log-likelihood of one unit of each kind, over (draw, kind)."""

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        kinds = self._members.shape[0]
        return np.vstack([self.log_chances(x)[:, :kinds] @ self._members for x in batches(draws)])

    @property
    def likelihood_index(self) -> pd.Index:
        return pd.RangeIndex(1, self._members.shape[1] + 1, name=self._unit)


def batches(draws: Draws, size: int = _BATCH) -> list[Draws]:
    """A few at a time, so that an array over (draw, kind) stays small."""
    return [draws.take(slice(i, i + size)) for i in range(0, draws.count, size)]


def band_labels(firsts: Sequence[int]) -> list[str]:
    """Of whole numbers, from the first in each band: 1, 2-4 and 5+."""
    pairs = itertools.pairwise(firsts)
    return [*(f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in pairs), f"{firsts[-1]}+"]


def some_draws(draws: Draws, most: int = _CHECKED_DRAWS) -> Draws:
    """Evenly spread over the chains."""
    return draws.take(slice(None, None, -(-draws.count // most)))
