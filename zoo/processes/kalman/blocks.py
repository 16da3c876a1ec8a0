"""The public block that observes a declaration through a Kalman filter."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.building.attaching import attach
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.variables import data_variable
from zoo.data.dates import Moment
from zoo.data.group_messages import in_group
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.strata import within
from zoo.errors import InputError, require_known
from zoo.observation.adding import add_columns, assemble
from zoo.observation.columns import Observe
from zoo.observation.layer import Inputs, Observation
from zoo.observation.likelihood import observe_jointly
from zoo.observation.noise import ROW_BY_ROW
from zoo.observation.observed import observed_variable
from zoo.observation.reporting import Reporting
from zoo.processes.kalman.checks import require_regular, require_room, warn_of_small_counts
from zoo.processes.kalman.family import KalmanFamily
from zoo.processes.kalman.law import KalmanFilter
from zoo.processes.separate import Group, Separate, separate_groups_of
from zoo.theory.closures import CLOSURES, moment_equations


def kalman(
    data: Outbreak | Panel,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    closure: str = "lna",
    initial: Initial = None,
    time_zero: Moment | None = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, Reporting] | None = None,
) -> None:
    """Add the likelihood of a diffusion, by a Kalman filter, and `R0` to the model in context.

    This is the block of `models.kalman`, which has the equations.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    values : dict
        Each parameter as a number or a scalar tensor, such as `zoo.parameters` returns.
    closure : {"lna", "normal", "linear"}, default "lna"
        How the mean and covariance move between rows. "lna", the linear noise approximation, takes
        any declaration. "normal" also lets the covariance move the mean, and needs rates that are
        at most quadratic. "linear" holds S to its mean, and is for SIR.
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
        "negbin", "poisson" or "normal", of which the filter uses only the variance, or "none" for
        exact counts. A dict gives each column its own.
    reporting : dict, optional
        By column, a `zoo.Reporting` with a fraction or a weekday effect, but no delay. By default
        reports are complete.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
    ...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
    ...     zoo.blocks.kalman(school, models.SIR, values, initial={"I": 1}, noise="poisson")
    """
    require_known("closure", [closure], CLOSURES)
    dynamics = Dynamics(data, compartments, values, initial, time_zero, observe=observe)
    groups = separate_groups_of(dynamics)
    declared = within(dynamics.compartments) if groups else dynamics.compartments
    require_room(declared)
    moment_equations(declared, closure, declared.flow_names)  # it may refuse the closure
    observed = add_columns(dynamics, observe, noise, reporting, ROW_BY_ROW)
    observation, inputs = assemble(dynamics, observed)
    if observation.is_delayed:
        raise InputError(
            "The Kalman filter remembers only the current row's events, so it can't take a "
            "reporting delay. Leave the delay out, or use models.diffusion_bridge or "
            "models.particle."
        )
    if not groups:
        require_regular(observation, closure)
    warn_of_small_counts(dynamics.timeline.data, observation.columns)

    if groups:
        members = [_filter_of(x, dynamics, observation, inputs, closure) for x in groups]
        attach(Separate(dynamics, members, (x.named(KalmanFilter.joint_name) for x in groups)))
        return
    process = KalmanFilter(observation, closure)
    fixed = [data_variable(name, array) for name, array in _layout(observation).items()]
    observe_jointly(observation, process.name, process, *inputs, *fixed)
    attach(KalmanFamily(process, dynamics.schedule, inputs))


def _layout(observation: Observation) -> dict[str, Any]:
    edges = observation.timeline.edges
    return {
        "edges": edges,
        "cells": np.flatnonzero(observation.seen),
        "days": observation.days_of_week(edges),
    }


def _filter_of(
    group: Group, dynamics: Dynamics, whole: Observation, inputs: Inputs, closure: str
) -> KalmanFamily:
    """Add the observed variable of one of several separate groups, and give its family."""
    declared: Any = dynamics.compartments
    places = [i for i, column in enumerate(whole.columns) if column.group == group.label]
    columns = tuple(
        dataclasses.replace(
            column,
            name=column.heading,
            weights=tuple((declared.unindexed[name], x) for name, x in column.weights),
            group=None,
        )
        for column in (whole.columns[i] for i in places)
    )
    own = Observation(declared.within, group.timeline, columns)
    with in_group(group.label):
        if not (columns and own.seen.any()):
            raise InputError("None of the observed columns has a value. Leave this group out.")
        require_regular(own, closure)
    process, name = KalmanFilter(own, closure), group.named(KalmanFilter.joint_name)
    inputs = Inputs(group.start, group.pieces, inputs.knots, *(x[places] for x in inputs[3:]))
    fixed = [data_variable(group.named(key), array) for key, array in _layout(own).items()]
    value = data_variable(f"{name}_values", own.values[own.seen])
    observed_variable(name, process, *inputs, *fixed, value=value)
    return KalmanFamily(process, dynamics.schedule, inputs)
