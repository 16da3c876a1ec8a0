"""From a model to a `Fit`, in one call."""

import functools
from collections.abc import Callable

import pymc as pm

from zoo.arrays import Seed, generator
from zoo.building.chosen import require_priors_used
from zoo.inference.choice import sample
from zoo.inference.settings import USUAL, Settings
from zoo.results.description import Description
from zoo.results.fitted import Fit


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
) -> Fit:
    """Sample a model's posterior, and check the result.

    `sampler` is "auto", "nuts", "gibbs", "random_walk" or "adaptive_metropolis". One `seed` gives
    the same draws on any number of `cores`. Raising `target_accept` towards 1 makes NUTS
    take smaller steps, the first remedy for divergences. By default it is from 0.9 to 0.98,
    to suit the posterior's shape.

    With no `tune`, NUTS warms up for as few as 350 draws, since it starts from the mode.

    What you leave out, it mends. With no `target_accept`, divergences make it sample again with
    smaller steps. With no `draws`, too few effective draws make it run longer chains, thinned to
    1,000 draws each. It makes at most three runs, within about 12 times the work of the first,
    and keeps the last. Give both to sample exactly once.
    """
    require_priors_used(model)
    described = Description(model)
    described.require_matching_rows()
    described.require_usable_names()
    settings = Settings.checked(draws, tune, chains, cores, progress, target_accept)
    sampling, predicting = generator(seed).spawn(2)
    idata, problems = sample(model, sampler, settings, sampling)
    return Fit(model, idata, seed=predicting, sampler_problems=problems, progress=progress)
