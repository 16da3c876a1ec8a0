"""The public block that puts a Gaussian process on each state of a declaration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.columns import Column, require_outbreak
from zoo.building.draws import Draws, Evaluator
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expressions import names_in
from zoo.dynamics.strata import plain
from zoo.errors import InputError, positive_number, require_known
from zoo.observation.adding import add_columns, assemble
from zoo.observation.allowing import OTHER_MODELS
from zoo.observation.columns import Observe
from zoo.observation.likelihood import observe_jointly
from zoo.observation.noise import KINDS
from zoo.processes.gp_states.choice import HYPERPARAMETERS, MAX_STATES, choose
from zoo.processes.gp_states.family import GpStatesFamily
from zoo.processes.gp_states.law import FORMS, StateProcesses
from zoo.processes.gp_states.sampled import add_hyperparameters
from zoo.processes.gp_states.whitening import add_states
from zoo.processes.kalman.checks import warn_of_small_counts

_MIN_ROWS = 5
# Below this the covariance of the derivative is lost to rounding.
_MIN_MISMATCH = 1e-4
_REFUSED = dict.fromkeys(
    KINDS.keys() - {"normal"},
    "a Gaussian process is conditioned on rows with independent normal errors. Use "
    "noise='normal', or models.kalman",
) | {"incomplete": OTHER_MODELS}


def gp_states(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    form: str = "matching",
    mismatch: float = 0.02,
    length: float | None = None,
    hyperparameters: str | None = None,
    priors: Priors = None,
    initial: Initial = None,
    time_zero: Moment | None = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] = "normal",
) -> None:
    """Add Gaussian-process states, their likelihood and `R0` to the model in context.

    This is the block of `models.gp_states`, which has the equations. It takes no curves.

    Parameters
    ----------
    data : Outbreak
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    values : dict
        Each parameter as a number or a scalar tensor, such as `zoo.parameters` returns.
    form : {"matching", "integrated"}, default "matching"
        "matching" ties each process's derivative to the drift. "integrated" ties the data to the
        drift's integral, and says much less about the rates.
    mismatch : float, default 0.02
        The sd by which the drift may miss the derivative, in units of the fitted amplitude over the
        length. A larger one follows the data more and the equations less.
    length : float, optional
        The length scale of every process, in model time. By default it is fitted to each column,
        and halved for matching, since a stiffer curve biases the rates.
    hyperparameters : {"widened", "fitted", "sampled"}, optional
        What is done with the fitted amplitude and length. "widened", the default for matching,
        makes the amplitude ten times larger and adds knots between the rows. "fitted", the default
        for the integrated form, keeps them. "sampled" makes them unknowns for each observed
        compartment.
    priors : dict, optional
        For sampled hyperparameters: the factors by which they differ from the fitted ones, such as
        `amplitude_factor_I` and `length_factor_I`.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    observe : str, list or dict, optional
        The columns to fit, as in `zoo.observe`. Each must be the size of one whole compartment.
    noise : str or dict, default "normal"
        Only "normal" is possible. A dict by column gives each its own `sigma`.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
    ...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
    ...     zoo.blocks.gp_states(school, models.SIR, values, initial={"I": 1})
    """
    require_outbreak(data)
    if plain(require_compartments(compartments)) is not compartments:
        raise InputError(
            "gp_states gives each compartment a Gaussian process, and no data could tell the "
            "stages of one apart. Give it the declaration without stages, or use models.ode or "
            "models.kalman."
        )
    require_known("form", [form], FORMS)
    if hyperparameters is None:
        hyperparameters = "widened" if form == "matching" else "fitted"
    require_known("value of hyperparameters", [hyperparameters], HYPERPARAMETERS)
    if (form, hyperparameters) == ("integrated", "widened"):
        raise InputError(
            "form='integrated' has only its process to hold the states, so that can't be widened. "
            "Leave out hyperparameters=, or use form='matching'."
        )
    if positive_number("mismatch", mismatch) < _MIN_MISMATCH:
        raise InputError(
            f"mismatch is {mismatch:g}, below the least of {_MIN_MISMATCH:g}. For no mismatch, "
            "use models.ode."
        )
    length = None if length is None else positive_number("length", length)
    dynamics = Dynamics(data, compartments, values, initial, time_zero, observe=observe)
    if dynamics.schedule.varies:
        raise InputError("gp_states takes no curves. Use models.ode or models.gp_transmission.")
    observed = add_columns(dynamics, observe, noise, None, _REFUSED)
    (observation, inputs), timeline = assemble(dynamics, observed), dynamics.timeline
    modelled = _modelled(compartments, observation.columns, timeline)
    warn_of_small_counts(timeline.data, observation.columns)
    sampled = hyperparameters == "sampled"
    law = StateProcesses(observation, form=form, modelled=modelled, sampled=sampled)

    # Only a rough state at time 0 is needed here, so any that is estimated counts as one person.
    ones = Draws({rv.name: np.ones(1) for rv in pm.modelcontext(None).root.free_RVs}, 1)
    rough = Evaluator([pt.stack([dynamics.state[name] for name in modelled])])(ones)[0][0]
    choice = choose(observation, law.counted, rough, form, hyperparameters, mismatch, length)
    offer_priors(priors)
    unknowns = [
        add_hyperparameters(modelled[i], choice.processes[i], length)
        for i in law.counted
        if sampled
    ]
    scales = [each.scale for each in observed]
    states, jacobian, regression = add_states(law, timeline, choice, rough, scales)
    layout = (
        data_variable("edges", choice.knots),
        data_variable("cells", np.flatnonzero(~np.isnan(choice.table))),
    )
    matrices = [
        data_variable(f"process_{i}", x)
        for i, x in enumerate(law.matrices(choice.processes, choice.table))
    ]
    observe_jointly(
        observation, law.name, law, *inputs, *layout, states, jacobian, *matrices, *unknowns
    )
    attach(GpStatesFamily(law, dynamics.schedule, inputs, choice, unknowns, regression))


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
        if len(values) < _MIN_ROWS or values.nunique() == 1:
            raise InputError(
                f"Column {column.name!r} has {len(values)} rows and {values.nunique()} different "
                f"values, but a Gaussian process is fitted to at least {_MIN_ROWS} rows that "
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
