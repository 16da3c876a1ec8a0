"""Huynh's Poisson chain."""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

PRIORS = {"beta": "Gamma(0.01, 0.01)", "gamma": "Gamma(0.01, 0.01)"}


def suits(data: zoo.Outbreak | zoo.Panel) -> list[dict[str, Any]]:
    """`zoo.fit_all` gives it the other models' priors, since vague ones spoil the evidence."""
    rows = next(iter(data.values())) if isinstance(data, zoo.Panel) else data
    if rows.period > 1 or rows.unit not in ("day", "hour", None):
        raise zoo.InputError("It needs daily rows, which are short beside the infectious period.")
    return [{"priors": SIR.priors}]


@zoo.factory(suits=suits)
def chain_poisson(
    data: zoo.Outbreak | zoo.Panel,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
) -> pm.Model:
    """SIR as a daily chain of Poisson counts (Huynh 2023).

    With S and I as they stood at the end of the row before, in a row of length h::

        cases ~ Poisson(h β S I / N)          removals ~ Poisson(h γ I)

    The priors are Gamma(0.01, 0.01), in shape and rate. Gamma priors are conjugate, so Gibbs
    sampling draws the posterior exactly; with any others, NUTS is used::

        β ~ Gamma(a + Σ cases, b + Σ h S I / N)          γ ~ Gamma(a + Σ removals, b + Σ h I)

    It assumes that every case and removal is counted on time, and by default that the rates are
    constant. Without a column of removals they take their expected value, and γ must be fixed or
    given a prior. Simulated counts are capped at S and I.

    Parameters
    ----------
    data : Outbreak or Panel
        Every case, and perhaps every removal, with no blank or absent rows.
        The groups of a panel are separate outbreaks that share their parameters.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, or "first_row" or "earlier_rows", as in
        `zoo.trajectory`. By default there is one case.
    observe : str, list or dict, optional
        The columns that count `cases` and `removals`, by default those with these names.
        `{"cases": "cases", "deaths": "removals"}` takes deaths for the removals.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    Examples
    --------
    >>> from zoo import datasets, models
    >>> parish = datasets.load("covid_jefferson_parish_2020").between("2020-03-15", "2020-04-27")
    >>> model = models.chain_poisson(parish, initial={"I": 11}, priors={"gamma": 0.05})
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = zoo.parameters(sir, priors)
        # Each row is pm.Poisson(mu=beta * S * I / N) for cases and pm.Poisson(mu=gamma * I) for
        # removals. The block joins the rows, so that a prediction is a whole outbreak.
        blocks.chain(data, sir, values, law="poisson", initial=initial, observe=observe)
    return model
