"""What the exact likelihoods of the Markov SIR share: running it, and finding its final size."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.reproduction_number import add_r0, require_r0
from zoo.building.schedule import Schedule
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.processes.pairing import run_in_step
from zoo.simulation.batches import gillespie_many

LARGER = "For a larger outbreak use models.kalman or models.particle, on counts by row."
_BEGINS = "begins"  # in `carry`: the time of the first infection


def constant_rates(
    sir: Compartments, values: Mapping[str, Any], timeline: Timeline, population: Tensor
) -> tuple[Tensor, Tensor]:
    """Add R0 to the model in context, and give β and γ, which must be constant and above zero."""
    schedule = Schedule(sir, values, timeline, population)
    require_constant(sir, schedule)
    add_r0(sir, schedule.at_zero, {"S": population, "I": 0, "R": 0}, population)
    return schedule.at_zero["beta"], schedule.at_zero["gamma"]


def require_constant(sir: Compartments, schedule: Schedule) -> None:
    if schedule.varies:
        raise InputError(
            "The exact likelihood needs constant rates, but a prior is a curve. "
            "Use models.particle or models.chain_binomial, which take curves."
        )
    require_r0(sir, schedule.at_zero)
    for name, value in schedule.at_zero.items():
        require_positive(name, value)


def require_positive(name: str, value: Tensor) -> None:
    if (least := np.min(getattr(value, "data", 1))) <= 0:
        raise InputError(f"{name} is fixed at {least:g}. Give a number above zero.")


def run_from(
    sir: Compartments,
    states: Any,
    rates: Any,
    begins: Any,
    edges: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """States and flows for each row of `rates`, which is β and γ, from `states` at `begins`.

    A run that begins before the first edge has all that it did by then counted in the first span.
    """
    rates = np.atleast_2d(rates)
    initial = np.broadcast_to(states, (len(rates), 3))
    knots = np.broadcast_to(begins, len(rates))[:, None]
    pieces = np.repeat(pieces_of(sir, rates, initial.sum(axis=1)), 2, axis=1)
    pieces[:, 0, :2] = 0  # nothing happens until the run begins
    edges = np.array([min(edges[0], knots.min()), *edges[1:]])
    return gillespie_many(sir, initial, pieces, knots, edges, rng)


def pieces_of(sir: Compartments, rates: Floats, population: Any) -> Floats:
    named = {"beta": rates[:, 0], "gamma": rates[:, 1]}
    columns = [*(named[name] for name in sir.parameters), np.broadcast_to(population, len(rates))]
    return np.stack(columns, axis=1)[:, None]


def further_cases(r0: Any, states: Floats, rng: np.random.Generator) -> Floats:
    """The infections still to come from each state (S, I, R), drawn a generation at a time.

    The final size depends only on the total time that people spend infectious (Ludwig 1975), so
    this is exact, and as quick for millions of cases as for a few.
    """
    susceptible, infectious = states[:, :2].astype(np.int64).T
    pressure = np.minimum(r0, 1e200) / states.sum(axis=1)
    while infectious.any():
        infectious = rng.binomial(susceptible, -np.expm1(-pressure * rng.gamma(infectious)))
        susceptible = susceptible - infectious
    return states[:, 0] - susceptible


class MarkovSir(Family):
    """`start` is the state (S, I, R) at the time `begins`."""

    def __init__(
        self,
        compartments: Compartments,
        timeline: Timeline,
        columns: tuple[Column, ...],
        rates: Sequence[Tensor],
        start: Floats,
        begins: Tensor = 0.0,
    ) -> None:
        self.compartments, self.timeline, self.columns = compartments, timeline, columns
        self.start, self.population = start, int(start.sum())
        self._evaluate = Evaluator([*rates, begins])

    def scalars(self, draws: Draws) -> Floats:
        """β, γ and the time at which the outbreak begins, for each draw."""
        return np.stack(self._evaluate(draws), axis=1, dtype=float)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        scalars, edges = self.scalars(draws), self.timeline.edges
        run = run_from(self.compartments, self.start, scalars[:, :2], scalars[:, 2], edges, rng)
        return self.paths(scalars, *run)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        pieces, knots, over = past.pieces, past.knots, edges
        if _BEGINS in past.carry:
            begins = past.carry[_BEGINS][:, None]
            split = past.split_at(begins)
            pieces, knots = split.pieces, split.knots
            pieces[:, :-1, :-1][knots <= begins] = 0  # nothing happens until the outbreak begins
            if edges[0] <= self.timeline.edges[0]:  # as in `run_from`
                over = np.append(min(edges[0], begins.min()), edges[1:])

        def run(state: Floats, times: Floats) -> tuple[Floats, Floats]:
            return gillespie_many(self.compartments, state, pieces, knots, times, rng)

        states, flows = run_in_step(run, past.states[:, -1], over, past.carry)
        return self._counted(dataclasses.replace(past, edges=edges, states=states, flows=flows))

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        carry = past.carry | {_BEGINS: self.scalars(draws)[:, 2]}
        return dataclasses.replace(past.between(0, edge), carry=carry)

    def with_declaration(self, compartments: Compartments) -> "MarkovSir":
        family = copy.copy(self)
        family.compartments = compartments
        return family

    def final_size(self, draws: Draws, replicate: bool, rng: np.random.Generator) -> Floats | None:
        return self.new_sizes(draws, rng) if replicate else None

    def new_sizes(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Everyone ever infected, in an outbreak that is run again from its start."""
        beta, gamma, _ = self.scalars(draws).T
        states = np.broadcast_to(self.start, (draws.count, 3))
        return states[:, 1] + further_cases(beta / gamma, states, rng)

    def paths(self, scalars: Floats, states: Floats, flows: Floats | None = None) -> Paths:
        if flows is None:
            flows = np.diff(states, axis=1)[:, :, [0, 2]] * [-1, 1] + 0.0
        pieces = pieces_of(self.compartments, scalars, self.population)
        knots = np.empty((len(states), 0))
        return self._counted(
            Paths(self.compartments, self.timeline.edges, states, flows, pieces, knots)
        )

    def predicting(self, past: Paths, predicted: dict[str, Floats]) -> Paths:
        """`past`, to be judged by these predictions of each row from the rows before it."""
        means = {name: np.broadcast_to(x.mean(axis=0), x.shape) for name, x in predicted.items()}
        return dataclasses.replace(past, expected=means, reports=predicted)

    def _counted(self, paths: Paths) -> Paths:
        counts = {column.name: column.total(paths) for column in self.columns}
        return dataclasses.replace(paths, expected=counts, reports=dict(counts))
