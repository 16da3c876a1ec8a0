"""The public blocks that solve a declaration and observe it: `trajectory` and `observe`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.columns import Observe, observed_columns, require_outbreak, warn_of_implausible
from zoo.building.initial import Initial, initial_state, starting_point
from zoo.building.noise import add_noise
from zoo.building.observed import observed_variable
from zoo.building.ops import Tensor
from zoo.building.record import attach
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.ode import RTOL
from zoo.errors import InputError, positive_number, unknown
from zoo.families.ode import OdeFamily
from zoo.families.ode_op import solve_tensors


class Trajectory(Mapping[str, Tensor]):
    """Tensors over the data's rows: each flow's count in the row, each compartment at its end."""

    def __init__(self, family: OdeFamily, source: Outbreak) -> None:
        self.family, self.source = family, source
        edges = data_variable("edges", family.timeline.edges)
        self._rows = data_variable("rows", family.timeline.rows)
        pieces, knots = family.schedule.pieces, family.schedule.knots
        self._states, self._flows = solve_tensors(
            family.compartments, family.start, pieces, knots, edges, family.rtol
        )

    def over_spans(self, name: str) -> Tensor:
        declared = self.family.compartments
        if name in declared.flow_names:
            return self._flows[:, declared.flow_names.index(name)]
        if name in declared.names:
            return self._states[1:, declared.names.index(name)]
        raise unknown("flow or compartment", name, self)

    def __getitem__(self, name: str) -> Tensor:
        return self.over_spans(name)[self._rows]

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter((*self.family.compartments.flow_names, *self.family.compartments.names))

    def __len__(self) -> int:
        return sum(1 for _ in self)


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
    priors: Priors = None,
) -> dict[str, Tensor]:
    """Add an observed variable for each column, scattered around `path`, and return them.

    `noise` is "negbin", "poisson", "normal" or "cumulative_normal", or a map of them by column.
    `observe` lists the columns, or maps each to the sum that it counts; by default they are those
    named after a flow or a compartment. `path` may also be your own map from names to tensors
    over the rows, but then a fit can't predict its columns.
    """
    require_outbreak(data)
    offer_priors(priors)
    solved = path.family if isinstance(path, Trajectory) else None
    if isinstance(path, Trajectory) and solved:
        if not data.frame.equals(path.source.frame):
            raise InputError("observe was given other data than trajectory. Give both the same.")
        declared, data, spans = solved.compartments, solved.timeline.data, solved.timeline.rows
        columns = observed_columns(data, observe, declared.flow_names, declared.names)
        columns, scales = add_noise(data, columns, noise, declared.parameters)
        warn_of_implausible(data, columns, declared)
        series = {name: path.over_spans(name) for name in path}
    else:
        spans, series = np.arange(len(data)), dict(path)
        columns = observed_columns(data, observe, list(path), [])
        columns, scales = add_noise(data, columns, noise, pm.modelcontext(None).named_vars)

    variables = {}
    for column, scale in zip(columns, scales, strict=True):
        # Blanks are indexed out, since PyMC would make each one a discrete unknown.
        seen = data.frame[column.name].notna().to_numpy()
        dim = "time" if seen.all() else f"{column.name}_time"
        pm.modelcontext(None).add_coord(dim, data.frame.index[seen])
        mean = column.total(series)[data_variable(f"{column.name}_spans", spans[seen])]
        value = data_variable(f"{column.name}_values", data.frame[column.name][seen], (dim,))
        variables[column.name] = observed_variable(
            column.name, column.noise, mean, scale, value=value, dims=(dim,)
        )
    if solved:
        attach(solved.observing(columns, scales))
    return variables
