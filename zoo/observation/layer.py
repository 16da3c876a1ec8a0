"""The observation model, written once for likelihoods, filters and predictions.

A column sees an outbreak in three stages:

1. It counts a weighted sum of flows over each row, or of compartments at the row's end.
2. Reporting makes that late, partial, or dependent on the day of the week.
3. Noise scatters the result.

An `Observation` holds what is fixed about these stages, and `Inputs` what depends on parameters.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.dynamics import Dynamics
from zoo.building.paths import Paths
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.observation import delay_kernel
from zoo.observation.columns import Observe, observed_columns, warn_of_implausible
from zoo.observation.noise import Exact, Refused, add_noise
from zoo.observation.reporting import EVEN_WEEK, Reporting, add_reporting, by_column

type Carry = dict[str, Floats]

_PAIRED_SPANS = 1000


class Inputs(NamedTuple):
    """All that a process takes from the parameters: tensors, one draw, or arrays over draws."""

    start: Any
    pieces: Any
    knots: Any
    scales: Any  # of each column's noise
    shares: Any  # the part of each column that is reported
    weekdays: Any  # (column, day of the week): further factors on that


@dataclass(frozen=True, eq=False)
class Observation:
    compartments: Compartments
    timeline: Timeline
    columns: tuple[Column, ...]

    @functools.cached_property
    def values(self) -> Floats:
        """The data over (span, column), with NaN where nothing was observed."""
        return np.column_stack([self.timeline.by_span(column.name) for column in self.columns])

    @functools.cached_property
    def seen(self) -> Any:
        return ~np.isnan(self.values)

    @functools.cached_property
    def weights(self) -> Floats:
        """What each column counts, over (column, the compartments and then the flows)."""
        names = (*self.compartments.names, *self.compartments.flow_names)
        return np.array([[dict(c.weights).get(name, 0.0) for name in names] for c in self.columns])

    @functools.cached_property
    def exact(self) -> Any:
        return np.array([isinstance(column.noise, Exact) for column in self.columns])

    @property
    def is_delayed(self) -> bool:
        return any(column.delay for column in self.columns)

    def cells(self, edges: Floats) -> tuple[Floats, Integers]:
        """The edges of cells, which are days if reports are late, and the spans' among them."""
        return subdivide(edges, 1 if self.is_delayed else np.inf)

    def days_of_week(self, edges: Floats) -> Integers:
        """Which of the seven factors each span takes."""
        if not any(column.by_weekday for column in self.columns):
            return np.zeros(len(edges) - 1, np.int64)
        return self.timeline.labels(edges[1:]).day_of_week.to_numpy(np.int64)

    def variances(self, scales: Any) -> Any:
        """(a, k, σ²) by column: the noise around a mean m has variance a·m + k·m² + σ².

        `scales` is an array or a tensor whose last axis is the column.
        """
        a, b, c = self._variance_terms
        scale = scales[..., None]
        # A negative sigma gives a negative variance, which the filters reject.
        return a + scale * (b + c * abs(scale))

    @functools.cached_property
    def _variance_terms(self) -> Floats:
        return np.array([column.noise.variance for column in self.columns]) * np.eye(3)[:, None]

    def carry(self, inputs: Inputs) -> Carry:
        """What `expected` and `with_noise` need to know of each draw."""
        parts = {"scale": inputs.scales, "share": inputs.shares, "weekday": inputs.weekdays}
        return {
            f"{part} {column.name}": values[:, i]
            for part, values in parts.items()
            for i, column in enumerate(self.columns)
        }

    def expected(self, by_cell: Paths, edges: Floats) -> Paths:
        """A run over `cells(edges)`, added up by span, with each column's expected reports."""
        bounds, paths = self.cells(edges)[1], by_cell
        if len(by_cell.edges) > len(edges):
            flows = np.add.reduceat(by_cell.flows, bounds[:-1], axis=1)
            paths = dataclasses.replace(
                paths, edges=edges, states=paths.states[:, bounds], flows=flows
            )
        expected, carry, days = {}, dict(paths.carry), self.days_of_week(edges)
        for column in self.columns:
            name = column.name
            events = _late(column, by_cell, bounds, carry) if column.delay else column.total(paths)
            share = carry[f"share {name}"][:, None]
            if column.by_weekday:
                share = share * carry[f"weekday {name}"][:, days]
            expected[name] = share * events
        return dataclasses.replace(paths, expected=expected, carry=carry)

    def with_noise(self, paths: Paths, rng: np.random.Generator, by_span: bool = False) -> Paths:
        """`paths`, with reports drawn around what is expected.

        With `by_span`, a run that is made in two parts draws the same noise as one made whole.
        """
        reports = {name: np.empty(expected.shape) for name, expected in paths.expected.items()}
        carry, count = dict(paths.carry), len(paths.edges) - 1
        at_once = 1 if by_span and count <= _PAIRED_SPANS else count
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


def _late(column: Column, by_day: Paths, bounds: Integers, carry: Carry) -> Floats:
    """Events by the span of their report. `carry` keeps those whose reports are still to come."""
    weights, events = np.array(column.delay), column.total(by_day)
    earlier = carry.get(f"recent {column.name}", events[:, :0])
    events, bounds = np.ascontiguousarray(np.hstack([earlier, events])), bounds + earlier.shape[1]
    carry[f"recent {column.name}"] = events[:, -len(weights) :]
    return np.array([delay_kernel.delayed(run, weights, bounds) for run in events])


class Observed(NamedTuple):
    """A column in a model, with the tensors of its noise and its reporting."""

    column: Column
    scale: Tensor
    share: Tensor = pt.constant(1.0, dtype="float64")
    weekday: Tensor = EVEN_WEEK


def add_columns(
    dynamics: Dynamics,
    observe: Observe,
    noise: str | Mapping[str, str],
    reporting: Mapping[str, Reporting] | None,
    refused: Refused,
) -> list[Observed]:
    """Add the parameters of noise and reporting to the model in context."""
    declared, timeline = dynamics.compartments, dynamics.timeline
    columns = observed_columns(timeline.data, observe, declared.flow_names, declared.names)
    columns, scales = add_noise(timeline.data, columns, noise, declared.parameters, refused)
    found = {c.name: Observed(c, scale) for c, scale in zip(columns, scales, strict=True)}
    for name, given in by_column(reporting, columns).items():
        column, share, weekday = add_reporting(found[name].column, given, timeline)
        found[name] = Observed(column, found[name].scale, share, weekday)
    if dynamics.implied:
        for each in found.values():
            dynamics.implied.require_counted_in_full(each.column, each.share)
    warn_of_implausible(timeline.data, columns, declared)
    return list(found.values())


def assemble(dynamics: Dynamics, observed: Sequence[Observed]) -> tuple[Observation, Inputs]:
    """What is fixed about these columns, and the tensors that a process takes."""
    columns = tuple(each.column for each in observed)
    stacked = [pt.stack([each[i] for each in observed] or [0.0]) for i in (1, 2, 3)]
    return (
        Observation(dynamics.compartments, dynamics.timeline, columns),
        Inputs(dynamics.start, dynamics.schedule.pieces, dynamics.schedule.knots, *stacked),
    )
