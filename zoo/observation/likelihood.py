"""The observation model as observed variables of the PyMC model in context."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.dimensions import dimension
from zoo.building.dynamics import Dynamics
from zoo.building.variables import data_variable
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.expanded import named_parameters, slots_of
from zoo.observation import delay_kernel
from zoo.observation.adding import Observed, assemble
from zoo.observation.formula import OWN_PARAMETER
from zoo.observation.layer import Observation
from zoo.observation.noise import NegativeBinomial, ScaleForEach
from zoo.observation.observed import observed_variable
from zoo.observation.reporting import DelayOp

type Series = Mapping[str, Tensor]


def observe_each(
    dynamics: Dynamics,
    observed: Sequence[Observed],
    by_span: Series,
    solve: Callable[[Floats], Series],
    earlier_days: int = 0,
) -> dict[str, Tensor]:
    """A variable for each column, where the path is a tensor. `solve` gives it over finer edges.

    Where reports are late, what it gives may begin `earlier_days` before time 0.
    With levels, the series have them as a last axis, and one variable holds all the groups.
    """
    timeline, by_day, observation = dynamics.timeline, by_span, assemble(dynamics, observed)[0]
    days, span_bounds = observation.cells(timeline.edges)
    if observation.is_delayed:
        name = observed[0].column.name
        bounds = data_variable(f"{name}_days_by_span", span_bounds + earlier_days)
        by_day = solve(days) if earlier_days or len(days) > len(span_bounds) else by_span
    variables = {}
    for each in observed:
        column, name = each.column, each.column.name
        over = (by_day, days) if column.delay else (by_span, timeline.edges)
        events = _counted(dynamics, each, *over)
        if column.delay:
            weights = each.delay
            if weights is None:
                weights = data_variable(f"{name}_delay", column.delay)
            function = "delayed_each" if events.ndim > 1 else "delayed"
            op = DelayOp(Kernels(delay_kernel.__name__), function, (events.ndim,))
            events = op(events, weights, bounds)
        if column.by_weekday:
            which = data_variable(f"{name}_weekdays", observation.days_of_week(timeline.edges))
            events *= each.weekday[which][:, None] if events.ndim > 1 else each.weekday[which]
        means, variance = each.share * events, None
        if each.so_far is not None:
            means, variance = _so_far(each, means, len(timeline.edges) - 1)
        if events.ndim > 1 or column.noise.is_survey:
            variables[name] = _observe_cells(timeline, each, means, variance)
        else:
            variables[name] = observe_column(
                timeline.data, timeline.rows, column, means, each.scale, variance
            )
    return variables


def _so_far(each: Observed, means: Tensor, spans: int) -> tuple[Tensor, Floats]:
    """What is expected to be in by now, and the variance of each row's own relative error."""
    variance = np.array([x.incomplete.padded(x.incomplete.variance, spans) for x in each.parts]).T
    complete = np.ones((spans - len(each.parts[0].incomplete), len(each.parts)))
    known = pt.concatenate([complete, each.so_far])
    return (means * known, variance) if means.ndim > 1 else (means * known[:, 0], variance[:, 0])


def _widened(column: Column, scale: Tensor, variance: Floats, value: Tensor) -> tuple[Any, Tensor]:
    """The law of values whose means have errors of their own, and a scale for each."""
    noise, errors = column.noise, data_variable(f"{column.name}_share_variance", variance)
    law = ScaleForEach(NegativeBinomial() if noise.counts else noise)
    return law, noise.widened(scale, errors, value)


