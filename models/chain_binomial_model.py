"""Huynh's binomial chain."""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

PRIORS = {"beta": "Gamma(0.01, 0.01)", "gamma": "Gamma(0.01, 0.01, upper=1)"}


def suits(data: zoo.Outbreak | zoo.Panel) -> list[dict[str, Any]]:
    """`zoo.fit_all` gives it the other models' priors, since vague ones spoil the evidence."""
    rows = next(iter(data.values())) if isinstance(data, zoo.Panel) else data
    if rows.period > 1 or rows.unit not in ("day", "hour", None):
        raise zoo.InputError("It needs daily rows, which are short beside the infectious period.")
    return [{"priors": SIR.priors}]


@zoo.factory(suits=suits)
def chain_binomial(
    data: zoo.Outbreak | zoo.Panel,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
) -> pm.Model:
    """SIR as a daily chain of binomial counts (Huynh 2023).

    With S and I as they stood at the end of the row before, in a row of length h::

        cases ~ Binomial(S, 1 − exp(−h β I / N))          removals ~ Binomial(I, 1 − (1 − γ)^h)

    Here γ is a probability per day, so its prior is cut off at 1, and R0 = β/γ. The priors are
    Gamma(0.01, 0.01), in shape and rate. With γ fixed at 1 it is the Reed–Frost chain.

    It assumes that every case and removal is counted on time, and by default that the rates are
    constant. Without a column of removals they take their expected value, and γ must be fixed or
    given a prior.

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
    >>> from zoo import Outbreak, datasets, models
    >>> rows = datasets.load("ebola_kikwit_1995").between("1995-03-07", "1995-04-25").frame
    >>> counted = {"cases": "cases", "deaths": "removals"}
    >>> model = models.chain_binomial(Outbreak(rows, 300), initial={"I": 1}, observe=counted)
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = zoo.parameters(sir, priors, probabilities=["gamma"])
        # Each row is pm.Binomial(n=S, p=1 - exp(-beta * I / N)) for cases and pm.Binomial(n=I,
        # p=gamma) for removals. The block joins the rows, so that a prediction is a whole outbreak.
        blocks.chain(data, sir, values, law="binomial", initial=initial, observe=observe)
    return model
