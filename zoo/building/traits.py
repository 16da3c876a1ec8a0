"""What a `Family` says of itself: its data, what kind of model it is, and what it can't do."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import pandas as pd

from zoo.building.columns import Column
from zoo.building.schedule import Schedule
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError

type Ability = Literal[
    "log_likelihood", "replicate", "given_data", "advance", "final_size", "dynamics"
]


class Advice(NamedTuple):
    """The words of a remedy that depend on the kind of data. By default they suit an outbreak."""

    more_data: str = "observe more columns"
    likely_slips: str = "the unit of time, the population and the initial state"
    example_prior: str = "priors={'infectious_period': '4 to 6'}"


class Traits:
    """The attributes of a `Family`, each with its default, and what follows from them."""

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
    #: Whether it deals with incomplete rows in a way of its own, and so needs no warning of them.
    reads_revisions: bool = False
    #: Whether its own `problems` judge the rows, in place of the checks for models of a disease.
    checks_own_rows: bool = False
    #: The samplers that are correct for this model. "auto" takes the first.
    samplers: tuple[str, ...] = ("nuts", "adaptive_metropolis", "random_walk")
    #: Whether its posterior has one mode and is near normal, so that NUTS needs less care.
    near_normal: bool = False
    #: The hidden quantities of its own that `hidden` gives.
    hidden_names: tuple[str, ...] = ()
    #: Free variables that its sampler needs, and that `replicate` does not.
    auxiliary: tuple[str, ...] = ()
    #: Columns that it takes as given, and that simulated data therefore keep.
    covariates: tuple[str, ...] = ()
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
    _advice = Advice()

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
        """The observed columns of the data, as a DataFrame."""
        return self.timeline.data.frame[[column.name for column in self.columns]]

    @property
    def seen_rows(self) -> Any:
        """Which rows have any observed value."""
        return self.observed.notna().any(axis=1).to_numpy()

    @property
    def likelihood_index(self) -> pd.Index:
        """The labels of the rows that `log_likelihood` has a term for."""
        return self.observed.index[self.seen_rows]

    def require(self, *abilities: Ability) -> None:
        """Raise `zoo.InputError`, with the sentence in `lacks`, if the family lacks an ability.

        Parameters
        ----------
        *abilities : str
            Any of "log_likelihood", "replicate", "given_data", "advance" and "final_size", or
            "dynamics", which a model lacks if it has no Rt, states or scenarios.
        """
        for ability in abilities:
            if ability in self.lacks:
                raise InputError(self.lacks[ability])
