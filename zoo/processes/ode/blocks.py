"""The public blocks that solve a declaration and observe it: `trajectory` and `observe`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats, Integers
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
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import subdivide
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.errors import InputError, positive_number, require_known
from zoo.observation.noise import add_noise
from zoo.observation.observed import observed_variable
from zoo.observation.reporting import Reporter, Reporting, add_reporters
from zoo.processes.ode.family import OdeFamily
from zoo.processes.ode.op import solve_tensors
from zoo.solvers.ode import RTOL


class Trajectory(Mapping[str, Tensor]):
    """Tensors over the data's rows: each flow's count in the row, each compartment at its end."""

    def __init__(self, family: OdeFamily, source: Outbreak) -> None:
        self.family, self.source = family, source
        self._rows = data_variable("rows", family.timeline.rows)
        self.by_span = self.solved("edges", family.timeline.edges)

    def solved(self, label: str, edges: Floats) -> dict[str, Tensor]:
        """Every flow and compartment, over the spans between any edges."""
        family, declared = self.family, self.family.compartments
        pieces, knots = family.schedule.pieces, family.schedule.knots
        states, flows = solve_tensors(
            declared, family.start, pieces, knots, data_variable(label, edges), family.rtol
        )
        series = {name: flows[:, i] for i, name in enumerate(declared.flow_names)}
        return series | {name: states[1:, i] for i, name in enumerate(declared.names)}

    def __getitem__(self, name: str) -> Tensor:
        require_known("flow or compartment", [name], self)
        return self.by_span[name][self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self.by_span

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_span)

    def __len__(self) -> int:
        return len(self.by_span)


def trajectory(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    initial: Initial = None,
    time_zero: Moment | None = None,
    rtol: float = RTOL,
) -> Trajectory:
    """Solve the declaration over the data's rows, in the model in context, and add `R0`.

    `values` gives each parameter as a number or a scalar tensor. `initial` maps compartments to
    numbers or priors at time 0; by default the number infectious is estimated. With
    `initial="first_row"` the first row gives the state, and the tensors start at the second.
    A solve that fails gives NaN, which samplers reject.
    """
    require_compartments(compartments)
    timeline, given = starting_point(require_outbreak(data), compartments, initial, time_zero)
    population = data_variable("population", float(data.population))
    schedule = Schedule(compartments, values, timeline, population)
    state = initial_state(compartments, given, data.population, population)
    add_r0(compartments, schedule.at_zero, state, population)
    start, rtol = pt.stack(list(state.values())), positive_number("rtol", rtol)
    path = Trajectory(OdeFamily(compartments, timeline, start, schedule, rtol), data)
    attach(path.family)
    return path


def observe(
    data: Outbreak,
    path: Mapping[str, Tensor],
    *,
    noise: str | Mapping[str, str] = "negbin",
    observe: Observe = None,
    reporting: Mapping[str, Reporting] | None = None,
    priors: Priors = None,
) -> dict[str, Tensor]:
    """Add an observed variable for each column, scattered around `path`, and return them.

    `noise` is "negbin", "poisson", "normal" or "cumulative_normal", or a map of them by column.
    `observe` lists the columns, or maps each to the sum that it counts; by default they are those
    named after a flow or a compartment. `reporting` maps columns to a `zoo.Reporting`. `path` may
    also be your own map from names to tensors over the rows, but then a fit can't forecast them.
    """
    require_outbreak(data)
    offer_priors(priors)
    if not isinstance(path, Trajectory):
        if reporting:
            raise InputError("reporting needs the path just as zoo.trajectory returned it.")
        columns = observed_columns(data, observe, list(path), [])
        columns, scales = add_noise(data, columns, noise, pm.modelcontext(None).named_vars)
        means = [column.total(path) for column in columns]
        return _add_observations(data, np.arange(len(data)), columns, means, scales)
    if not data.frame.equals(path.source.frame):
        raise InputError("observe was given other data than trajectory. Give both the same.")
    declared, timeline = path.family.compartments, path.family.timeline
    columns = observed_columns(timeline.data, observe, declared.flow_names, declared.names)
    columns, scales = add_noise(timeline.data, columns, noise, declared.parameters)
    warn_of_implausible(timeline.data, columns, declared)
    reporters = add_reporters(columns, reporting, timeline)
    means = _expected(path, columns, reporters)
    variables = _add_observations(timeline.data, timeline.rows, columns, means, scales)
    attach(path.family.observing(columns, scales, reporters))
    return variables


def _expected(
    path: Trajectory, columns: Sequence[Column], reporters: Mapping[str, Reporter]
) -> list[Tensor]:
    late = {name for name, reporter in reporters.items() if reporter.weights is not None}
    by_day, bounds = path.by_span, None
    if late:
        days, grouping = subdivide(path.family.timeline.edges, 1)
        bounds = data_variable("days_by_span", grouping)
        by_day = path.solved("days", days) if len(days) > len(grouping) else by_day
    means = []
    for column in columns:
        events = column.total(by_day if column.name in late else path.by_span)
        reporter = reporters.get(column.name)
        means.append(reporter.tensor(events, bounds) if reporter else events)
    return means


def _add_observations(
    data: Outbreak,
    spans: Integers,
    columns: Sequence[Column],
    means: Sequence[Tensor],
    scales: Sequence[Tensor],
) -> dict[str, Tensor]:
    variables = {}
    for column, by_span, scale in zip(columns, means, scales, strict=True):
        # Blanks are indexed out, since PyMC would make each one a discrete unknown.
        seen = data.frame[column.name].notna().to_numpy()
        dim = "time" if seen.all() else f"{column.name}_time"
        pm.modelcontext(None).add_coord(dim, data.frame.index[seen])
        mean = by_span[data_variable(f"{column.name}_spans", spans[seen])]
        value = data_variable(f"{column.name}_values", data.frame[column.name][seen], (dim,))
        variables[column.name] = observed_variable(
            column.name, column.noise, mean, scale, value=value, dims=(dim,)
        )
    return variables
