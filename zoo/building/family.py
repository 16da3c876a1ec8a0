"""The one protocol between a family of likelihoods and everything that uses a fit."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws
from zoo.building.paths import Paths
from zoo.building.refilling import gillespie_reports, refilled
from zoo.building.schedule import CURVE_MEMORY, Schedule
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, unknown

type Ability = Literal["log_likelihood", "replicate", "given_data", "advance"]


@dataclass(frozen=True)
class Plan:
    """Step methods for `pm.sample`, and a dispersed start for each chain."""

    steps: Sequence[Any]
    starts: Sequence[Mapping[str, Any]]
    problems: Sequence[str] = ()


class Family(abc.ABC):
    """How one model's declaration meets its data. A factory ends by `attach`ing one.

    The methods take `Draws` of the model's free variables; an `Evaluator` turns those into the
    values of any tensors. `Paths` over the data have the timeline's edges.
    """

    compartments: Compartments
    timeline: Timeline
    columns: tuple[Column, ...]

    #: The parameters over time, in a family that lets them vary.
    schedule: Schedule | None = None
    #: Whether `log_likelihood` is exact, a Monte Carlo estimate, or absent.
    pointwise: Literal["exact", "estimated", "absent"] = "exact"
    #: Whether `advance` leaves nothing to chance but the noise in the reports.
    deterministic: bool = False
    #: Whether rows are independent given the parameters, as leave-one-out needs.
    independent_rows: bool = False
    #: Whether it has a `column_log_likelihood` for one column among several.
    separate_columns: bool = False
    #: Whether its rows may be blank.
    takes_blanks: bool = True
    #: The samplers that are correct for this model. "auto" takes the first.
    samplers: tuple[str, ...] = ("nuts", "adaptive_metropolis", "random_walk")
    #: The hidden quantities of its own that `hidden` gives.
    hidden_names: tuple[str, ...] = ()
    #: Free variables that its sampler needs, and that `replicate` does not.
    auxiliary: tuple[str, ...] = ()
    #: What it can't do, each with the sentence that a user who asks for it will see.
    lacks: Mapping[Ability, str] = MappingProxyType({})
    #: Observed columns that it can't forecast, each with the reason and the remedy.
    left_out: Mapping[str, str] = MappingProxyType({})
    #: Where the data are the times of cases rather than counts by row: those, and when they end.
    case_times: tuple[float, ...] = ()
    #: The length of its steps, if infections in a step depend only on the state at its start.
    step_length: float = 0
    #: Parameters that a scenario may not change, each with the reason and the remedy.
    unchangeable: Mapping[str, str] = MappingProxyType({})

    @abc.abstractmethod
    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """log p(row | earlier rows, parameters) over (draw, `likelihood_index`)."""

    @abc.abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """The outbreak run again from time 0, knowing nothing of the data."""

    @abc.abstractmethod
    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """The hidden states and flows given the data.

        Its `expected` and `reports` predict each span, from the rows before it where the family
        can. They are what a fit is plotted and judged by.
        """

    @abc.abstractmethod
    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        """Go on from the end of `past`, which is `edges[0]`.

        It follows `past`'s last state, pieces and knots, which a curve or a scenario may have
        changed, and hands on every entry of `past.carry` that it does not replace.
        """

    def column_log_likelihood(self, name: str, draws: Draws, rng: np.random.Generator) -> Floats:
        """That column's part of `log_likelihood`, which is 0 in a row where it is blank."""
        return self.log_likelihood(draws, rng)

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        """What `given_data` gave, cut off at one of its edges so that `advance` starts there.

        A family that keeps anything in `carry` has to say what that was at the time. Entries that
        don't change as time passes can stay, and `past.between(0, edge)` is then all that it takes.
        """
        if own := [key for key in past.carry if not key.startswith(CURVE_MEMORY)]:
            raise InputError(
                f"This model can't be run again from inside its data, since its paths carry "
                f"{own[0]!r}, which is known only at their end. Start the scenario once the data "
                f"have ended, or give {type(self).__name__} a method rewound(past, edge, draws)."
            )
        return past.between(0, edge)

    def simulate(
        self, like: Outbreak | Events, draw: Draws, rng: np.random.Generator, gillespie: bool
    ) -> Outbreak | Events | None:
        """New data from one draw, laid out like those that its factory was given.

        They follow its likelihood or, with `gillespie`, the declaration's exact Markov process.
        None is an outcome to which the likelihood gives no weight, and asks for a new draw.
        """
        paths = self.replicate(draw, rng)
        reports = gillespie_reports(paths, self.columns, rng) if gillespie else paths.reports
        return refilled(like, self.timeline, self.observed, reports)

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        """The family's own steps for that sampler, or None if the general ones serve."""
        return None

    def with_declaration(self, compartments: Compartments) -> "Family":
        """The family, to `advance` a declaration with the same compartments and other rates."""
        raise InputError(
            "This model can scale a flow only through a parameter that multiplies that flow alone. "
            f"Scale one of {', '.join(self.compartments.parameters)} instead."
        )

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """One of `hidden_names`. Its dimension `draw` counts the draws of all chains together."""
        raise unknown("hidden quantity", name, self.hidden_names)

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        """Faults that only this family can see, each a `zoo.Problem` with its remedy."""
        return []

    def final_size(self, draws: Draws, replicate: bool, rng: np.random.Generator) -> Floats | None:
        """A final size for each draw, or None to have it found by running `advance` to the end.

        Only the second way is paired with scenarios.
        """
        return None

    def observed_size(self) -> float | None:
        """The cases that the data add up to, or None to have them counted from the columns."""
        return None

    @property
    def is_density(self) -> bool:
        """Whether `log_likelihood` is a density of measurements, not a probability of counts."""
        return any(column.noise and not column.noise.counts for column in self.columns)

    @property
    def observed_names(self) -> tuple[str, ...]:
        """The names of its observed variables in the PyMC model."""
        return tuple(column.name for column in self.columns)

    @property
    def observed(self) -> pd.DataFrame:
        return self.timeline.data.frame[[column.name for column in self.columns]]

    @property
    def seen_rows(self) -> Any:
        """Which rows have any observed value."""
        return self.observed.notna().any(axis=1).to_numpy()

    @property
    def likelihood_index(self) -> pd.Index:
        return self.observed.index[self.seen_rows]

    def require(self, *abilities: Ability) -> None:
        for ability in abilities:
            if ability in self.lacks:
                raise InputError(self.lacks[ability])
