"""From a model to a `Fit`, in one call."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import pymc as pm

from zoo.arrays import Seed, generator
from zoo.building.chosen import require_priors_used
from zoo.inference.choice import sample
from zoo.inference.settings import USUAL, Settings
from zoo.results.description import Description
from zoo.results.fitted import Fit
from zoo.results.step_choice import given_steps


def _noting_usual_sizes[**P](function: Callable[P, Fit]) -> Callable[P, Fit]:
    """Tell a size left out from the same one given, and keep plain numbers in the signature."""

    @functools.wraps(function)
    def noted(*arguments: P.args, **keywords: P.kwargs) -> Fit:
        for name, usual in USUAL.items():
            keywords.setdefault(name, usual)
        return function(*arguments, **keywords)

    return noted


@_noting_usual_sizes
def fit(
    model: pm.Model,
    *,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    seed: Seed = None,
    sampler: str = "auto",
    progress: bool = True,
    target_accept: float | None = None,
    step: Any = None,
    step_options: Mapping[str, Any] | None = None,
) -> Fit:
    """Sample a model's posterior, and check the result.

    What you leave out, it mends. With no `target_accept`, divergences make it sample again with
    smaller steps. With no `draws`, too few effective draws make it run longer chains, thinned to
    1,000 draws each. It makes at most three runs, within about 12 times the work of the first,
    and keeps the last. Give both to sample exactly once.

    Parameters
    ----------
    model : pymc.Model
        A model from a factory in `zoo.models`, or any of your own.
    draws : int, default 1000
        The draws to keep in each chain.
    tune : int, default 1000
        The draws of warm-up in each chain, which are thrown away. If you leave it out, NUTS warms
        up for as few as 350, since it starts from the mode.
    chains : int, default 4
        The number of chains. R-hat compares them.
    cores : int, optional
        How many chains to run at a time. By default, one on each core.
    seed : int or numpy.random.Generator, optional
        One seed gives the same draws on any number of cores.
    sampler : {"auto", "nuts", "gibbs", "random_walk", "adaptive_metropolis"}
        By default, the best that the model can take. The two Metropolis samplers make 10 to 400
        proposals for each draw, as many as a pilot run shows them to need.
    progress : bool, default True
        Whether to show a progress bar.
    target_accept : float, optional
        The share of its steps that NUTS aims to accept. Raising it towards 1 makes the steps
        smaller, which is the first remedy for divergences. By default it is from 0.9 to 0.98, to
        suit the posterior's shape.
    step : step method, class, function or str, or a list of them, optional
        Step methods to use in place of `sampler`: those of `zoo.steps`, PyMC's or your own. Give
        one that was made inside `with model:`, as for `pm.sample`. Or give its class, its name,
        or a function that makes it, and it is made for the model. PyMC chooses a step for any
        variable that is left. The chains are run once, and are never thinned.
    step_options : dict, optional
        Keywords for the class or function given as `step`, or for a Metropolis `sampler`.
        `{"sweeps": 1}` makes each draw a single proposal.

    Returns
    -------
    Fit
        The draws, with their `summary()`, `problems`, forecasts and plots. `efficiency()` gives
        the time and the evaluations that they took.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.ode(school, initial={"I": 1})
    >>> fit = zoo.fit(model, seed=1)
    >>> walk = zoo.fit(model, step=zoo.steps.RandomWalk, step_options={"sweeps": 20}, seed=1)
    """
    require_priors_used(model)
    described = Description(model)
    described.require_matching_rows()
    described.require_usable_names()
    settings = Settings.checked(draws, tune, chains, cores, progress, target_accept)
    given = given_steps(sampler, step, step_options, target_accept)
    sampling, predicting = generator(seed).spawn(2)
    idata, problems = sample(model, sampler, settings, sampling, given)
    return Fit(model, idata, seed=predicting, sampler_problems=problems, progress=progress)
