"""Whether an outbreak takes off: R0, herd immunity, and the branching process of its first days."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expressions import Expression
from zoo.dynamics.reproduction import basic_reproduction, has_reproduction_number
from zoo.errors import InputError
from zoo.theory.arguments import amounts, together, unwrapped


def r0(compartments: Compartments) -> Expression:
    """R0 as a SymPy expression: the spectral radius of the next-generation matrix.

    >>> r0(models.SEIRD)
    beta/(gamma + mu)

    Its symbols are plain `sympy.Symbol(name)`. With several susceptible groups, their sizes stay
    in it under their own names, and so does `t` where rates depend on it.
    """
    expression = basic_reproduction(require_compartments(compartments))
    if not has_reproduction_number(compartments):
        raise InputError(
            "This declaration's rates have no slope at the disease-free state, so R0 is undefined. "
            "Make new infections proportional to the infectious when those are few."
        )
    return expression


def herd_immunity(r0: ArrayLike) -> Any:
    """The share who must be immune for infection to decline: 1 − 1/R0, or 0 if R0 is below 1."""
    return unwrapped(1 - 1 / np.maximum(amounts("r0", r0), 1))


def outbreak_probability(r0: ArrayLike, initial: ArrayLike = 1) -> Any:
    """The chance that `initial` cases start a major outbreak: 1 − (1/R0)^initial.

    This holds for a large population and exponential infectious periods, as in SIR and SEIR.
    """
    ratio, cases = together(r0=amounts("r0", r0), initial=amounts("initial", initial))
    return unwrapped(1 - np.maximum(ratio, 1) ** -cases)


def extinction_probability(
    beta: ArrayLike, gamma: ArrayLike, time: ArrayLike = np.inf, initial: ArrayLike = 1
) -> Any:
    """The chance that a birth–death process, or SIR's first cases, has died out by `time`.

    With births at rate β and deaths at rate γ a head, and r = β − γ, it is
    [γ(1 − exp(−rt)) / (β − γ exp(−rt))]^initial.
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
