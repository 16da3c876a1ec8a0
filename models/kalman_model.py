"""Any declaration as a diffusion, with its hidden state integrated out by a Kalman filter."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    """`zoo.fit_all` tries it where counts are large enough to be nearly normal."""
    if not (usual := data.frame.mean().max()) >= 5:
        raise zoo.InputError(f"It needs counts of 5 or more a row, and these average {usual:.2g}.")


@zoo.factory(suits=suits)
def kalman(
    data: zoo.Outbreak | zoo.Panel,
    compartments: zoo.Compartments = SIR,
    *,
    closure: str = "lna",
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
) -> pm.Model:
    """Any declaration with chance in its flows, by a Kalman filter.

    The state is taken to be normal, with mean m and covariance C. With the flows' rates r and
    stoichiometry M, the linear noise approximation (`closure="lna"`) carries it to the next row::

        dm/dt = M r(m)        dC/dt = A C + C Aᵀ + M diag(r(m)) Mᵀ        A = M ∂r/∂m

    The row y = H x + noise of variance V then has a normal likelihood, and corrects the state::

        y ~ Normal(H m, S)    S = H C Hᵀ + V    K = C Hᵀ S⁻¹
        m ← m + K (y − H m)   C ← C − K S Kᵀ

    `fit.hidden("filtered")` gives the state given the rows so far, and `fit.hidden("smoothed")`
    given all of them.

    It assumes counts large enough to be nearly normal, and so ignores early extinction. Priors are
    the declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2) up to the population.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population. The groups of a panel are the levels of a
        stratified declaration, or else separate outbreaks that share their parameters.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    closure : {"lna", "normal", "linear"}, default "lna"
        How the mean and covariance move between rows. "lna", the linear noise approximation, takes
        any declaration. "normal" also lets the covariance move the mean, and needs rates that are
        at most quadratic. "linear" holds S to its mean, and is for SIR.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str or dict, default "negbin"
        "negbin", "poisson" or "normal", of which the filter uses only the variance, or "none" for
        exact counts. A dict gives each column its own.
    reporting : dict, optional
        By column, a `zoo.Reporting` with a fraction or a weekday effect, but no delay. By default
        reports are complete.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Velasco (2024); Fearnhead, Giagos and Sherlock (2014).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> eyam = datasets.load("plague_eyam_1666")
    >>> flat = {"beta": "LogFlat()", "gamma": "LogFlat()"}
    >>> model = models.kalman(eyam, priors=flat, initial="first_row", noise="none")
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors, observe=observe)
        blocks.kalman(
            data,
            compartments,
            values,
            closure=closure,
            initial=initial,
            time_zero=time_zero,
            observe=observe,
            noise=noise,
            reporting=reporting,
        )
    return model
