"""The deterministic family: one solved curve for each draw, and independent noise around it."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.ops import Tensor
from zoo.building.paths import Paths
from zoo.building.schedule import Schedule
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.ode import solve_many


class OdeFamily(Family):
    def __init__(
        self,
        compartments: Compartments,
        timeline: Timeline,
        start: Tensor,
        schedule: Schedule,
        rtol: float,
        columns: tuple[Column, ...] = (),
        scales: Sequence[Tensor] = (),
    ) -> None:
        """`start` is the state at time 0, and `scales` has the scale of each column's noise."""
        self.compartments, self.timeline, self.columns = compartments, timeline, columns
        self.start, self.rtol = start, rtol
        self.schedule: Schedule = schedule
        self.independent_rows = not any(column.running_total for column in columns)
        self._evaluate = Evaluator([start, schedule.pieces, schedule.knots, *scales])

    def observing(self, columns: tuple[Column, ...], scales: Sequence[Tensor]) -> "OdeFamily":
        return OdeFamily(
            self.compartments, self.timeline, self.start, self.schedule, self.rtol, columns, scales
        )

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
        initial, pieces, knots, *scales = self._evaluate(draws)
        carry = {f"scale {c.name}": scale for c, scale in zip(self.columns, scales, strict=True)}
        return self._solve(initial, pieces, knots, self.timeline.edges, carry)

    def _solve(
        self, start: Floats, pieces: Floats, knots: Floats, edges: Floats, carry: dict[str, Floats]
    ) -> Paths:
        states, flows = solve_many(self.compartments, start, pieces, knots, edges, self.rtol)
        paths = Paths(self.compartments, edges, states, flows, pieces, knots, carry=carry)
        return dataclasses.replace(paths, expected={c.name: c.total(paths) for c in self.columns})

    def _with_reports(self, paths: Paths, rng: np.random.Generator) -> Paths:
        reports, carry = {}, dict(paths.carry)
        for column in self.columns:
            name, expected = column.name, paths.expected[column.name]
            reports[name] = column.noise.draw(rng, expected, carry[f"scale {name}"])
            if column.running_total:
                # The next total is drawn afresh around the curve, which undoes the last one's error.
                earlier = carry.get(f"error {name}", 0)
                carry[f"error {name}"] = (reports[name] - expected).sum(axis=1)
                reports[name][:, 0] -= earlier
        return dataclasses.replace(paths, reports=reports, carry=carry)
