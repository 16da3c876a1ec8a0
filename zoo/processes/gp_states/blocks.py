"""Putting a Gaussian process on each state of a declaration, in the model in context."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.columns import Column, Observe, observed_columns, require_outbreak
from zoo.building.draws import Draws, Evaluator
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
from zoo.dynamics.expressions import names_in
from zoo.errors import InputError, positive_number, require_known, warn
from zoo.observation.noise import add_noise
from zoo.observation.observed import observed_variable
from zoo.processes.gp_states.family import GpStatesFamily
from zoo.processes.gp_states.law import FORMS, StateProcesses
from zoo.processes.gp_states.process import Process, fit_hyperparameters
from zoo.processes.gp_states.whitening import add_states
from zoo.processes.kalman.blocks import flat_values
from zoo.processes.kalman.checks import warn_of_small_counts

# Rows times processes. Building is cubic in the rows, and each gradient quadratic.
MAX_STATES = 600
_FEWEST_ROWS = 5
# Noise hides a curve's fastest changes, so the length that suits the data alone is too stiff for
# the equations, and biases matched rates. It is shortened, down to this many rows.
_SHORTENING, _RESOLVED = 0.5, 2.5
# Below this the covariance of the derivative is lost to rounding.
_LEAST_MISMATCH = 1e-4


def observe_processes(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Tensor],
    *,
    form: str,
    mismatch: float,
    length: float | None,
    initial: Initial,
    observe: Observe,
    noise: str | Mapping[str, str],
    time_zero: Moment | None,
) -> None:
    require_known("form", [form], FORMS)
    if positive_number("mismatch", mismatch) < _LEAST_MISMATCH:
        raise InputError(
            f"mismatch is {mismatch:g}, below the least of {_LEAST_MISMATCH:g}. For no mismatch, "
            "use models.ode."
        )
    length = None if length is None else positive_number("length", length)
    timeline, given = starting_point(require_outbreak(data), compartments, initial, time_zero)
    data = timeline.data
    population = data_variable("population", float(data.population))
    schedule = Schedule(compartments, values, timeline, population)
    if schedule.varies:
        raise InputError("gp_states takes no curves. Use models.ode or models.gp_transmission.")
    state = initial_state(compartments, given, data.population, population)
    add_r0(compartments, schedule.at_zero, state, population)

    columns = observed_columns(data, observe, compartments.flow_names, compartments.names)
    modelled = _modelled(compartments, columns, timeline)
    columns, scales = add_noise(data, columns, noise, compartments.parameters, ("normal",))
    warn_of_small_counts(data, columns)
    law = StateProcesses(compartments, form, modelled, columns)

    # Only a rough state at time 0 is needed here, so any that is estimated counts as one person.
    ones = Draws({rv.name: np.ones(1) for rv in pm.modelcontext(None).free_RVs}, 1)
    rough = Evaluator([pt.stack([state[name] for name in modelled])])(ones)[0][0]
    table = np.column_stack([timeline.by_span(column.name) for column in columns])
    processes, noises = _processes(law, timeline, table, rough, mismatch, length)
    states, jacobian, regression = add_states(
        law, timeline, table, rough, processes, noises, scales
    )

    start = pt.stack(list(state.values()))
    value, cells, dims = flat_values(timeline, columns)
    matrices = law.matrices(processes, table)
    observed_variable(
        law.name,
        law,
        *(start, schedule.pieces[0], pt.stack(scales), data_variable("edges", timeline.edges)),
        *(
            cells,
            states,
            jacobian,
            *(data_variable(f"process_{i}", x) for i, x in enumerate(matrices)),
        ),
        value=value,
        dims=dims,
    )
    attach(GpStatesFamily(law, timeline, start, schedule, scales, processes, regression))


def _modelled(
    compartments: Compartments, columns: Sequence[Column], timeline: Timeline
) -> tuple[str, ...]:
    """The compartments that need a process: those observed, and those in any rate."""
    counted: list[str] = []
    for column in columns:
        (name, weight), *others = column.weights
        values = timeline.data.frame[column.name].dropna()
        if column.is_flow:
            size = (compartments.roles.infectious or compartments.names)[0]
            raise InputError(
                f"Column {column.name!r} counts a flow, but gp_states observes compartments. Use "
                f"models.kalman, or if it is a size, observe={{{column.name!r}: {size!r}}}."
            )
        if others or weight != 1 or name in counted:
            raise InputError(
                f"gp_states needs each column to be one whole compartment of its own, and "
                f"{column.name!r} is not. Use models.kalman or models.ode, which take sums."
            )
        if len(values) < _FEWEST_ROWS or values.nunique() == 1:
            raise InputError(
                f"Column {column.name!r} has {len(values)} rows and {values.nunique()} different "
                f"values, but a Gaussian process is fitted to at least {_FEWEST_ROWS} rows that "
                "vary. Leave it out with observe=, or use models.kalman or models.ode."
            )
        counted.append(name)
    needed = {*counted, *(name for flow in compartments.flows for name in names_in(flow.rate))}
    modelled = tuple(name for name in compartments.names if name in needed)
    if (spans := len(timeline.edges) - 1) * len(modelled) > MAX_STATES:
        raise InputError(
            f"gp_states takes at most {MAX_STATES // len(modelled)} rows of this declaration, "
            f"since its cost grows with their cube, and there are {spans:,} with the absent ones. "
            "Use fewer rows, or models.kalman, whose cost is linear."
        )
    return modelled


def _processes(
    law: StateProcesses,
    timeline: Timeline,
    table: Floats,
    rough: Floats,
    mismatch: float,
    length: float | None,
) -> tuple[list[Process], dict[int, float]]:
    """A process for each modelled compartment, and the noise fitted with each observed one."""
    edges, fitted, noises = timeline.edges, {}, {}
    shortest = float(np.median(np.diff(edges)))
    bounds = (shortest, timeline.end) if length is None else (length, length)
    for column, i, values in zip(law.columns, law.counted, table.T, strict=True):
        seen, mean = ~np.isnan(values), float(np.nanmean(values))
        amplitude, best, noises[i] = fit_hyperparameters(
            edges[1:][seen], values[seen] - mean, *bounds
        )
        if best <= shortest:
            warn(
                f"The process of column {column.name!r} has a length of {best:g}, no more than the "
                "gap between rows, so its derivative is barely known and the rates may be biased. "
                "Give a longer length=, or use models.kalman."
            )
        if length is None and law.form == "matching":
            best = max(best * _SHORTENING, min(best, _RESOLVED * shortest))
        fitted[i] = Process(edges, mean, amplitude, best, mismatch)
    # An unobserved compartment is as smooth as the roughest that is seen, and has room to lose or
    # gain that one's amplitude in each length.
    roughest = min(fitted.values(), key=lambda process: process.length)
    reach = roughest.amplitude * max(1, timeline.end / roughest.length)
    amplitude = min(reach, float(timeline.data.population))
    processes = [
        fitted.get(i) or Process(edges, float(first), amplitude, roughest.length, mismatch)
        for i, first in enumerate(rough)
    ]
    return processes, noises
