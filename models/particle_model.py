"""Any declaration as a random chain of whole people, seen through noisy counts."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak) -> None:
    """`zoo.fit_all` tries it where chance matters, and a filter can follow the counts."""
    if (usual := data.frame.mean().max()) > 500:
        raise zoo.InputError(
            f"It needs counts of up to 500 a row, and these average {usual:,.0f}. kalman allows "
            "for chance in large counts."
        )
    if len(data) > 100:
        raise zoo.InputError(f"It is slow past 100 rows, and there are {len(data):,}.")


@zoo.factory(suits=suits)
def particle(
    data: zoo.Outbreak,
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

    In each step of length h, people leave a compartment by chance. For SIR:

        cases ~ Binomial(S, 1 − exp(−β h I / N))      removals ~ Binomial(I, 1 − exp(−γ h))
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end, after any
    `reporting`. A bootstrap filter estimates the likelihood without bias, so the posterior is
    exact for this chain. `particles` is chosen from that estimate's variance, and `step` from
    the priors and the length of the data, unless you give them.

    It assumes that counts are noisy enough for simulations to come near them. Priors are the
    declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2), rounded at random.

    Source: Bretó, He, Ionides and King (2009); Andrieu, Doucet and Holenstein (2010).

    >>> from zoo import datasets, models
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.particle(school, models.SIR, initial={"I": 1})
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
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
