"""The family of the Markov SIR with S and I counted exactly at some times."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.columns import Column, require_counts
from zoo.building.dimensions import dimension
from zoo.building.draws import Draws, Evaluator, starting_values
from zoo.building.dynamics import Dynamics, require_sir
from zoo.building.initial import Initial
from zoo.building.paths import Paths
from zoo.building.variables import data_variable, with_starts
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.dates import Moment
from zoo.data.group_messages import in_group
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.dynamics.compartments import Compartments
from zoo.observation.allowing import require_complete
from zoo.observation.observed import observed_variable
from zoo.processes.markov_sir import counts_kernel
from zoo.processes.markov_sir.census import Census, require_census, whole_state
from zoo.processes.markov_sir.counts_kernel import between, transitions
from zoo.processes.markov_sir.family import (
    MarkovSir,
    constant_rates,
    require_constant,
    require_positive,
    run_from,
)
from zoo.processes.separate import Separate, known_starts, separate_groups_of


class Transitions(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        (beta, gamma, *rest), (_, by_beta, by_gamma) = inputs, outputs
        return [
            (cotangents[0] * by_beta).sum() / beta,
            (cotangents[0] * by_gamma).sum() / gamma,
            *(grad_undefined(self, i, x) for i, x in enumerate(rest, 2)),
        ]


_TRANSITIONS = Transitions(Kernels(counts_kernel.__name__), "transitions", (1, 1, 1), (True,))


@dataclass(frozen=True)
class Counts:
    """S and I over (row, compartment). They are one variable, since one outbreak makes both."""

    sir: Compartments

    def logp(self, value: Tensor, beta: Tensor, gamma: Tensor, start: Tensor, times: Tensor) -> Any:
        states = pt.concatenate([start[None, :2], value])
        return _TRANSITIONS(beta, gamma, start.sum().astype("int64"), states, times)[0]

    def draw(self, rng: np.random.Generator, beta: Any, gamma: Any, start: Any, times: Any) -> Any:
        return run_from(self.sir, start, [beta, gamma], 0.0, times, rng)[0][0, 1:, :2]


class MarkovCounts(MarkovSir):
    observed_names = ("counts",)

    def __init__(self, sir: Compartments, census: Census, rates: Sequence[Tensor]) -> None:
        columns = tuple(Column(name, ((name, 1.0),), False) for name in ("S", "I"))
        super().__init__(sir, census.timeline, columns, rates, census.start)
        self.census = census

    def observed_size(self) -> float:
        return float(self.start[:2].sum() - self.census.states[-1, 0])

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        seen = (self.population, self.census.states, self.census.times)
        return np.array([transitions(b, g, *seen, False)[0] for b, g, _ in self.scalars(draws)])

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        scalars, edges, known = self.scalars(draws), self.timeline.edges, self.census.edges
        states = np.empty((draws.count, len(edges), 3))
        states[:, known, :2] = self.census.states
        states[:, known, 2] = self.population - self.census.states.sum(axis=1)
        predicted = states.copy()
        for low, high in itertools.pairwise([*known, len(edges) - 1]):
            inner, times = slice(low + 1, high), edges[low : high + 1]
            if high == low:
                continue
            run = run_from(self.compartments, states[:, low], scalars[:, :2], times[0], times, rng)
            predicted[:, low + 1 : high + 1] = run[0][:, 1:]
            if high not in known:
                states[:, low:] = run[0]
            elif high > low + 1:
                ends = (self.population, states[0, low, :2], states[0, high, :2], times)
                for row, (beta, gamma, _) in zip(states, scalars, strict=True):
                    row[inner, :2] = between(beta, gamma, *ends, rng.random(high - low - 1))
                states[:, inner, 2] = self.population - states[:, inner, :2].sum(axis=2)
        ahead = {"S": predicted[:, 1:, 0], "I": predicted[:, 1:, 1]}
        return self.predicting(self.paths(scalars, states), ahead)


def markov_counts(
    data: Outbreak | Panel,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    initial: Initial = None,
    time_zero: Moment | None = None,
) -> None:
    """Add the exact likelihood of counts of S and I, and `R0`, to the model in context.

    This is the block of `models.markov_counts`, which has the equations.

    Parameters
    ----------
    data : Outbreak or Panel
        The columns `S` and `I`, counted without error. A row gives both or neither.
    compartments : Compartments
        `models.SIR`, with any priors.
    values : dict
        `beta` and `gamma`, as numbers or scalar tensors. They can't be curves.
    initial : dict or str, optional
        Whole numbers of people at time 0. By default the first row gives them.
    time_zero : date or float, optional
        The time of an `initial` that you give: a date before the first row, or a negative number.
        By default it is when the first row begins.

    Examples
    --------
    >>> eyam = datasets.load("plague_eyam_1666")
    >>> with pm.Model() as model:
    ...     values = {"beta": pm.LogNormal("beta", 1.5, 1), "gamma": pm.LogNormal("gamma", 1, 1)}
    ...     zoo.blocks.markov_counts(eyam, models.SIR, values)
    """
    require_sir(sir := compartments)
    require_complete(require_counts(data), ["S", "I"])
    if isinstance(data, Panel):
        _count_each(data, sir, values, initial, time_zero)
        return
    census = Census.of(data, sir, initial, time_zero)
    start, values = data_variable("start", census.start), with_starts(values, census.rough_rates())
    beta, gamma = constant_rates(sir, values, census.timeline, start.sum())
    family = MarkovCounts(sir, census, (beta, gamma))
    dims = (dimension("time", family.likelihood_index), dimension("compartment", ["S", "I"]))
    value = data_variable("counts", census.states[1:], dims)
    times = data_variable("times", census.times)
    observed_variable("counts", Counts(sir), beta, gamma, start, times, value=value, dims=dims)
    attach(family)


def _count_each(
    data: Panel, sir: Compartments, values: Mapping[str, Any], initial: Initial, zero: Moment | None
) -> None:
    """The same for each group of a panel."""
    for label, own in data.items():
        with in_group(label):
            require_census(own)
    initial = "first_row" if initial is None else initial
    dynamics = Dynamics(data, sir, values, initial, zero, whole=True)
    require_constant(sir, dynamics.schedule)
    groups, members = separate_groups_of(dynamics), []
    begun = starting_values(pm.modelcontext(None))
    for group, state in zip(groups, known_starts(dynamics), strict=True):
        rates = [group.pieces[0, sir.parameters.index(name)] for name in ("beta", "gamma")]
        with in_group(group.label):
            # Only a fixed rate can be out of its range where the sampler starts.
            for name, first in zip(("beta", "gamma"), Evaluator(rates)(begun), strict=True):
                require_positive(name, pt.constant(first))
            sizes = dict(zip(sir.names, state.tolist(), strict=True))
            start = whole_state(sizes, group.timeline.data.population, 0)
            census = Census.starting(group.timeline, start)
        known = {"start": start, "times": census.times, "counts": census.states[1:]}
        *given, value = (data_variable(group.named(name), x) for name, x in known.items())
        observed_variable(group.named("counts"), Counts(sir), *rates, *given, value=value)
        members.append(MarkovCounts(sir, census, rates))
    attach(Separate(dynamics, members, (x.named("counts") for x in groups)))
