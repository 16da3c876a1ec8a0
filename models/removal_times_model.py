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

    Infections come at rate β S I / N and removals at rate γ I. With n removals seen, and each case
    j but the first infected at a hidden time i_j::

        L = ∏ (β / N) S(i_j−) I(i_j−) · γⁿ · exp(−∫ (β S I / N + γ I) dt)

    Where the i_j are sampled, `fit.hidden("infectious_periods")` sets them beside the removals.

    It assumes one introduction, even mixing, no latent period, exponential infectious periods, and
    that every removal is seen. Both priors are Gamma(0.01, 0.01).

    Parameters
    ----------
    data : Events
        Each case's removal time, and the population.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    method : {"augmented", "marginal"}, default "augmented"
        "augmented" samples the hidden `infection_times`. "marginal" integrates them out exactly, so
        that NUTS can be used.
    index_case : {"unknown", "first_removed"}, default "unknown"
        "first_removed" says that the first case was also the first to be removed, as Huynh (2023)
        does.
    first_infection : float or str, default 0
        The time of the first infection, which is before the first removal, or a prior for it such
        as "Uniform(-30, 14)".
    until : float, optional
        The time at which watching stopped. Later removals are left out, and any number of people
        may still be `infectious` then. Give `gamma` an informative prior with it. By default the
        outbreak is over.
    period : float, default 1
        The length of a row in plots and forecasts. The likelihood uses the exact times.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Huynh (2023), chapter 4, after O'Neill and Roberts (1999).

    Examples
    --------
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
