"""A filter set up for one data set, and one seeded run of it."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.compile.kernels import Kernels
from zoo.data.timeline import Timeline, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.observation.reporting import Reporter


class Inputs(NamedTuple):
    """All that the filter takes from the parameters, for one draw or with a first axis of them."""

    start: Floats
    pieces: Floats
    knots: Floats
    scales: Floats  # of each column's noise
    shares: Floats  # the part of each column that is reported
    weekdays: Floats  # (column, day of the week): further factors on that


class Run(NamedTuple):
    terms: Floats  # by span: the log-likelihood, given the spans before
    effective_sizes: Floats  # by span: the effective number of particles
    states: Floats  # (edge of a cell, compartment): a path drawn given all the data
    flows: Floats  # (cell, flow): the same path's
    filtered: Floats  # (edge of a span, compartment): each drawn given the data up to there
    recent: Floats  # (edge of a span, column, lag): the events that led up to `filtered`
    steps: Floats  # (step, compartment): the path after every step, if that was asked for


@dataclass(frozen=True, eq=False)
class Filter:
    """Moves particles by the chain-binomial step or, if `bridged`, by the diffusion bridge."""

    compartments: Compartments
    timeline: Timeline
    columns: Sequence[Column]
    reporters: Mapping[str, Reporter]
    step: float
    bridged: bool

    @functools.cached_property
    def late(self) -> dict[str, Floats]:
        """The weights of each column that has a reporting delay."""
        return {name: x.weights for name, x in self.reporters.items() if x.weights is not None}

    def cut(self, edges: Floats) -> tuple[Floats, Integers]:
        """The edges of cells, which are days if reports are late, and the spans' among them."""
        return subdivide(edges, 1 if self.late else np.inf)

    @functools.cached_property
    def cells(self) -> tuple[Floats, Integers]:
        return self.cut(self.timeline.edges)

    @functools.cached_property
    def rows(self) -> Floats:
        """The data over (span, column), with NaN where nothing was observed."""
        return np.column_stack([self.timeline.by_span(column.name) for column in self.columns])

    @functools.cached_property
    def seen(self) -> Any:
        return ~np.isnan(self.rows)

    @functools.cached_property
    def steps_by_cell(self) -> Integers:
        return np.ceil(np.diff(self.cells[0]) / self.step * (1 - 1e-9)).clip(1).astype(np.int64)

    @functools.cached_property
    def loadings(self) -> Floats:
        """What each column counts: (column, compartments and then flows)."""
        names = (*self.compartments.names, *self.compartments.flow_names)
        return np.array([[dict(c.weights).get(name, 0.0) for name in names] for c in self.columns])

    @functools.cached_property
    def effects(self) -> Floats:
        """What one event of each flow adds to each column: (column, flow)."""
        declared = self.compartments
        return self.loadings @ np.vstack([declared.stoichiometry, np.eye(len(declared.flows))])

    @functools.cached_property
    def exact(self) -> list[bool]:
        return [not (column.noise.counts or column.noise.parameter) for column in self.columns]

    @functools.cached_property
    def _kernels(self) -> Kernels:
        extra = f"\nBRIDGED, COLUMNS = {self.bridged}, {len(self.columns)}\n"
        return Kernels.of("zoo.processes.particle.kernel", self.compartments, extra)

    @functools.cached_property
    def _delays(self) -> Floats:
        delays = np.zeros((len(self.columns), max(map(len, self.late.values()), default=1)))
        for row, column in zip(delays, self.columns, strict=True):
            weights = self.late.get(column.name, np.ones(1))
            row[: len(weights)] = weights
        return delays

    @functools.cached_property
    def _places(self) -> tuple[Integers, Integers, Floats]:
        """Over (cell, column), which observed value is weighed and which is aimed at, or -1 for
        none; and when each cell's aim is due. A gap aims at the exact sizes that end it."""
        edges, bounds = self.cells
        weighed = np.full((len(edges) - 1, len(self.columns)), -1)
        weighed[bounds[1:] - 1] = np.where(
            self.seen, self.seen.cumsum().reshape(self.seen.shape), 0
        )
        weighed[bounds[1:] - 1] -= 1
        aimed, due = weighed.copy(), edges[1:].copy()
        pinned = np.array(self.exact) & [not column.is_flow for column in self.columns]
        for cell in np.flatnonzero((weighed[:-1] < 0).all(axis=1) & pinned.any())[::-1]:
            aimed[cell, pinned], due[cell] = aimed[cell + 1, pinned], due[cell + 1]
        return weighed, aimed, due

    @functools.cached_property
    def _days(self) -> Integers:
        """The day of the week of each cell, where that matters."""
        by_weekday = [x for x in self.reporters.values() if x.has_weekday]
        edges = self.cells[0]
        return by_weekday[0].weekdays(edges) if by_weekday else np.zeros(len(edges) - 1, np.int64)

    @functools.cached_property
    def _opens(self) -> Any:
        return np.isin(np.arange(len(self.cells[0]) - 1), self.cells[1])

    def _run(
        self, inputs: Inputs, values: Floats, particles: int, rng: np.random.Generator, detail: int
    ) -> tuple[Any, ...]:
        weighed, aimed, due = self._places
        cells, width = len(due), self.loadings.shape[1] + len(self.columns) + self._delays.size
        parents = np.zeros((cells, particles), np.int64)
        history = np.empty((cells + 1 if detail > 0 else 0, particles, width))
        steps = self.steps_by_cell.sum() if detail > 1 else 0
        trail = np.empty((steps, particles, len(self.compartments.names)))
        # Writable C arrays only: any other layout would compile the kernel again.
        start, pieces, knots = (np.array(x, float, order="C") for x in inputs[:3])
        # The coefficients of 1, m and m² in each column's variance around its mean m.
        spread = np.zeros((3, len(self.columns)))
        for j, scale in enumerate(inputs.scales.tolist()):
            spread[:, j] = (0, 1, scale) if self.columns[j].noise.counts else (scale * scale, 0, 0)
        if not (start.min() >= 0 and start.max() < 2**53 and inputs.scales.min() >= 0):
            history[:], trail[:] = np.nan, np.nan
            return np.full(cells, -np.inf), np.zeros(cells), parents, history, trail
        shares = np.ascontiguousarray(inputs.shares * inputs.weekdays.T[self._days])
        values = np.append(values, np.nan)
        data = (self.cells[0], self.step, values[weighed], values[aimed], due)
        layout = (self.loadings, self.effects, self._delays, self._opens)
        results = self._kernels.load().run_filter(
            start, pieces, knots, spread, shares, *data, *layout, rng, parents, history, trail
        )
        return *results, parents, history, trail

    def estimate(self, inputs: Inputs, values: Floats, seed: int, particles: int) -> float:
        """The log of an unbiased estimate of the likelihood, as a fixed function of `seed`.

        `values` are the observed ones, in the order of `rows[seen]`.
        """
        return float(self._run(inputs, values, particles, _stream(seed), 0)[0].sum())

    def run(self, inputs: Inputs, seed: int, particles: int, every_step: bool = False) -> Run:
        """The run behind `estimate`, with the hidden states."""
        rng, bounds = _stream(seed), self.cells[1]
        terms, effective_sizes, parents, history, trail = self._run(
            inputs, self.rows[self.seen], particles, rng, 1 + every_step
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
            path[1:, states : self.loadings.shape[1]],
            filtered[:, :states],
            filtered[:, -self._delays.size :].reshape(-1, *self._delays.shape),
            trail[np.arange(len(trail)), within],
        )


def _stream(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(seed)))
