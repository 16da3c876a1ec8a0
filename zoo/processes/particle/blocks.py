"""The public blocks that observe a random outbreak through a particle filter."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.draws import Draws, Evaluator, prior_draws
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.starts import starting_at
from zoo.counts import limited
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, positive_number, whole_number
from zoo.observation.adding import add_columns, assemble
from zoo.observation.columns import Observe
from zoo.observation.layer import Inputs
from zoo.observation.likelihood import observe_jointly
from zoo.observation.noise import ROW_BY_ROW
from zoo.observation.reporting import Reporting
from zoo.processes.particle.bridge import (
    Bridge,
    BridgeFamily,
    require_reachable,
    warn_of_small_counts,
)
from zoo.processes.particle.estimate import FILTER_RUN, SEEDS, Seeds, UniformSeed
from zoo.processes.particle.family import ParticleFamily, fastest_rate
from zoo.processes.particle.filter import ParticleFilter

# In particle steps: what a run may cost if we choose the particles, and if the user does.
_BUDGET = 500_000
_LIMIT = 2e9
_MAX_STORED = 2e7  # particles times cells
_DEFAULT_PARTICLES = 1000
MAX_IN_A_PARTICLE = 200  # compartments and flows, over all the levels
_REFUSED = ROW_BY_ROW | {
    "none": "almost no particle would match a row. Use noise='poisson' or, for exact counts, "
    "models.markov_counts, models.chain_binomial or models.diffusion_bridge"
}
_REFUSED_BY_BRIDGE = ROW_BY_ROW | {"incomplete and exact": ""}


def particle(
    data: Outbreak | Panel,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    step: float | None = None,
    particles: int | None = None,
    initial: Initial = None,
    time_zero: Moment | None = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, Reporting] | None = None,
) -> None:
    """Add the likelihood of a chain of binomial steps, and `R0`, to the model in context.

    This is the block of `models.particle`, which has the equations. A bootstrap filter estimates
    the likelihood, with the variable `filter_run` as its seed.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    values : dict
        Each parameter as a number or a scalar tensor, such as `zoo.parameters` returns.
    step : float, optional
        The longest step of the chain, in model time. By default it is chosen from the priors and
        the length of the data.
    particles : int, optional
        How many particles the filter has. Too few slow the mixing, but don't change the posterior.
        By default a pilot run chooses, from the variance of the estimated log-likelihood.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str or dict, default "negbin"
        How counts scatter: "negbin", "poisson" or "normal", or a dict of them by column.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
    ...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
    ...     zoo.blocks.particle(school, models.SIR, values, initial={"I": 1}, particles=200)
    """
    dynamics = Dynamics(data, compartments, values, initial, time_zero, observe=observe, whole=True)
    _require_room(dynamics)
    for name, size in dynamics.state.items():
        if not isinstance(size, pt.TensorConstant):
            continue
        if (broken := np.extract(size.data % 1, size.data)).size:
            raise InputError(
                f"initial gives {name} = {broken[0]:g}, but this model counts whole people. "
                "Round it, or give a share like '30%', or a prior."
            )
    if step is None:
        step = dynamics.timeline.data.period / _steps_per_row(dynamics)
    observed = add_columns(dynamics, observe, noise, reporting, _REFUSED)
    observation, inputs = assemble(dynamics, observed)
    process = ParticleFilter(observation, positive_number("step", step))
    _add_filter(ParticleFamily, process, dynamics, inputs, particles)


def diffusion_bridge(
    data: Outbreak | Panel,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    substeps: int | None = None,
    particles: int | None = None,
    initial: Initial = None,
    time_zero: Moment | None = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, Reporting] | None = None,
) -> None:
    """Add the likelihood of a diffusion, and `R0`, to the model in context.

    This is the block of `models.diffusion_bridge`, which has the equations. Bridges between the
    rows estimate the likelihood, with the variable `filter_run` as their seed. It takes no curves.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    values : dict
        Each parameter as a number or a scalar tensor, such as `zoo.parameters` returns.
    substeps : int, optional
        The number of Euler steps in a row of the usual length. By default it is chosen from the
        priors and the length of the data.
    particles : int, optional
        How many bridges are proposed to each row. By default a pilot run chooses.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str or dict, default "negbin"
        How counts scatter: "negbin", "poisson", "normal", or "none" for exact counts. A dict gives
        each column its own.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
    ...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
    ...     zoo.blocks.diffusion_bridge(school, models.SIR, values, initial={"I": 1}, substeps=4)
    """
    dynamics = Dynamics(data, compartments, values, initial, time_zero, observe=observe)
    _require_room(dynamics)
    if dynamics.schedule.varies:
        raise InputError(
            "diffusion_bridge needs constant parameters, but a prior is a curve. Write the change "
            "into a rate as a function of t, or use models.particle or models.ode."
        )
    substeps = _steps_per_row(dynamics) if substeps is None else limited("substeps", substeps)
    observed = add_columns(dynamics, observe, noise, reporting, _REFUSED_BY_BRIDGE)
    observation, inputs = assemble(dynamics, observed)
    process = Bridge(observation, dynamics.timeline.data.period / substeps)
    require_reachable(process)
    warn_of_small_counts(observation)
    _add_filter(BridgeFamily, process, dynamics, inputs, particles)


def _require_room(dynamics: Dynamics) -> None:
    size = len(dynamics.compartments.names) + len(dynamics.compartments.flows)
    if dynamics.grouping and size > MAX_IN_A_PARTICLE:
        raise InputError(
            f"Over all its levels or groups, the model has {size:,} compartments and flows. Each "
            f"particle holds them all, and the limit is {MAX_IN_A_PARTICLE}. Merge levels, or use "
            "models.ode, or for separate groups models.kalman."
        )


def _steps_per_row(dynamics: Dynamics) -> int:
    """Enough for the rates at the priors' medians, and for any that the data could show."""
    drawn = prior_draws(pm.modelcontext(None).root, 200, np.random.default_rng(0))
    medians = Draws({name: np.median(x, axis=0)[None] for name, x in drawn.items()}, 1)
    try:
        start, pieces = Evaluator([dynamics.start, dynamics.schedule.pieces])(medians)
        fastest = fastest_rate(dynamics.compartments, start[0], pieces[0, 0])
    except InputError:  # a prior is improper, and so has no median
        fastest = 0
    per_time = max(fastest / 0.1, 150 / dynamics.timeline.end)
    return min(math.ceil(dynamics.timeline.data.period * per_time), 150)


