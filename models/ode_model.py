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
    data: zoo.Outbreak | zoo.Panel,
    compartments: zoo.Compartments = SIR,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | zoo.Survey | Mapping[str, Any] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-6,
) -> pm.Model:
    """Any declaration as differential equations, with observation noise.

    Each compartment changes at the rates of the flows into it, less those out of it. For SIR::

        dS/dt = −β S I / N      dI/dt = β S I / N − γ I      dR/dt = γ I
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end.

    It assumes that the outbreak is large enough for chance not to steer it, so that all scatter
    comes from counting. Priors are the declaration's, with overdispersion Exponential(5), sigma
    LogNormal(2, 2), and the initial infectious LogNormal(1, 2) up to the population.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population. The groups of a panel are the levels of a
        stratified declaration, or else separate outbreaks that share their parameters.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default, such as
        `{"R0": "1.5 to 4", "gamma": 0.5}`. The defaults suit rates per day. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str, Survey or dict, default "negbin"
        How counts scatter: "negbin", "poisson", "normal" or "cumulative_normal", a `zoo.Survey`,
        or a dict of them by column. See `zoo.observe`.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    rtol : float, default 1e-6
        The solver's relative tolerance. A larger one is faster and less exact.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Kermack and McKendrick (1927).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.ode(school, models.SIR, initial={"I": 1})
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors, observe=observe)
        path = zoo.trajectory(
            data, compartments, values, initial=initial, time_zero=time_zero, rtol=rtol
        )
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.Exponential("overdispersion", 5)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
