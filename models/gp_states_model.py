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
    initial state. It and its derivative are jointly normal, and μ(X, θ) is the declaration's
    drift::

        "matching":     column ~ Normal(X, sigma)      μ(X, θ) ~ p(dX/dt | X)
        "integrated":   column ~ Normal(p(X | dX/dt = μ(X, θ)), sigma)

    The second is Velasco's, and ties X to the data only through μ. The amplitude a and the length ℓ
    are first fitted to each column by marginal likelihood.

    The intervals are too narrow where chance steers the outbreak, and `hyperparameters="fitted"`
    biases the rates. `fit.problems` says when either applies.

    It assumes smooth curves, seen as compartments' sizes with normal errors, in at most 300 rows
    for SIR. Priors are the declaration's, with sigma LogNormal(2, 2), and the initial infectious
    LogNormal(1, 2) up to the population. `fit.hidden("states")` and `fit.hidden("derivatives")`
    give the posterior of the processes, and `sampler="gibbs"` is Velasco's sampler.

    Parameters
    ----------
    data : Outbreak
        The counts over time, and the population.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    form : {"matching", "integrated"}, default "matching"
        "matching" ties each process's derivative to the drift. "integrated" ties the data to the
        drift's integral, and says much less about the rates.
    mismatch : float, default 0.02
        The sd by which the drift may miss the derivative, in units of the fitted amplitude over the
        length. A larger one follows the data more and the equations less.
    length : float, optional
        The length scale of every process, in model time. By default it is fitted to each column,
        and halved for matching, since a stiffer curve biases the rates.
    hyperparameters : {"widened", "fitted", "sampled"}, optional
        What is done with the fitted amplitude and length. "widened", the default for matching,
        makes the amplitude ten times larger and adds knots between the rows. "fitted", the default
        for the integrated form, keeps them. "sampled" makes them unknowns for each observed
        compartment.
    priors : dict, optional
        A prior or a fixed number by name, as in `zoo.parameters`, but no curves. Sampled
        hyperparameters take `amplitude_factor_I`, `length_factor_I` and the like.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    observe : str, list or dict, optional
        The columns to fit, as in `zoo.observe`. Each must be the size of one whole compartment.
    noise : str or dict, default "normal"
        Only "normal" is possible. A dict by column gives each its own `sigma`.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Velasco (2024); Wang and Barber (2014); Calderhead, Girolami and Lawrence (2008).

    Examples
    --------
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
