"""Observing a declaration through a Kalman filter, in the model in context."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.columns import (
    Column,
    Observe,
    observed_columns,
    require_outbreak,
    warn_of_implausible,
)
from zoo.building.initial import Initial, initial_state, starting_point
from zoo.building.record import attach
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import require_known
from zoo.observation.noise import add_noise
from zoo.observation.observed import observed_variable
from zoo.processes.kalman.checks import require_regular, warn_of_small_counts
from zoo.processes.kalman.family import KalmanFamily
from zoo.processes.kalman.law import Filter
from zoo.theory.closures import CLOSURES, moment_equations

NOISES = ("negbin", "poisson", "normal", "none")


def observe_filtered(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Tensor],
    *,
    closure: str,
    initial: Initial,
    observe: Observe,
    noise: str | Mapping[str, str],
    time_zero: Moment | None,
) -> None:
    require_known("closure", [closure], CLOSURES)
    moment_equations(compartments, closure, compartments.flow_names)  # it may refuse the closure
    timeline, given = starting_point(require_outbreak(data), compartments, initial, time_zero)
    data = timeline.data
    population = data_variable("population", float(data.population))
    schedule = Schedule(compartments, values, timeline, population)
    state = initial_state(compartments, given, data.population, population)
    add_r0(compartments, schedule.at_zero, state, population)

    columns = observed_columns(data, observe, compartments.flow_names, compartments.names)
    columns, scales = add_noise(data, columns, noise, compartments.parameters, NOISES)
    law = Filter(compartments, closure, columns)
    require_regular(data, columns, law.weights, compartments, closure)
    warn_of_implausible(data, columns, compartments)
    warn_of_small_counts(data, columns)

    start = pt.stack(list(state.values()))
    dynamics = (start, schedule.pieces, schedule.knots, pt.stack(scales))
    value, cells, dims = flat_values(timeline, columns)
    edges = data_variable("edges", timeline.edges)
    observed_variable(law.name, law, *dynamics, edges, cells, value=value, dims=dims)
    attach(KalmanFamily(law, timeline, start, schedule, scales))


def flat_values(
    timeline: Timeline, columns: tuple[Column, ...]
) -> tuple[Tensor, Tensor, tuple[str]]:
    """The seen values row by row, their places in a table of (span, column), and their dims.

    The columns depend on each other through the hidden state, so they are one PyMC variable.
    """
    table = np.column_stack([timeline.by_span(column.name) for column in columns])
    cells = np.flatnonzero(~np.isnan(table))
    spans, which = np.divmod(cells, len(columns))
    rows = np.searchsorted(timeline.rows, spans)
    if len(columns) == 1:
        dim = "time" if len(rows) == len(timeline.rows) else f"{columns[0].name}_time"
        labels = timeline.data.frame.index[rows]
    else:
        dim, pairs = "observation", zip(which, rows, strict=True)
        labels = [f"{columns[c].name} {timeline.row_name(row)}" for c, row in pairs]
    pm.modelcontext(None).add_coord(dim, labels)
    value = data_variable("values", table.ravel()[cells], (dim,))
    return value, data_variable("cells", cells), (dim,)
