"""The stochastic SIR in continuous time, with everyone's state counted now and then."""

import datetime
from collections.abc import Mapping
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

PRIORS = {"beta": "LogNormal(0, 5)", "gamma": "LogNormal(0, 5)"}


def suits(data: zoo.Outbreak | zoo.Panel) -> list[dict[str, Any]]:
    """`zoo.fit_all` gives it the other models' priors, since vague ones spoil the evidence."""
    return [{"priors": SIR.priors}]


@zoo.factory(suits=suits)
def markov_counts(
    data: zoo.Outbreak | zoo.Panel,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    time_zero: str | datetime.date | float | None = None,
) -> pm.Model:
    """The Markov SIR with S and I counted at times, by its exact likelihood.

    The likelihood is the product of the chances of going from each row's state to the next. Each
    solves the forward equation over the few states that lie between the two::

        dP(S, I)/dt = β (S + 1)(I − 1) / N · P(S + 1, I − 1) + γ (I + 1) · P(S, I + 1)
                      − (β S I / N + γ I) · P(S, I)

    It assumes even mixing, exponential infectious periods, and counts without error. Both priors
    are LogNormal(0, 5), which is nearly flat on the logarithm in any unit of time.

    Parameters
    ----------
    data : Outbreak or Panel
        The columns `S` and `I`, counted without error. A row gives both or neither.
        The groups of a panel are separate outbreaks that share their parameters.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        Whole numbers of people at time 0. By default the first row gives them.
    time_zero : date or float, optional
        The time of an `initial` that you give: a date before the first row, or a negative number.
        By default it is when the first row begins.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Raggett (1982) for Eyam; Ho, Crawford and Suchard (2018) for the rectangle of states.

    Examples
    --------
    >>> from zoo import datasets, models
    >>> model = models.markov_counts(datasets.load("plague_eyam_1666"))
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = zoo.parameters(sir, priors)
        blocks.markov_counts(data, sir, values, initial=initial, time_zero=time_zero)
    return model
