"""A Gaussian process on each compartment, tied to the declaration by its derivative."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR

_FACTOR = re.compile(r"(amplitude|length)_factor_.+")


@zoo.factory
def gp_states(
    data: zoo.Outbreak,
    compartments: zoo.Compartments = SIR,
    *,
    form: str = "matching",
    mismatch: float = 0.02,
    length: float | None = None,
    hyperparameters: str | None = None,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | Mapping[str, str] = "normal",
    time_zero: str | datetime.date | float | None = None,
) -> pm.Model:
    """Gaussian processes on the compartments, with no equation solved.

    Each compartment X is a process with covariance a² exp(−(t − t′)² / 2ℓ²), which starts at the
    initial state. It and its derivative are jointly normal, and μ(X, θ) is the declaration's drift.

        "matching":     column ~ Normal(X, sigma)      μ(X, θ) ~ p(dX/dt | X)
        "integrated":   column ~ Normal(p(X | dX/dt = μ(X, θ)), sigma)

    The second is the thesis's. It ties X to the data only through μ, and so says much less about
    θ. The amplitude a and the length ℓ are first fitted to each column by marginal likelihood, and
    the drift may miss the derivative by an sd of `mismatch` · a / ℓ. Matching halves ℓ, since a
    stiffer curve biases the rates; `length` sets it instead. Then `hyperparameters` may be:

        "widened":  a is ten times larger, with knots between the rows (the default for matching)
        "fitted":   a and ℓ stay as they are (the default for the integrated form)
        "sampled":  each observed compartment's are unknowns, as in the thesis

    The intervals are too narrow where chance steers the outbreak, and "fitted" biases the rates.
    `fit.problems` says when either applies.

    It assumes smooth curves, seen as compartments' sizes with normal errors, in at most 300 rows
    for SIR. Priors are the declaration's, with sigma LogNormal(2, 2), and the initial infectious
    LogNormal(1, 2) up to the population. `fit.hidden("states")` and `fit.hidden("derivatives")`
    give the posterior of the processes, and `sampler="gibbs"` is the thesis's sampler.

    Sources: Velasco (2024); Wang and Barber (2014); Calderhead, Girolami and Lawrence (2008).

    >>> from zoo import datasets, models
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.gp_states(school, initial={"I": 1})
    """
    factors = {}
    if isinstance(priors, Mapping):
        factors = {name: x for name, x in priors.items() if _FACTOR.fullmatch(str(name))}
        priors = {name: x for name, x in priors.items() if name not in factors}
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
        blocks.gp_states(
            data,
            compartments,
            values,
            form=form,
            mismatch=mismatch,
            length=length,
            hyperparameters=hyperparameters,
            priors=factors,
            initial=initial,
            time_zero=time_zero,
            observe=observe,
            noise=noise,
        )
    return model
