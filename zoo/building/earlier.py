"""Cases before the first row, whose people are not susceptible at time 0."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.building.columns import Column
from zoo.building.variables import data_variable
from zoo.compile.markers import Marker
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.dynamics.roles import downstream
from zoo.errors import InputError, warn

#: The share of the population that moves an estimate, if it is wrongly taken to be susceptible.
MANY = 0.03


def before_first_row(data: Outbreak) -> float:
    """The earlier cases, less those that a model will itself put in a blank first row.

    A running total that starts above 0 leaves that row blank, and its cases are in the total.
    """
    earlier = float(data.earlier_cases)
    if earlier and "cases" in data.frame and np.isnan(data.frame["cases"].iloc[0]):
        rates = (data.frame["cases"] / data.periods).dropna().clip(lower=0).to_numpy()
        if len(rates) > 1:
            growth = np.clip((rates[1] + 1) / (rates[0] + 1), 1 / 3, 3)
            earlier -= round(rates[0] / growth * data.periods[0])
    return max(earlier, 0.0)


def earlier_at_zero(timeline: Timeline, time_zero: Moment | None) -> float:
    """How many to place at time 0. A model that starts before the data makes its own."""
    earlier = before_first_row(timeline.data)
    return (
        0.0 if has_run_in(timeline, time_zero) or earlier >= timeline.data.population else earlier
    )


def has_run_in(timeline: Timeline, time_zero: Moment | None) -> bool:
    return time_zero is not None and timeline.rows[0] > 0


def case_flows(declared: Compartments, column: Column | None) -> tuple[list[Flow], float]:
    """The flows that earlier cases went through, if any, and how many cases one person makes."""
    if column is None:
        names = ["cases"] if "cases" in declared.flow_names else declared.roles.infections
        return [flow for flow in declared.flows if flow.name in names], 1.0
    weights = dict(column.weights)
    if not column.is_flow or len(set(weights.values())) != 1:
        return [], 1.0
    return [flow for flow in declared.flows if flow.name in weights], column.weights[0][1]


def beyond(declared: Compartments, flows: Sequence[Flow]) -> list[str]:
    """Where people may be after these flows, short of being susceptible again."""
    susceptible = declared.roles.susceptible
    reached = set().union(*(downstream(declared.flows, f.target, susceptible) for f in flows))
    return [name for name in declared.names if name in reached and name not in susceptible]


def immune_compartments(declared: Compartments) -> list[str]:
    """Those that people reach once their infection is over, with R first."""
    after = beyond(declared, case_flows(declared, None)[0])
    return sorted((x for x in after if x not in declared.roles.infected), key=lambda x: x != "R")


def can_be_missed(declared: Compartments, flows: list[Flow]) -> bool:
    """Whether somebody can be infected and become immune without being counted."""
    others = [flow for flow in declared.flows if flow not in flows]
    susceptible, infected = declared.roles.susceptible, declared.roles.infected
    starts = [flow.target for flow in others if flow.name in declared.roles.infections]
    return any(downstream(others, start, susceptible) - set(infected) for start in starts)


class EarlierCases:
    """Places those who are no longer infected at time 0, unless the user has.

    `count` is a number, or an array over the levels.
    """

    def __init__(self, declared: Compartments, count: Any) -> None:
        self._declared, self._count = declared, count
        self._home: str | None = None
        self._placed: Tensor = None

    def in_all(self) -> "EarlierCases":
        return EarlierCases(self._declared, float(np.sum(self._count)))

    def where(self) -> Any:
        """Which levels have any."""
        return np.asarray(self._count) > 0

    def choose_home(self, stated: Collection[str]) -> None:
        immune, susceptible = immune_compartments(self._declared), self._declared.roles.susceptible
        settled = {*susceptible, *(["R"] if "R" in immune else immune)} & set(stated)
        self._home = immune[0] if np.any(self._count) and immune and not settled else None

    def warn_if_not_added(self, fixed: Mapping[str, float], population: int) -> None:
        """Those immune before an outbreak are easily given for those immune at its first row."""
        declared = self._declared
        if declared.can_persist or can_be_missed(declared, case_flows(declared, None)[0]):
            return  # there the earlier cases don't say who is immune, and the user must
        name = next(iter(immune_compartments(declared)), "")
        size, many = fixed.get(name, 0), MANY * population
        # Some of the earlier cases may be among those given as still infected.
        infected = sum(fixed.get(x, 0) for x in declared.roles.infected)
        accounted_for = size - many / 2 <= self._count <= size + infected + many / 2
        if self._count > many and size > many and not accounted_for:
            warn(
                f"initial gives {name} = {size:,.0f} at the first row, so the {self._count:,.0f} "
                "cases before that row are not added to it. If you counted only those who were "
                "immune before the outbreak, add the earlier cases, or fit all the rows."
            )

    def log_infected(self, levels: Any = ...) -> int:
        """The centre of a default prior for the logarithm of the number infected at time 0."""
        count = np.asarray(self._count)[levels].sum() if self._home else 0
        return max(1, round(math.log(count / 4))) if count else 1

    def placed(self, others: Mapping[str, Tensor], population: Tensor) -> dict[str, Tensor]:
        """Their compartment and its size, given all others but the susceptible."""
        if self._home is None:
            return {}
        self._others, self._population = dict(others), population
        self._cases = data_variable("earlier_cases", self._count)
        self._placed = Marker()(self._people(None, 1.0))
        return {self._home: self._placed}

    def allow_for(self, column: Column, share: Tensor = 1.0) -> None:
        """Take note of what a column counts, and of the share that is reported.

        A path is solved before it is observed, so this changes the graph in place.
        """
        if self._placed is not None and column.name == "cases":
            if column.formula:
                raise InputError(
                    f"There were cases before the first row, and {column.formula.expression} does "
                    "not say how many people those were. Say who is immune at time 0, like "
                    f"initial={{{self._home!r}: '20%'}}, or fit all the rows."
                )
            self._placed.owner.inputs[0] = self._people(column, share)

    def _people(self, column: Column | None, share: Tensor) -> Tensor:
        flows, weight = case_flows(self._declared, column)
        after = beyond(self._declared, flows)
        if self._home not in after:
            return pt.zeros_like(self._cases, "float64")
        among = sum(size for name, size in self._others.items() if name in after)
        # With somebody left to infect, a sampler can find its way out of too small a share.
        room = self._population - sum(self._others.values()) - 1
        return pt.maximum(pt.minimum(self._cases / (weight * share) - among, room), 0)
