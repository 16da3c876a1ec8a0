"""The stochastic SIR in continuous time, with everyone's state counted now and then."""

import pymc as pm

import zoo
from zoo.building.initial import Initial
from zoo.building.variables import Priors, offer_priors
from zoo.data.dates import Moment
from zoo.models.structures import SIR
from zoo.processes.markov_sir.census import Census
from zoo.processes.markov_sir.counts import observe_counts

PRIORS = {"beta": "LogNormal(0, 5)", "gamma": "LogNormal(0, 5)"}


@zoo.factory
def markov_counts(
    data: zoo.Outbreak,
    *,
    priors: Priors = None,
    initial: Initial = None,
    time_zero: Moment | None = None,
) -> pm.Model:
    """The Markov SIR with S and I counted at times, by its exact likelihood.

    The likelihood is the product of the chances of going from each row's state to the next. Each
    solves the forward equation over the few states that lie between the two:

        dP(S, I)/dt = β (S + 1)(I − 1) / N · P(S + 1, I − 1) + γ (I + 1) · P(S, I + 1)
                      − (β S I / N + γ I) · P(S, I)

    The first row gives the state at time 0, unless `initial` does. It assumes even mixing,
    exponential infectious periods, and counts without error. Both priors are LogNormal(0, 5),
    which is nearly flat on the logarithm in any unit of time.

    Source: Raggett (1982) for Eyam; Ho, Crawford and Suchard (2018) for the rectangle of states.

    >>> from zoo import datasets, models
    >>> model = models.markov_counts(datasets.load("plague_eyam_1666"))
    """
    census = Census.of(data, SIR, initial, time_zero)
    with pm.Model() as model:
        values = zoo.parameters(SIR, PRIORS | offer_priors(priors), starts=census.rough_rates())
        observe_counts(census, SIR, values)
    return model
