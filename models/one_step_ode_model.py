"""Tran's one-step likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

PRIORS = {"beta": "LogNormal(0, 100)", "gamma": "LogNormal(0, 100)"}


def suits(data: zoo.Outbreak | zoo.Panel) -> list[dict[str, Any]]:
    """`zoo.fit_all` gives it the other models' priors, since vague ones spoil the evidence."""
    return [{"priors": SIR.priors}]


@zoo.factory(suits=suits)
def one_step_ode(
    data: zoo.Outbreak | zoo.Panel,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
) -> pm.Model:
    """SIR solved one row at a time, with Poisson counts (Tran et al. 2021).

    Each row starts from the S and I that the earlier counts imply. Over that row alone::

        dS/dt = −β S I / N          dI/dt = β S I / N − γ I
        cases ~ Poisson(∫ β S I / N dt)          removals ~ Poisson(∫ γ I dt)

    The priors are LogNormal(0, 100), which is all but flat on the logarithm.

    It assumes that every case and removal is counted on time, and by default that the rates are
    constant. Without a column of removals, a row removes the same share of the infectious as its
    solve did, and γ must be fixed or given a prior. Simulated counts are capped at the people that
    there are.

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
    >>> week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    >>> model = models.one_step_ode(week, initial="earlier_rows")  # I = 124 and R = 17
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = zoo.parameters(sir, priors)
        blocks.chain(data, sir, values, law="solved", initial=initial, observe=observe)
    return model
