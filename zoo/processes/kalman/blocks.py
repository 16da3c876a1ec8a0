"""The public block that observes a declaration through a Kalman filter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.building.attaching import attach
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.variables import data_variable
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known
from zoo.observation.columns import Observe
from zoo.observation.layer import add_columns, assemble
from zoo.observation.likelihood import observe_jointly
from zoo.observation.noise import ROW_BY_ROW
from zoo.observation.reporting import Reporting
from zoo.processes.kalman.checks import require_regular, warn_of_small_counts
from zoo.processes.kalman.family import KalmanFamily
from zoo.processes.kalman.law import KalmanFilter
from zoo.theory.closures import CLOSURES, moment_equations


def kalman(
    data: Outbreak,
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

    Args:
        data, compartments, values, initial, time_zero: As for `zoo.trajectory`.
        closure: How the mean and covariance move between rows: "lna", "normal" or "linear".
        observe: As for `zoo.observe`.
        noise: "negbin", "poisson" or "normal", of which the filter uses the variance, or "none".
        reporting: By column, a `zoo.Reporting` with a fraction or a weekday effect, but no delay.
    """
    require_known("closure", [closure], CLOSURES)
    dynamics = Dynamics(data, compartments, values, initial, time_zero, observe=observe)
    moment_equations(compartments, closure, compartments.flow_names)  # it may refuse the closure
    observed = add_columns(dynamics, observe, noise, reporting, ROW_BY_ROW)
    for each in observed:
        dynamics.earlier.allow_for(each.column, each.share)
    observation, inputs = assemble(dynamics, observed)
    if observation.is_delayed:
        raise InputError(
            "The Kalman filter remembers only the current row's events, so it can't take a "
            "reporting delay. Leave the delay out, or use models.diffusion_bridge or "
            "models.particle."
        )
    require_regular(observation, closure)
    warn_of_small_counts(dynamics.timeline.data, observation.columns)

    process, edges = KalmanFilter(observation, closure), dynamics.timeline.edges
    layout = {
        "edges": edges,
        "cells": np.flatnonzero(observation.seen),
        "days": observation.days_of_week(edges),
    }
    fixed = [data_variable(name, array) for name, array in layout.items()]
    observe_jointly(observation, process.name, process, *inputs, *fixed)
    attach(KalmanFamily(process, dynamics.schedule, inputs))
