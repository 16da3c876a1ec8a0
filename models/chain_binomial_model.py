"""Huynh's binomial chain."""

import pymc as pm

import zoo
from zoo.building.columns import Observe
from zoo.building.initial import Initial
from zoo.building.variables import Priors
from zoo.models.structures import SIR
from zoo.processes.chain.blocks import as_probability, observe_rows, rates

PRIORS = {"beta": "Gamma(0.01, 0.01)", "gamma": "Gamma(0.01, 0.01, upper=1)"}


@zoo.factory
def chain_binomial(
    data: zoo.Outbreak,
    *,
    priors: Priors = None,
    initial: Initial = None,
    observe: Observe = None,
) -> pm.Model:
    """SIR as a daily chain of binomial counts (Huynh 2023).

    With S and I as they stood at the end of the row before, in a row of length h:

        cases ~ Binomial(S, 1 − exp(−h β I / N))          removals ~ Binomial(I, 1 − (1 − γ)^h)

    Here γ is a probability per day, so its prior is cut off at 1, and R0 = β/γ. The priors are
    Gamma(0.01, 0.01), in shape and rate. With γ fixed at 1 it is the Reed–Frost chain.

    It assumes that every case and removal is counted on time, that the rates are constant, and by
    default that there is one case at time 0. Without a column of removals they take their expected
    value, and γ must be fixed or given a prior.

    >>> from zoo import Outbreak, datasets, models
    >>> rows = datasets.load("ebola_kikwit_1995").between("1995-03-07", "1995-04-25").frame
    >>> counted = {"cases": "cases", "deaths": "removals"}
    >>> model = models.chain_binomial(Outbreak(rows, 300), initial={"I": 1}, observe=counted)
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = rates(data, sir, as_probability(priors, "gamma"))
        observe_rows(data, sir, values, "binomial", initial=initial, observe=observe)
    return model
