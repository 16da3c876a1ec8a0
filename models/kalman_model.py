"""Any declaration as a diffusion, with its hidden state integrated out by a Kalman filter."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak) -> None:
    """`zoo.fit_all` tries it where counts are large enough to be nearly normal."""
    if not (usual := data.frame.mean().max()) >= 5:
        raise zoo.InputError(f"It needs counts of 5 or more a row, and these average {usual:.2g}.")


@zoo.factory(suits=suits)
def kalman(
    data: zoo.Outbreak,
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
    stoichiometry M, the linear noise approximation (`closure="lna"`) carries it to the next row:

        dm/dt = M r(m)        dC/dt = A C + C Aᵀ + M diag(r(m)) Mᵀ        A = M ∂r/∂m

    The row y = H x + noise of variance V then has a normal likelihood, and corrects the state:

        y ~ Normal(H m, S)    S = H C Hᵀ + V    K = C Hᵀ S⁻¹
        m ← m + K (y − H m)   C ← C − K S Kᵀ

    `closure="normal"` also lets the covariance move the mean, for rates at most quadratic.
    `"linear"` holds S to its mean, for SIR. `noise` is "negbin", "poisson" or "normal", of which
    the filter uses the variance, or "none" for exact counts. `reporting` takes a fraction and a
    weekday effect, which scale H, but no delay.

    It assumes counts large enough to be nearly normal, and so ignores early extinction. Priors are
    the declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2) up to the population.

    Sources: Velasco (2024); Fearnhead, Giagos and Sherlock (2014).

    >>> from zoo import datasets, models
    >>> eyam = datasets.load("plague_eyam_1666")
    >>> flat = {"beta": "LogFlat()", "gamma": "LogFlat()"}
    >>> model = models.kalman(eyam, priors=flat, initial="first_row", noise="none")
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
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
