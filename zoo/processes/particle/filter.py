"""A filter set up for one data set, and one seeded run of it."""

import functools
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from zoo.arrays import Floats, Integers, for_kernel
from zoo.building.paths import Paths
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.observation.layer import Carry, Inputs
from zoo.processes.particle.estimate import FilterEstimate, Seeds
from zoo.processes.process import Process
from zoo.simulation.batches import run_many


class Run(NamedTuple):
    terms: Floats  # by span: the log-likelihood, given the spans before
    effective_sizes: Floats  # by span: the effective number of particles
    states: Floats  # (edge of a cell, compartment): a path drawn given all the data
    flows: Floats  # (cell, flow): the same path's
    filtered: Floats  # (edge of a span, compartment): each drawn given the data up to there
    recent: Floats  # (edge of a span, column, lag): the events that led up to `filtered`
    steps: Floats  # (step, compartment): the path after every step, if that was asked for


@dataclass(frozen=True, eq=False)
class ParticleFilter(Process):
    """The bootstrap filter of a chain of binomial steps, none of them longer than `step`.

    It is also the law of the observed values, whose last parameter is the filter's seed.
    """

    step: float
    seeds: Seeds = field(default_factory=lambda: Seeds(1, 1))

    joint_name = "observed"
    #: How `zoo.simulate` would run it.
    method: ClassVar[str] = "chain_binomial"
    #: A kernel module that overrides parts of the bootstrap filter.
    override: ClassVar[str] = ""

    def move(
        self, start: Floats, pieces: Floats, knots: Floats, edges: Floats, carry: Carry, rng: Any
    ) -> tuple[Floats, Floats]:
        given = (self.compartments, start, pieces, knots, edges, self.step, rng)
        return run_many(self.method, *given)[:2]

    def rounded(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Rounded at random as the kernel rounds its start, which keeps the means and the total."""
        offsets = rng.uniform(1e-6, 1 - 1e-6, (len(states), 1))
        return np.diff(np.floor(states.cumsum(axis=1) + offsets), prepend=0)

    def from_time_zero(self, inputs: Inputs, rng: np.random.Generator) -> Paths:
        return super().from_time_zero(inputs._replace(start=self.rounded(inputs.start, rng)), rng)

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return FilterEstimate(self)(parameters[-1], value, *parameters[:-1])

    @functools.cached_property
    def cells(self) -> tuple[Floats, Integers]:
        return self.observation.cells(self.observation.timeline.edges)

    @functools.cached_property
    def steps_by_cell(self) -> Integers:
        return np.ceil(np.diff(self.cells[0]) / self.step * (1 - 1e-9)).clip(1).astype(np.int64)

    @functools.cached_property
    def places(self) -> Integers:
        """Over (cell, column), which of the observed values is weighed there, or -1 for none."""
        seen, (edges, bounds) = self.observation.seen, self.cells
        places = np.full((len(edges) - 1, seen.shape[1]), -1)
        places[bounds[1:] - 1] = np.where(seen, seen.cumsum().reshape(seen.shape) - 1, -1)
        return places

    def guide(self, values: Floats, shares: Floats, noise: Floats) -> Any:
        """What the kernel's `move_cloud` is told of the data. A bootstrap filter needs nothing."""
        return 0

    @functools.cached_property
    def _kernels(self) -> Kernels:
        extra = f"\nCOLUMNS = {len(self.observation.columns)}\n"
        return Kernels.of("zoo.processes.particle.kernel", self.compartments, extra, self.override)

    @functools.cached_property
    def _delays(self) -> Floats:
        """Over (column, lag). A column with no delay is all reported at lag 0."""
        weights = [column.delay or (1.0,) for column in self.observation.columns]
        longest = max(map(len, weights))
        return np.array([np.pad(each, (0, longest - len(each))) for each in weights])

    @functools.cached_property
    def _spans(self) -> Integers:
        """The span that each cell is in."""
        return np.repeat(np.arange(len(self.cells[1]) - 1), np.diff(self.cells[1]))

    @functools.cached_property
    def _days(self) -> Integers:
        return self.observation.days_of_week(self.cells[0])

    @functools.cached_property
    def _grid(self) -> tuple[Floats, float, Any]:
        edges, bounds = self.cells
        return edges, self.step, np.isin(np.arange(len(edges) - 1), bounds)

    def _filter(
        self, inputs: Inputs, values: Floats, seed: int, rng: np.random.Generator, detail: int
    ) -> tuple[Any, ...]:
        """A `detail` of 1 keeps the particles at every edge, and 2 after every step as well."""
        weights, particles = self.observation.weights, self.seeds.particles(seed)
        cells, width = len(self.places), sum(weights.shape) + self._delays.size
        parents = np.zeros((cells, particles), np.int64)
        history = np.empty((cells + 1 if detail > 0 else 0, particles, width))
        steps = self.steps_by_cell.sum() if detail > 1 else 0
        trail = np.empty((steps, particles, len(self.compartments.names)))
        dynamics = for_kernel(*inputs[:3])
        if not (
            inputs.start.min() >= 0 and inputs.start.max() < 2**53 and inputs.scales.min() >= 0
        ):
            history[:], trail[:] = np.nan, np.nan
            return np.full(cells, -np.inf), np.zeros(cells), parents, history, trail
        known = self.observation.known_by_span(inputs.so_far)[self._spans]
        shares = np.ascontiguousarray(inputs.shares * inputs.weekdays.T[self._days] * known)
        noise = self.observation.variances_by_span(inputs.scales)[self._spans]
        delays = np.array(inputs.delays, order="C") if inputs.delays.size else self._delays
        values = np.append(values, np.nan)
        seeing = (values[self.places], shares, noise, weights, delays)
        kept, guide = (parents, history, trail), self.guide(values, shares, noise)
        found = self._kernels.load().run_filter(dynamics, self._grid, seeing, guide, kept, rng)
        return *found, *kept

    def estimate(self, seed: int, /, *given: Floats) -> float:
        """The log of an unbiased estimate of the likelihood, as a fixed function of `seed`.

        It is given the observed values, row by row without the blanks, and then the `Inputs`.
        """
        values, *inputs = given
        if len(values) != np.count_nonzero(self.observation.seen):
            raise InputError("The data were replaced by others of another length. Build it again.")
        return float(self._filter(Inputs(*inputs), values, seed, _stream(seed), 0)[0].sum())

    def filtered(self, inputs: Inputs, seed: int, every_step: bool = False) -> Run:
        """The run behind `estimate`, with the hidden states."""
        rng, bounds, particles = _stream(seed), self.cells[1], self.seeds.particles(seed)
        values = self.observation.values[self.observation.seen]
        terms, effective_sizes, parents, history, trail = self._filter(
            inputs, values, seed, rng, 1 + every_step
        )
        closing, picks = bounds[1:] - 1, rng.integers(particles, size=len(bounds))
        line = self._kernels.load().lineage(parents, picks[-1])
        picks[1:] = parents[closing, picks[1:]]
        path, filtered = history[np.arange(len(line)), line], history[bounds, picks]
        within = np.repeat(line[1:], self.steps_by_cell)[: len(trail)]
        states = len(self.compartments.names)
        return Run(
            terms[closing],
            effective_sizes[closing],
            path[:, :states],
            path[1:, states : self.observation.weights.shape[1]],
            filtered[:, :states],
            filtered[:, -self._delays.size :].reshape(-1, *self._delays.shape),
            trail[np.arange(len(trail)), within],
        )


def _stream(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(seed)))
