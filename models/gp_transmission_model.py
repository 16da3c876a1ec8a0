"""Transmission that changes smoothly, for a surveillance series with waves."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


@zoo.factory
def gp_transmission(
    data: zoo.Outbreak,
    compartments: zoo.Compartments = SIR,
    *,
    parameter: str = "beta",
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-4,
) -> pm.Model:
    """An ODE whose transmission follows a Gaussian process, for real series.

        log β(t) = log beta_level + f(t)       f ~ Matérn 3/2 (beta_amplitude, beta_length)
        column ~ NegativeBinomial(the reported part of its flow, overdispersion)

    The curve is `zoo.curves.Smooth`, and its level is centred where R0 is 1.

    One column of counts shows how fast an outbreak grows, but not how long people are infectious.
    So with one column, each other parameter is **fixed at its prior's median** unless you give it
    a value or a prior. For SIR that is gamma = 0.223, a generation time of 4.5 days. Rt's distance
    from 1 scales with that time, so set it for your disease. Daily rows that span four weeks get a
    weekday effect, unless you give `reporting` (`{}` for none).

    >>> from zoo import datasets, models
    >>> parish = datasets.load("covid_jefferson_parish_2020").between("2020-03-15")
    >>> model = models.gp_transmission(parish, priors={"gamma": 1 / 5.5})
    """
    priors, weekdays = blocks.surveillance_defaults(
        data, compartments, parameter, priors=priors, initial=initial, observe=observe
    )
    if reporting is None:
        reporting = weekdays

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
