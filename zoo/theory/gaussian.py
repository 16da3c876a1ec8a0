"""The mean and covariance of a declaration over time, under a moment closure."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import levels_of
from zoo.dynamics.strata import plain
from zoo.errors import require_known, warn
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import constants, initial_state, require_memory, time_edges
from zoo.simulation.numeric import Function, numeric, rate_function, rate_slopes
from zoo.simulation.pilot import Pilot
from zoo.theory.closures import CLOSURES, moment_equations
from zoo.theory.integration import values_at
from zoo.theory.levels import adding_up, require_size

MAX_LNA, MAX_OTHER = 64, 20  # compartments, with levels
_INSTEAD = "Use zoo.theory.forward, or zoo.simulate with method='gillespie'."


@functools.cache
def _slopes(compartments: Compartments, closure: str) -> Function:
    if closure == "lna" and plain(compartments) is not compartments:
        return functools.partial(_linear_noise, compartments, compartments.stoichiometry)
    equations = moment_equations(compartments, closure)
    return numeric(compartments, equations.unknowns, equations.slopes)


def _linear_noise(declared: Compartments, change: Floats, t: Any, y: Floats, p: Floats) -> Floats:
    """By matrices, since stages and levels make too many covariances to write out."""
    size = len(change)
    upper, covariance = np.triu_indices(size), np.empty((size, size))
    covariance[upper] = covariance.T[upper] = y[size:]
    rates = rate_function(declared)(t, y[:size], p)
    spread = change @ rate_slopes(declared)(t, y[:size], p).reshape(-1, size) @ covariance
    return np.append(change @ rates, (spread + spread.T + (change * rates) @ change.T)[upper])


def moments(
    compartments: Compartments,
    parameters: Mapping[str, Any],
    initial: Mapping[str, Any],
    times: ArrayLike,
    *,
    closure: str = "lna",
    start: float = 0.0,
) -> xr.Dataset:
    """Approximate the mean and covariance of a random outbreak over time, by a moment closure.

    All closures need enough cases that an early extinction is unlikely, and a warning says where
    that seems to fail.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameters : dict
        For each parameter a number, or one for each level.
    initial : dict
        The people in each compartment at the start, as in `zoo.simulate`.
    times : array_like
        Increasing times at which to report.
    closure : {"lna", "normal", "linear"}, default "lna"
        "lna", the linear noise approximation, takes any declaration. "normal" sets third central
        moments to zero, and needs rates that are at most quadratic. "linear" has S follow the ODE,
        and is for SIR.
    start : float, default 0
        The time of `initial`.

    Returns
    -------
    xarray.Dataset
        `means` over (`time`, `compartment`), and `covariances` over (`time`, `compartment`,
        `other`). Levels add a dimension such as `age` to both, and `other_age` to `covariances`.

    Examples
    --------
    >>> rates, start = {"beta": 0.5, "gamma": 0.2}, {"S": 280, "I": 20}
    >>> found = zoo.theory.moments(models.SIR, rates, start, [4, 8])
    >>> found["covariances"].sel(compartment="I", other="I") ** 0.5  # the sd of I
    """
    compartments = require_compartments(compartments, levels=True)
    require_known("closure", [closure], CLOSURES)
    require_size(compartments, f"the {closure} closure", MAX_LNA if closure == "lna" else MAX_OTHER)
    compartments, parameters, initial = as_run(compartments, parameters, initial)
    x, edges = initial_state(compartments, initial), time_edges(times, start)
    p = constants(compartments, parameters, x, edges[0])
    size, slopes = len(x), _slopes(compartments, closure)
    require_memory(2 * len(edges) * size * (size + 2), "These moments", "Ask for fewer times.")
    if fault := Pilot.fly(compartments, x, p, edges).fault():
        raise fault

    rows, columns = np.triu_indices(size)
    solved = values_at(
        compartments,
        lambda t, y: slopes(t, y, p),
        np.append(x, np.zeros(len(rows))),
        edges,
        f"The {closure} closure breaks down when cases are few. {_INSTEAD}",
        atol=1e-10,
    )
    means, covariances = solved[:, :size], np.empty((len(solved), size, size))
    covariances[:, rows, columns] = covariances[:, columns, rows] = solved[:, size:]

    if doubt := _doubt(compartments, x, edges[1:], means, covariances):
        warn(f"The {closure} closure is not to be trusted here. {doubt} {_INSTEAD}")
    return _labelled(compartments, edges[1:], means, covariances).assign_attrs(closure=closure)


def _labelled(
    declared: Compartments, times: Floats, means: Floats, covariances: Floats
) -> xr.Dataset:
    """With stages added up, and a dimension for each kind of level."""
    names, levels = list(plain(declared).names), levels_of(declared)
    own = {"compartment": names} | (levels.coords if levels else {})
    other = {"other" if dim == "compartment" else f"other_{dim}": x for dim, x in own.items()}
    sums, shape = adding_up(declared).reshape(-1, means.shape[1]), [*map(len, own.values())]
    covariances = (sums @ covariances @ sums.T).reshape(-1, *shape, *shape)
    return xr.Dataset(
        {
            "means": (("time", *own), (means @ sums.T).reshape(-1, *shape)),
            "covariances": (("time", *own, *other), covariances),
        },
        coords={"time": times, **own, **other},
    )


def _doubt(
    compartments: Compartments, x: Floats, times: Floats, means: Floats, covariances: Floats
) -> str:
    infected = np.isin(compartments.names, compartments.roles.infected)
    cases, spread = means @ infected, covariances @ infected @ infected
    for time in times[(cases > x @ infected) & (spread > cases**2)][:1]:
        return (
            f"At time {time:g} the number infected has a standard deviation above its mean, so "
            "the outbreak may well die out early, which a closure ignores."
        )
    # No count between 0 and N can have a variance above mean × (N − mean).
    variances = covariances.diagonal(axis1=1, axis2=2)
    is_open = any(flow.source is None for flow in compartments.flows)
    most = np.inf if is_open else means * (x.sum() - means)
    impossible = (np.minimum(means, variances) < -1e-3) | (variances > 1.001 * most + 1)
    for row, column in np.argwhere(impossible)[:1]:
        return (
            f"At time {times[row]:g} it gives {compartments.names[column]} a mean of "
            f"{means[row, column]:.4g} and a variance of {variances[row, column]:.4g}, which no "
            "count in this population can have."
        )
    return ""
