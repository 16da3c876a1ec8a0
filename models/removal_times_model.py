"""The stochastic SIR in continuous time, seen only through the times of its removals."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

PRIORS = {"beta": "Gamma(0.01, 0.01)", "gamma": "Gamma(0.01, 0.01)"}


@zoo.factory
def removal_times(
    data: zoo.Events,
    *,
    priors: Mapping[str, Any] | None = None,
    method: str = "augmented",
    index_case: str = "unknown",
    first_infection: Any = 0,
    until: float | None = None,
    period: float = 1,
) -> pm.Model:
    """The Markov SIR of a small outbreak, from each case's removal time.

    Infections come at rate β S I / N and removals at rate γ I. With n removals seen, and each
    case j but the first infected at a hidden time i_j:

        L = ∏ (β / N) S(i_j−) I(i_j−) · γⁿ · exp(−∫ (β S I / N + γ I) dt)

    `method="augmented"` samples the i_j, as `infection_times`, and `fit.hidden(
    "infectious_periods")` sets them beside the removals. `"marginal"` integrates them out exactly.
    `index_case="first_removed"` says that the first case was also the first removed, as the thesis
    does. `first_infection` is a time, or a prior for it. With `until`, only the removals up to that
    time are used, and any number of people may still be `infectious` then. `period` is the length
    of a row in plots and forecasts, and does not change the likelihood.

    It assumes one introduction, even mixing, no latent period, exponential infectious periods, and
    that every removal is seen. Both priors are Gamma(0.01, 0.01).

    Source: Huynh (2023), chapter 4, after O'Neill and Roberts (1999).

    >>> from zoo import datasets, models
    >>> model = models.removal_times(datasets.load("smallpox_abakaliki_1967"))
    """
    sir = zoo.Compartments(*SIR.flows, priors=PRIORS)
    with pm.Model() as model:
        values = zoo.parameters(sir, priors)
        blocks.removal_times(
            data,
            sir,
            values,
            method=method,
            index_case=index_case,
            first_infection=first_infection,
            until=until,
            period=period,
        )
    return model
