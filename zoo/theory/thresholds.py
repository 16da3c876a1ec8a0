"""Whether an outbreak takes off: R0, herd immunity, and the branching process of its first days."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.reproduction import basic_reproduction, has_reproduction_number
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError
from zoo.theory.arguments import amounts, together, unwrapped
from zoo.theory.level_r0 import r0_number, times_contacts


def r0(compartments: Compartments, parameters: Mapping[str, Any] | None = None) -> Any:
    """Work out R0, as the spectral radius of the next-generation matrix.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`. It may have stages and levels.
    parameters : dict, optional
        For each parameter a number, or one for each level, to get R0 as a number. Add the sizes of
        any several susceptible groups, under their own names. The time is 0.

    Returns
    -------
    sympy.Expr or float
        Without `parameters`, the formula. Its symbols are plain `sympy.Symbol(name)`, so `.subs`
        puts in values. With several susceptible groups, their sizes stay in it under their own
        names, and so does `t` where rates depend on it. With levels, it takes them all to have the
        same parameters, and each setting's multiplier to be 1.

    Examples
    --------
    >>> zoo.theory.r0(models.SEIRD)
    beta/(gamma + mu)
    >>> zoo.theory.r0(models.SIR, {"beta": 0.5, "gamma": 0.2})
    2.5
    """
    compartments = require_compartments(compartments, levels=True)
    expression = basic_reproduction(plain(compartments))  # stages change no mean time
    if not has_reproduction_number(compartments):
        raise InputError(
            "This declaration's rates have no slope at the disease-free state, so R0 is undefined. "
            "Make new infections proportional to the infectious when those are few."
        )
    if parameters is not None:
        return r0_number(compartments, expression, parameters)
    if isinstance(compartments, Stratified):
        return times_contacts(compartments, expression)
    return expression


def herd_immunity(r0: ArrayLike) -> Any:
    """Work out the share of people who must be immune for infection to decline.

    Parameters
    ----------
    r0 : float or array_like
        The basic reproduction number.

    Returns
    -------
    float or array
        1 − 1/R0, or 0 if R0 is below 1.

    Examples
    --------
    >>> zoo.theory.herd_immunity(4)
    0.75
    """
    return unwrapped(1 - 1 / np.maximum(amounts("r0", r0), 1))


def outbreak_probability(r0: ArrayLike, initial: ArrayLike = 1) -> Any:
    """Work out the chance that a few cases start a major outbreak.

    This holds for a large population and exponential infectious periods, as in SIR and SEIR.

    Parameters
    ----------
    r0 : float or array_like
        The basic reproduction number.
    initial : int or array_like, default 1
        The number of first cases.

    Returns
    -------
    float or array
        1 − (1/R0)^initial, or 0 if R0 is below 1. Arrays broadcast.

    Examples
    --------
    >>> zoo.theory.outbreak_probability(2, initial=3)
    0.875
    """
    ratio, cases = together(r0=amounts("r0", r0), initial=amounts("initial", initial))
    return unwrapped(1 - np.maximum(ratio, 1) ** -cases)


def extinction_probability(
    beta: ArrayLike, gamma: ArrayLike, time: ArrayLike = np.inf, initial: ArrayLike = 1
) -> Any:
    """Work out the chance that a birth–death process, or SIR's first cases, has died out.

    With r = β − γ, the chance by time t is::

        [γ (1 − exp(−r t)) / (β − γ exp(−r t))]^initial

    Parameters
    ----------
    beta : float or array_like
        The rate of births, or of infections, for each case.
    gamma : float or array_like
        The rate of deaths, or of removals, for each case.
    time : float or array_like, optional
        The time by which it has died out. By default it is infinite, for the chance that it ever
        does.
    initial : int or array_like, default 1
        The number of first cases.

    Returns
    -------
    float or array
        The chance. Arrays broadcast.

    Examples
    --------
    >>> round(zoo.theory.extinction_probability(0.5, 0.2), 2)
    0.4
    """
    births, deaths, times, cases = together(
        beta=amounts("beta", beta),
        gamma=amounts("gamma", gamma),
        time=amounts("time", time, infinite=True),
        initial=amounts("initial", initial),
    )
    growth = births - deaths
    # As odds, the formula holds at β = γ too, and an overflow means certainty.
    with np.errstate(all="ignore"):
        ever = 1 / np.maximum(growth, 0)
        odds = deaths * np.where(np.isinf(times), ever, times * special.exprel(-growth * times))
        return unwrapped(np.where(deaths > 0, 1 / (1 + 1 / odds), 0) ** cases)
