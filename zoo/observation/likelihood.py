"""The observation model as observed variables of the PyMC model in context."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.variables import data_variable, dimension
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.observation import delay_kernel
from zoo.observation.layer import Observation, Observed
from zoo.observation.observed import observed_variable
from zoo.observation.reporting import DelayOp

type Series = Mapping[str, Tensor]


def observe_each(
    observation: Observation,
    observed: Sequence[Observed],
    by_span: Series,
    solve: Callable[[Floats], Series],
) -> dict[str, Tensor]:
    """A variable for each column, where the path is a tensor. `solve` gives it over finer edges."""
    timeline, by_day = observation.timeline, by_span
    if observation.is_delayed:
        days, grouping = observation.cells(timeline.edges)
        bounds = data_variable(f"{observed[0].column.name}_days_by_span", grouping)
        by_day = solve(days) if len(days) > len(grouping) else by_span
    variables = {}
    for column, scale, share, weekday in observed:
        name, events = column.name, column.total(by_day if column.delay else by_span)
        if column.delay:
            weights = data_variable(f"{name}_delay", column.delay)
            events = DelayOp(Kernels(delay_kernel.__name__), "delayed", (1,))(
                events, weights, bounds
            )
        if column.by_weekday:
            events *= weekday[
                data_variable(f"{name}_weekdays", observation.days_of_week(timeline.edges))
            ]
        variables[name] = observe_column(
            timeline.data, timeline.rows, column, share * events, scale
        )
    return variables


def observe_column(
    data: Outbreak, spans: Integers, column: Column, means: Tensor, scale: Tensor
) -> Tensor:
    """`means` is over spans, of which `spans` are the rows of the data."""
    # Blanks are indexed out, since PyMC would make each one a discrete unknown.
    name, seen = column.name, data.frame[column.name].notna().to_numpy()
    dims = (_rows_dimension(data, name),)
    mean = means[data_variable(f"{name}_spans", spans[seen])]
    value = data_variable(f"{name}_values", data.frame[name][seen], dims)
    return observed_variable(name, column.noise, mean, scale, value=value, dims=dims)


def observe_jointly(observation: Observation, name: str, law: Any, *parameters: Tensor) -> None:
    """One variable for all the columns, which depend on each other through a hidden state.

    Its value is `observation.values` row by row, without the blanks.
    """
    timeline, columns = observation.timeline, observation.columns
    if len(columns) == 1:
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
