"""The public block that puts a Gaussian process on each state of a declaration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.variables import data_variable
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import names_in
from zoo.errors import InputError, positive_number, require_known, warn
from zoo.observation.columns import Observe
from zoo.observation.layer import add_columns, assemble
from zoo.observation.likelihood import observe_jointly
from zoo.observation.noise import KINDS
from zoo.processes.gp_states.family import GpStatesFamily
from zoo.processes.gp_states.law import FORMS, StateProcesses
from zoo.processes.gp_states.process import GaussianProcess, fit_hyperparameters
from zoo.processes.gp_states.whitening import add_states
from zoo.processes.kalman.checks import warn_of_small_counts

# Rows times processes. Building is cubic in the rows, and each gradient quadratic.
MAX_STATES = 600
_FEWEST_ROWS = 5
# Noise hides a curve's fastest changes, so the length that suits the data alone is too stiff for
# the equations, and biases matched rates. It is shortened, down to this many rows.
_SHORTENING, _RESOLVED = 0.5, 2.5
# Below this the covariance of the derivative is lost to rounding.
_LEAST_MISMATCH = 1e-4
_REFUSED = dict.fromkeys(
    KINDS.keys() - {"normal"},
    "a Gaussian process is conditioned on rows with independent normal errors. Use "
    "noise='normal', or models.kalman",
)


def gp_states(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    form: str = "matching",
    mismatch: float = 0.02,
    length: float | None = None,
    initial: Initial = None,
    time_zero: Moment | None = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] = "normal",
) -> None:
    """Add Gaussian-process states, their likelihood and `R0` to the model in context.

    Args:
        data, compartments, values, initial, time_zero: As for `zoo.trajectory`, with no curves.
        form: "matching" ties the derivative to the drift, and "integrated" the data to its
        integral.
        mismatch: The sd by which the drift may miss the derivative, as a share of its usual size.
        length: The processes' length scale. By default it is fitted to each column.
        observe: As for `zoo.observe`. Each column must be one whole compartment.
        noise: Only "normal". A map by column gives each its own sigma.
    """
    require_known("form", [form], FORMS)
    if positive_number("mismatch", mismatch) < _LEAST_MISMATCH:
        raise InputError(
            f"mismatch is {mismatch:g}, below the least of {_LEAST_MISMATCH:g}. For no mismatch, "
            "use models.ode."
        )
    length = None if length is None else positive_number("length", length)
    dynamics = Dynamics(data, compartments, values, initial, time_zero)
    if dynamics.schedule.varies:
        raise InputError("gp_states takes no curves. Use models.ode or models.gp_transmission.")
    observed = add_columns(dynamics, observe, noise, None, _REFUSED)
    (observation, inputs), timeline = assemble(dynamics, observed), dynamics.timeline
    modelled = _modelled(compartments, observation.columns, timeline)
    warn_of_small_counts(timeline.data, observation.columns)
    law, table = StateProcesses(observation, form=form, modelled=modelled), observation.values

    # Only a rough state at time 0 is needed here, so any that is estimated counts as one person.
    ones = Draws({rv.name: np.ones(1) for rv in pm.modelcontext(None).root.free_RVs}, 1)
    rough = Evaluator([pt.stack([dynamics.state[name] for name in modelled])])(ones)[0][0]
    processes, noises = _processes(law, timeline, table, rough, mismatch, length)
    scales = [each.scale for each in observed]
    states, jacobian, regression = add_states(
        law, timeline, table, rough, processes, noises, scales
    )
    layout = (
        data_variable("edges", timeline.edges),
        data_variable("cells", np.flatnonzero(observation.seen)),
    )
    matrices = [
        data_variable(f"process_{i}", x) for i, x in enumerate(law.matrices(processes, table))
    ]
    observe_jointly(observation, law.name, law, *inputs, *layout, states, jacobian, *matrices)
    attach(GpStatesFamily(law, dynamics.schedule, inputs, processes, regression))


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
) -> tuple[list[GaussianProcess], dict[int, float]]:
    """A process for each modelled compartment, and the noise fitted with each observed one."""
    edges, fitted, noises = timeline.edges, {}, {}
    shortest = float(np.median(np.diff(edges)))
    bounds = (shortest, timeline.end) if length is None else (length, length)
    for column, i, values in zip(law.observation.columns, law.counted, table.T, strict=True):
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
        fitted[i] = GaussianProcess(edges, mean, amplitude, best, mismatch)
    # An unobserved compartment is as smooth as the roughest that is seen, and has room to lose or
    # gain that one's amplitude in each length.
    roughest = min(fitted.values(), key=lambda process: process.length)
    reach = roughest.amplitude * max(1, timeline.end / roughest.length)
    amplitude = min(reach, float(timeline.data.population))
    processes = [
        fitted.get(i) or GaussianProcess(edges, float(first), amplitude, roughest.length, mismatch)
        for i, first in enumerate(rough)
    ]
    return processes, noises