def _add_filter(
    kind: type[ParticleFamily],
    process: ParticleFilter,
    dynamics: Dynamics,
    inputs: Inputs,
    particles: int | None,
) -> None:
    """Add `filter_run` and the observed variable, and attach the family."""
    model, seeds = pm.modelcontext(None), _seeds(process, particles, kind.fewest_particles)
    process = dataclasses.replace(process, seeds=seeds)
    usual = int(particles or min(seeds.most, _DEFAULT_PARTICLES))
    # It has a shape, which keeps it out of summaries of the parameters.
    flat = UniformSeed.dist(0, SEEDS - 1, shape=1)
    run = model.register_rv(starting_at(flat, [usual - seeds.least]), FILTER_RUN)
    observe_jointly(process.observation, process.name, process, *inputs, run)
    kind.step_method.mark(*model.root.free_RVs)
    attach(kind(process, dynamics.schedule, inputs, usual))


def _seeds(process: ParticleFilter, particles: int | None, fewest: int) -> Seeds:
    timeline = process.observation.timeline
    steps = max(timeline.end / process.step, len(timeline.edges) - 1)
    if particles is None:
        least, most = fewest, int(max(_BUDGET / steps, 2 * fewest))
    else:
        least = most = whole_number("particles", particles)
    if most * steps > _LIMIT or most * len(process.cells[0]) > _MAX_STORED:
        raise InputError(
            f"One run of the filter would take {most:,} particles through {steps:,.0f} steps, and "
            "a fit needs thousands of runs. Use fewer particles or longer steps, or models.kalman."
        )
    return Seeds(least, most)