def _counted(dynamics: Dynamics, each: Observed, series: Series, edges: Floats) -> Tensor:
    """What the column counts over (span, group), or over spans if the data have no groups."""
    column, grouping = each.column, dynamics.grouping
    members = grouping.matrix(each.groups) if grouping else np.ones((1, 1))
    if formula := column.formula:
        values = _parameters(dynamics, column.name, edges)
        values |= {x: series[x] if grouping else series[x][:, None] for x in formula.people}
        values |= {key.removeprefix(OWN_PARAMETER): x for key, x in each.known.items()}
        total = formula.value(values, members, pt)
    elif grouping is None:
        return column.total(series)
    elif grouping.are_levels(each.groups):
        total = column.total(series)
    else:
        total = column.total(series) @ members
    return total[:, 0] if each.groups == [None] else total


def _parameters(dynamics: Dynamics, column: str, edges: Floats) -> dict[str, Tensor]:
    """The declaration's parameters, N and t as the spans end, over (span or 1, level or 1)."""
    schedule, declared = dynamics.schedule, dynamics.compartments
    ends, p = data_variable(f"{column}_ends", edges[1:]), schedule.pieces
    if schedule.varies:
        p = p[pt.searchsorted(schedule.knots, ends)]
    values, rows = named_parameters(declared, p), None if schedule.varies else 1
    shaped = {x: pt.specify_shape(values[x], (rows, len(slots_of(declared, x)))) for x in values}
    return shaped | {"t": ends[:, None]}


def _observe_cells(
    timeline: Timeline, each: Observed, reported: Tensor, variance: Floats | None
) -> Tensor:
    """One variable for the rows that any group observed, row by row and without the blanks."""
    name, noise = each.column.name, each.column.noise
    values = np.column_stack([timeline.by_span(part.name) for part in each.parts])
    seen = ~np.isnan(values)
    means = reported.ravel()[data_variable(f"{name}_cells", np.flatnonzero(seen))]
    scale, law = each.scale, noise
    if noise.is_survey:
        tested = [part.noise.scales({}, part.name, timeline.edges) for part in each.parts]
        scale = data_variable(f"{name}_tested", np.column_stack(tested)[seen])
    elif scale.ndim:
        scale = scale[data_variable(f"{name}_groups", np.nonzero(seen)[1])]
        law = ScaleForEach(noise)
    value = data_variable(f"{name}_values", values[seen])
    if variance is not None:
        law, scale = _widened(each.column, scale, variance[seen], value)
    return observed_variable(name, law, noise.mean(means, each.known, scale), scale, value=value)


def observe_column(
    data: Outbreak,
    spans: Integers,
    column: Column,
    means: Tensor,
    scale: Tensor,
    variance: Floats | None = None,
) -> Tensor:
    """`means` and their errors' `variance` are over spans, of which `spans` are the data's rows."""
    # Blanks are indexed out, since PyMC would make each one a discrete unknown.
    name, seen = column.name, data.frame[column.name].notna().to_numpy()
    dims = (_rows_dimension(data, name),)
    mean = means[data_variable(f"{name}_spans", spans[seen])]
    value = data_variable(f"{name}_values", data.frame[name][seen], dims)
    law = column.noise
    if variance is not None:
        law, scale = _widened(column, scale, variance[spans[seen]], value)
    return observed_variable(name, law, mean, scale, value=value, dims=dims)


def observe_jointly(observation: Observation, name: str, law: Any, *parameters: Tensor) -> None:
    """One variable for all the columns, which depend on each other through a hidden state.

    Its value is `observation.values` row by row, without the blanks.
    """
    timeline, columns = observation.timeline, observation.columns
    if [column.name for column in columns] == [name]:
        dim = _rows_dimension(timeline.data, name)
    else:
        places = np.argwhere(observation.seen[timeline.rows])
        labels = [f"{columns[column].name} {timeline.row_name(row)}" for row, column in places]
        dim = dimension("observation", labels)
    value = data_variable(f"{name}_values", observation.values[observation.seen], (dim,))
    observed_variable(name, law, *parameters, value=value, dims=(dim,))


def _rows_dimension(data: Outbreak, column: str) -> str:
    seen = data.frame[column].notna()
    return dimension("time" if seen.all() else f"{column}_time", data.frame.index[seen])
