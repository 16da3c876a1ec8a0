"""Simulating the process that a filter follows, and the reports that come of it."""

import dataclasses

import numpy as np

from zoo.arrays import Floats
from zoo.building.paths import Paths
from zoo.processes.particle.filter import Filter, Inputs, Run
from zoo.simulation.batches import chain_binomial_many, sde_many

type Carry = dict[str, Floats]


def carried(filter: Filter, inputs: Inputs) -> Carry:
    carry = {}
    for j, column in enumerate(filter.columns):
        carry[f"scale {column.name}"] = inputs.scales[:, j]
        carry[f"share {column.name}"] = inputs.shares[:, j]
        carry[f"weekday {column.name}"] = inputs.weekdays[:, j]
    return carry


def whole_people(states: Floats, rng: np.random.Generator) -> Floats:
    """Rounded at random as the filter rounds its start, which keeps the means and the total."""
    offsets = rng.uniform(1e-6, 1 - 1e-6, (len(states), 1))
    return np.diff(np.floor(states.cumsum(axis=1) + offsets), prepend=0)


def from_time_zero(filter: Filter, inputs: Inputs, rng: np.random.Generator) -> Paths:
    start = inputs.start if filter.bridged else whole_people(inputs.start, rng)
    edges = filter.timeline.edges
    return simulate(filter, start, inputs.pieces, inputs.knots, edges, carried(filter, inputs), rng)


def simulate(
    filter: Filter,
    start: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    carry: Carry,
    rng: np.random.Generator,
) -> Paths:
    many, cells = sde_many if filter.bridged else chain_binomial_many, filter.cut(edges)[0]
    states, flows = many(filter.compartments, start, pieces, knots, cells, filter.step, rng)
    by_cell = Paths(filter.compartments, cells, states, flows, pieces, knots, carry=carry)
    return _reported(filter, by_cell, edges, rng)


def _reported(filter: Filter, by_cell: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
    bounds = filter.cut(edges)[1]
    flows = np.add.reduceat(by_cell.flows, bounds[:-1], axis=1)
    paths = dataclasses.replace(by_cell, edges=edges, states=by_cell.states[:, bounds], flows=flows)
    expected, reports, carry = {}, {}, dict(by_cell.carry)
    for column, exact in zip(filter.columns, filter.exact, strict=True):
        name, reporter = column.name, filter.reporters.get(column.name)
        events = column.total(by_cell if name in filter.late else paths)
        means = expected[name] = (
            reporter.expected(events, bounds, edges, carry) if reporter else events
        )
        reports[name] = means if exact else column.noise.draw(rng, means, carry[f"scale {name}"])
    return dataclasses.replace(paths, expected=expected, reports=reports, carry=carry)


def smoothed(filter: Filter, inputs: Inputs, runs: Run, rng: np.random.Generator) -> Paths:
    """The paths given all the data, with each observed value predicted from the rows before it.

    A blank is filled in from the path itself, as a final size needs.
    """
    # A diffusion can overshoot zero by a little.
    states, flows = runs.states.clip(0), runs.flows.clip(0)
    given = (filter.cells[0], states, flows, inputs.pieces, inputs.knots)
    by_cell = Paths(filter.compartments, *given, carry=carried(filter, inputs))
    edges = filter.timeline.edges
    paths = _reported(filter, by_cell, edges, rng)
    expected = {name: x.copy() for name, x in paths.expected.items()}
    reports = {name: x.copy() for name, x in paths.reports.items()}
    first = 0
    for span in np.flatnonzero(filter.seen.any(axis=1)).tolist():
        carry = dict(by_cell.carry)
        if first:
            carry |= {
                f"recent {c.name}": runs.recent[:, first, j] for j, c in enumerate(filter.columns)
            }
        start = runs.filtered[:, first].clip(0)
        ahead = simulate(filter, start, *given[3:], edges[first : span + 2], carry, rng)
        for name, seen in zip(expected, filter.seen[span], strict=True):
            if seen:
                expected[name][:, span] = ahead.expected[name][:, -1]
                reports[name][:, span] = ahead.reports[name][:, -1]
        first = span + 1
    return dataclasses.replace(paths, expected=expected, reports=reports)
