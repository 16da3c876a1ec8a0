"""Transmission that changes smoothly, for a surveillance series with waves."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    """`zoo.fit_all` tries it where there are rows enough to show a change."""
    if (rows := len(data.frame.dropna(how="all"))) < 12:
        raise zoo.InputError(f"It needs 12 rows or more to learn a curve, and there are {rows}.")


@zoo.factory(suits=suits)
def gp_transmission(
    data: zoo.Outbreak | zoo.Panel,
    compartments: zoo.Compartments = SIR,
    *,
    parameter: str = "beta",
    future_r0: float | None = 1.0,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | zoo.Survey | Mapping[str, Any] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-4,
) -> pm.Model:
    """An ODE whose transmission follows a Gaussian process, for real series.

    The curve is `zoo.curves.Smooth`. Its level has a loose prior, so the data set the present Rt::

        log β(t) = log beta_level + f(t)       f ~ Matérn 3/2 (beta_amplitude, beta_length)
        column ~ NegativeBinomial(the reported part of its flow, overdispersion)

    One column of counts shows how fast an outbreak grows, but not how long people are infectious.
    So with one column, each other parameter is **fixed at its prior's median** unless you give it a
    value or a prior. For SIR that is gamma = 0.223, a generation time of 4.5 days. Rt's distance
    from 1 scales with that time, so a fit that rests on it has a problem.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population. The groups of a panel are the levels of a
        stratified declaration, or else separate outbreaks that share their parameters.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    parameter : str, default "beta"
        The parameter that follows the curve.
    future_r0 : float or None, default 1.0
        What forecasts assume: over about two weeks, transmission is drawn to where R0 is this
        number, since real waves seldom keep their pace. With None, or with a level or a curve of
        your own in `priors`, it keeps to its fitted level. No estimate depends on it.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
        Levels or groups share one curve, unless `{"beta": zoo.Pooled()}` gives each its own.
    initial : dict or str, optional
        The people in each compartment at time 0, as in `zoo.trajectory`. By default every infected
        compartment is estimated, from a prior around the first counts.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str, Survey or dict, default "negbin"
        How counts scatter: "negbin", "poisson", "normal" or "cumulative_normal", a `zoo.Survey`,
        or a dict of them by column. See `zoo.observe`.
    reporting : dict, optional
        A `zoo.Reporting` by column. By default, daily counts get a weekday effect if they span four
        weeks or have days with no reports. `{}` turns that off.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    rtol : float, default 1e-4
        The solver's relative tolerance. A larger one is faster and less exact.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    Examples
    --------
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
        values = zoo.parameters(compartments, priors, observe=observe)
        path = zoo.trajectory(
            data, compartments, values, initial=initial, time_zero=time_zero, rtol=rtol
        )
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.InverseGamma("overdispersion", 1, 0.003)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
