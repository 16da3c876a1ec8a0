"""Any declaration as a random chain of whole people, seen through noisy counts."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    """`zoo.fit_all` tries it where chance matters, and a filter can follow the counts."""
    if (usual := data.frame.mean().max()) > 500:
        raise zoo.InputError(
            f"It needs counts of up to 500 a row, and these average {usual:,.0f}. kalman allows "
            "for chance in large counts."
        )
    if isinstance(data, zoo.Panel) and len(data) > 3:
        raise zoo.InputError(f"One filter follows all the groups, and {len(data):,} are too many.")
    if len(data.frame) > 100:
        raise zoo.InputError(f"It is slow past 100 rows, and there are {len(data.frame):,}.")


@zoo.factory(suits=suits)
def particle(
    data: zoo.Outbreak | zoo.Panel,
    compartments: zoo.Compartments = SIR,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    step: float | None = None,
    particles: int | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
) -> pm.Model:
    """Any declaration as a stochastic chain, by a particle filter.

    In each step of length h, people leave a compartment by chance. For SIR::

        cases ~ Binomial(S, 1 − exp(−β h I / N))      removals ~ Binomial(I, 1 − exp(−γ h))
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end, after any
    `reporting`. A bootstrap filter estimates the likelihood without bias, so the posterior is exact
    for this chain.

    It assumes that counts are noisy enough for simulations to come near them. Priors are the
    declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2), rounded at random.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population. The groups of a panel are the levels of a
        stratified declaration, or else separate outbreaks that share their parameters.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    step : float, optional
        The longest step of the chain, in model time. By default it is chosen from the priors and
        the length of the data.
    particles : int, optional
        How many particles the filter has. Too few slow the mixing, but don't change the posterior.
        By default a pilot run chooses, from the variance of the estimated log-likelihood.
    noise : str or dict, default "negbin"
        How counts scatter: "negbin", "poisson" or "normal", or a dict of them by column.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Bretó, He, Ionides and King (2009); Andrieu, Doucet and Holenstein (2010).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.particle(school, models.SIR, initial={"I": 1})
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors, observe=observe)
        blocks.particle(
            data,
            compartments,
            values,
            step=step,
            particles=particles,
            initial=initial,
            time_zero=time_zero,
            observe=observe,
            noise=noise,
            reporting=reporting,
        )
    return model
