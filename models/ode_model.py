"""Any declaration, solved as differential equations, with noise on what is observed."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo.models import SEIR, SEIRD, SIR


def suits(data: zoo.Outbreak) -> list[dict[str, Any]]:
    """`zoo.fit_all` tries it without a latent period and with one."""
    return [{}, {"compartments": SEIRD if "deaths" in data.frame else SEIR}]


@zoo.factory(suits=suits)
def ode(
    data: zoo.Outbreak,
    compartments: zoo.Compartments = SIR,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-6,
) -> pm.Model:
    """Any declaration as differential equations, with observation noise.

    Each compartment changes at the rates of the flows into it, less those out of it. For SIR:

        dS/dt = −β S I / N      dI/dt = β S I / N − γ I      dR/dt = γ I
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end.

    It assumes that the outbreak is large enough for chance not to steer it, so that all scatter
    comes from counting. Priors are the declaration's, with overdispersion Exponential(5), sigma
    LogNormal(2, 2), and the initial infectious LogNormal(1, 2) up to the population.

    Source: Kermack and McKendrick (1927).

    >>> from zoo import datasets, models
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.ode(school, models.SIR, initial={"I": 1})
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
        path = zoo.trajectory(
            data, compartments, values, initial=initial, time_zero=time_zero, rtol=rtol
        )
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.Exponential("overdispersion", 5)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
