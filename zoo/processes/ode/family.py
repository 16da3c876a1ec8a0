"""The deterministic family: one solved curve for each draw, and independent noise around it."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.schedule import Schedule
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.observation.reporting import Reporter
from zoo.solvers.ode import solve_many

_PAIRED_SPANS = 1000


class OdeFamily(Family):
    schedule: Schedule

    def __init__(
        self,
        compartments: Compartments,
        timeline: Timeline,
        start: Tensor,
        schedule: Schedule,
        rtol: float,
    ) -> None:
        """`start` is the state at time 0. It observes nothing until `observing` is called."""
        self.compartments, self.timeline, self.columns = compartments, timeline, ()
        self.start, self.schedule, self.rtol = start, schedule, rtol
        self._reporters: Mapping[str, Reporter] = {}
        self._carried: tuple[str, ...] = ()
        self._evaluate = Evaluator([start, schedule.pieces, schedule.knots])

    def observing(
        self,
        columns: tuple[Column, ...],
        scales: Sequence[Tensor],
        reporters: Mapping[str, Reporter],
    ) -> "OdeFamily":
        carried = {f"scale {c.name}": scale for c, scale in zip(columns, scales, strict=True)}
        for name, reporter in reporters.items():
            carried |= {f"share {name}": reporter.fraction, f"weekday {name}": reporter.weekday}
        family = copy.copy(self)
        family.columns, family._reporters, family._carried = columns, reporters, tuple(carried)
        family.independent_rows = not any(column.running_total for column in columns)
        dynamics = (self.start, self.schedule.pieces, self.schedule.knots)
        family._evaluate = Evaluator([*dynamics, *carried.values()])
        return family

    def with_declaration(self, compartments: Compartments) -> "OdeFamily":
        family = copy.copy(self)
        family.compartments = compartments
        return family

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        paths = self._from_time_zero(draws)
        terms = sum(
            column.noise.log_probability(
                self.timeline.by_span(column.name),
                paths.expected[column.name],
                paths.carry[f"scale {column.name}"],
            )
            for column in self.columns
        )
        return np.asarray(terms)[:, self.timeline.rows[self.seen_rows]]

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        return self._with_reports(self._from_time_zero(draws), rng)

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        paths = self.replicate(draws, rng)
        for column in self.columns:
            if column.running_total:
                seen = self.timeline.by_span(column.name)
                known = np.where(np.isnan(seen), paths.reports[column.name], seen)
                paths.carry[f"error {column.name}"] = (known - paths.expected[column.name]).sum(1)
        return paths

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        paths = self._solve(past.states[:, -1], past.pieces, past.knots, edges, past.carry)
        return self._with_reports(paths, rng)

    def _from_time_zero(self, draws: Draws) -> Paths:
        initial, pieces, knots, *carried = self._evaluate(draws)
        carry = dict(zip(self._carried, carried, strict=True))
        return self._solve(initial, pieces, knots, self.timeline.edges, carry)

    def _solve(
        self, start: Floats, pieces: Floats, knots: Floats, edges: Floats, carry: dict[str, Floats]
    ) -> Paths:
        late = {name for name, reporter in self._reporters.items() if reporter.weights is not None}
        cells, bounds = subdivide(edges, 1 if late else np.inf)
        states, flows = solve_many(self.compartments, start, pieces, knots, cells, self.rtol)
        by_cell = by_span = Paths(self.compartments, cells, states, flows, pieces, knots)
        if len(cells) > len(edges):
            states, flows = states[:, bounds], np.add.reduceat(flows, bounds[:-1], axis=1)
            by_span = Paths(self.compartments, edges, states, flows, pieces, knots)
        expected, carry = {}, dict(carry)
        for column in self.columns:
            events = column.total(by_cell if column.name in late else by_span)
            reporter = self._reporters.get(column.name)
            expected[column.name] = (
                reporter.expected(events, bounds, edges, carry) if reporter else events
            )
        return dataclasses.replace(by_span, expected=expected, carry=carry)

    def _with_reports(self, paths: Paths, rng: np.random.Generator) -> Paths:
        reports = {name: np.empty(expected.shape) for name, expected in paths.expected.items()}
        carry, count = dict(paths.carry), len(paths.edges) - 1
        # Span by span, so that a run made in two parts draws the same noise as one made whole.
        at_once = 1 if count <= _PAIRED_SPANS else count
        for first in range(0, count, at_once):
            spans = slice(first, first + at_once)
            for column in self.columns:
                name, expected = column.name, paths.expected[column.name][:, spans]
                drawn = column.noise.draw(rng, expected, carry[f"scale {name}"])
                if column.running_total:
                    # Each total is drawn afresh around the curve, which undoes the last error.
                    earlier = carry.get(f"error {name}", 0)
                    carry[f"error {name}"] = (drawn - expected).sum(axis=1)
                    drawn[:, 0] -= earlier
                reports[name][:, spans] = drawn
        return dataclasses.replace(paths, reports=reports, carry=carry)
