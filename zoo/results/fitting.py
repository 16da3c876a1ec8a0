"""From a model to a `Fit`, in one call."""

import pymc as pm

from zoo.arrays import Seed, generator
from zoo.building.chosen import require_priors_used
from zoo.inference.choice import sample
from zoo.inference.settings import Settings
from zoo.results.description import Description
from zoo.results.fitted import Fit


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
    take smaller steps, the first remedy for divergences. By default it is 0.9, or 0.96 where a
    parameter follows a random curve or the posterior is a thin ridge. If you give none and up
    to 1% of the draws diverge, NUTS samples once more at 0.99, and only those draws are kept.
    """
    require_priors_used(model)
    Description(model).require_matching_rows()
    settings = Settings.checked(draws, tune, chains, cores, progress, target_accept)
    sampling, predicting = generator(seed).spawn(2)
    idata, problems = sample(model, sampler, settings, sampling)
    return Fit(model, idata, seed=predicting, sampler_problems=problems)
