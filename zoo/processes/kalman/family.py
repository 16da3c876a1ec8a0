"""The Gaussian family: a Kalman filter gives the likelihood, and the SDE gives predictions."""

import copy
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.schedule import Schedule
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.problem import Problem
from zoo.processes.kalman.checks import strayed_problems
from zoo.processes.kalman.law import Filter
from zoo.processes.kalman.paths import euler_step, possible_path
from zoo.processes.kalman.smoother import sample_counts, smooth

_CELLS_AT_ONCE = 500_000  # of covariances, which bounds the memory used


class KalmanFamily(Family):
    hidden_names = ("filtered", "smoothed")

    def __init__(
        self,
        law: Filter,
        timeline: Timeline,
        start: Tensor,
        schedule: Schedule,
        scales: Sequence[Tensor],
    ) -> None:
        """`start` is the state at time 0, and `scales` has the scale of each column's noise."""
        self.law, self.timeline, self.schedule = law, timeline, schedule
        self.compartments: Compartments = law.compartments
        self.columns: tuple[Column, ...] = law.columns
        self._values = np.column_stack([timeline.by_span(c.name) for c in self.columns])
        self._evaluate = Evaluator([start, schedule.pieces, schedule.knots, *scales])

    @property
    def observed_names(self) -> tuple[str, ...]:
        return (self.law.name,)

    @property
    def is_density(self) -> bool:
        return True

    def with_declaration(self, compartments: Compartments) -> "KalmanFamily":
        family = copy.copy(self)
        family.compartments = compartments
        family.law = dataclasses.replace(self.law, compartments=compartments)
        return family

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        terms = np.concatenate([terms for terms, *_ in self._filtered(draws)])
        return terms[:, self.timeline.rows[self.seen_rows]]

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        start, pieces, knots, carry = self._at_time_zero(draws)
        return self.law.simulate(start, pieces, knots, self.timeline.edges, carry, rng)

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        start, pieces, knots, carry = self._at_time_zero(draws)
        change, counts, predictions = self.compartments.stoichiometry, [], []
        for _, predicted, means, covariances in self._filtered(draws):
            counts.append(sample_counts(means, covariances, change, rng))
            predictions.append(predicted)
        states, flows = possible_path(self.compartments, start, np.concatenate(counts))
        edges = self.timeline.edges
        paths = Paths(self.compartments, edges, states, flows, pieces, knots, carry=carry)
        expected, reports = {}, {}
        for c, column in enumerate(self.columns):
            # A seen row is predicted from those before it. A blank is filled in from all of them.
            mean, variance = (np.concatenate([x[:, :, c, i] for x in predictions]) for i in (0, 1))
            ahead = mean + np.sqrt(variance.clip(0)) * rng.standard_normal(mean.shape)
            blank, filled = np.isnan(self._values[:, c]), column.total(paths)
            expected[column.name] = np.where(blank, filled, mean.clip(0))
            true = np.where(blank, filled, ahead.clip(0))
            reports[column.name] = column.noise.draw(rng, true, carry[f"scale {column.name}"])
        return dataclasses.replace(paths, expected=expected, reports=reports)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        start = past.states[:, -1]
        return self.law.simulate(start, past.pieces, past.knots, edges, past.carry, rng)

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """The normal distribution of each compartment and flow, as `I` and `I_sd` and the like."""
        rows, centres, spreads = self.timeline.rows, [], []
        for _, _, means, covariances in self._filtered(draws):
            if name == "smoothed":
                means, covariances = smooth(means, covariances, self.compartments.stoichiometry)
            centres.append(means[:, rows])
            spreads.append(np.sqrt(covariances.diagonal(axis1=2, axis2=3)[:, rows].clip(0)))
        centre, spread = np.concatenate(centres), np.concatenate(spreads)
        variables = {}
        for i, state in enumerate((*self.compartments.names, *self.compartments.flow_names)):
            variables[state] = (("draw", "time"), centre[:, :, i])
            variables[f"{state}_sd"] = (("draw", "time"), spread[:, :, i])
        return xr.Dataset(variables, {"time": self.timeline.data.frame.index.values})

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        return strayed_problems(idata)

    def _at_time_zero(self, draws: Draws) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        start, pieces, knots, *scales = self._evaluate(draws)
        carry = {f"scale {c.name}": scale for c, scale in zip(self.columns, scales, strict=True)}
        step = euler_step(self.compartments, start, pieces, self.timeline.data.period)
        return start, pieces, knots, carry | {"step": np.full(draws.count, step)}

    def _filtered(self, draws: Draws) -> Iterator[list[Floats]]:
        """Terms, predictions, means and covariances, for a block of draws at a time."""
        run, weights = self.law.kernels.load().run_filter, self.law.weights
        # Writable C arrays only: any other layout would compile the filter again.
        start, pieces, knots, *scales = (
            np.array(x, float, order="C") for x in self._evaluate(draws)
        )
        noise = np.ascontiguousarray(self.law.variances(np.column_stack(scales)))
        fixed = (np.array(self.timeline.edges), np.ascontiguousarray(self._values), weights)
        block = max(1, _CELLS_AT_ONCE // (len(self._values) * weights.shape[1] ** 2))
        for first in range(0, draws.count, block):
            each = [
                run(start[i], pieces[i], knots[i], *fixed, noise[i])[:4]
                for i in range(first, min(first + block, draws.count))
            ]
            yield [np.stack(part) for part in zip(*each, strict=True)]
