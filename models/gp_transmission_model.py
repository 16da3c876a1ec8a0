"""Transmission that changes smoothly, for a surveillance series with waves."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak) -> None:
    """`zoo.fit_all` tries it where there are rows enough to show a change."""
    if (rows := len(data.frame.dropna(how="all"))) < 12:
        raise zoo.InputError(f"It needs 12 rows or more to learn a curve, and there are {rows}.")


@zoo.factory(suits=suits)
def gp_transmission(
    data: zoo.Outbreak,
    compartments: zoo.Compartments = SIR,
    *,
    parameter: str = "beta",
    future_r0: float | None = 1.0,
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

    The curve is `zoo.curves.Smooth`. Its level has a loose prior, so the data set the present Rt.
    Forecasts assume more: over about two weeks, transmission is drawn to where R0 is `future_r0`,
    since real waves seldom keep their pace. With `future_r0=None` it keeps to its fitted level.

    One column of counts shows how fast an outbreak grows, but not how long people are infectious.
    So with one column, each other parameter is **fixed at its prior's median** unless you give it
    a value or a prior. For SIR that is gamma = 0.223, a generation time of 4.5 days. Rt's distance
    from 1 scales with that time, so a fit that rests on it has a problem. Daily rows get a weekday
    effect if they span four weeks or have days with no reports, unless you give `reporting` (`{}`
    for none).

    >>> from zoo import datasets, models
    >>> parish = datasets.load("covid_jefferson_parish_2020").between("2020-03-15")
    >>> model = models.gp_transmission(parish, priors={"gamma": 1 / 5.5})
    """
    priors, weekdays = blocks.surveillance_defaults(
        data,
        compartments,
        parameter,
        priors=priors,
        initial=initial,
        observe=observe,
        noise=noise,
        future_r0=future_r0,
    )
    if reporting is None:
        reporting = weekdays

    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
        path = zoo.trajectory(
            data, compartments, values, initial=initial, time_zero=time_zero, rtol=rtol
        )
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.InverseGamma("overdispersion", 1, 0.003)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
