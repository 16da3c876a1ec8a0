"""The whole log-likelihood at each draw of a fit, for power-scaling."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.processes.particle.estimate import FILTER_RUN
from zoo.processes.particle.family import ParticleFamily
from zoo.results.description import Description, qualified
from zoo.results.pointwise import pointwise_terms
from zoo.results.prior_levels import log_priors


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`total` is None if there is none. `noise` has as much Monte Carlo error, and no signal."""

    total: Floats | None
    noise: Floats | None = None
    note: str = ""


def total_likelihood(
    described: Description, tree: xr.DataTree, rng: np.random.Generator, progress: bool
) -> Likelihood:
    """With hidden states integrated out, so that it does not depend on how they were sampled."""
    posterior = tree["posterior"].to_dataset()
    draws = Draws.of(posterior)
    if not described.variables and described.model.observed_RVs:
        observed = log_priors(described, described.model.observed_RVs, draws)
        return Likelihood(np.sum(list(observed.values()), axis=0))
    if "log_likelihood" not in tree.children:
        return Likelihood(None, note="This model has no likelihood to scale, only priors.")
    terms = tree["log_likelihood"].to_dataset()
    if not np.isfinite(accepted := _total(terms)).all():
        return Likelihood(None, note="The likelihood can't be scaled: at some draws it is zero.")
    if terms.attrs.get("kind") != "estimated":
        return Likelihood(accepted)
    # If the logarithm of an estimate has the variance v, that of a run which the sampler accepted
    # is too high by about v / 2, and that of a fresh run too low by as much.
    again = _with_fresh_runs(described, draws, rng)
    fresh = _total(pointwise_terms(described, posterior, again, rng, progress))
    fresh = np.where(np.isfinite(fresh), fresh, accepted)  # a run may lose all its particles
    return Likelihood((accepted + fresh) / 2, (accepted - fresh) / 2)


def _with_fresh_runs(described: Description, draws: Draws, rng: np.random.Generator) -> Draws:
    """The draws, each with a new run of every filter, of as many particles as its own."""
    runs = {}
    for outbreak, family in described.families.items():
        if isinstance(family, ParticleFamily):
            seeds, name = family.seeds, qualified(outbreak, FILTER_RUN)
            runs[name] = np.array([[seeds.fresh(seeds.particles(x), rng)] for (x,) in draws[name]])
    return Draws({**draws, **runs}, draws.count)


def _total(terms: xr.Dataset) -> Floats:
    draws = Draws.of(terms)
    return np.sum([x.reshape(draws.count, -1).sum(axis=1) for x in draws.values()], axis=0)
