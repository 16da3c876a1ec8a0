"""Models with known evidence, and slow but plain ways to score them."""

import functools
import warnings

import numpy as np
import xarray as xr
from scipy import special

import zoo
from zoo import datasets, models
from zoo.results.batch_means import batch_means

KIKWIT_EVIDENCE = {"03-26": -47.7019, "04-25": -130.7073, "05-25": -301.3752}
ABAKALIKI = {"unknown": -74.1589, "first_removed": -75.0218}
COUNTED = {"initial": {"I": 1}, "observe": {"cases": "cases", "deaths": "removals"}}
QUIET = {"cores": 1, "progress": False}


def kikwit(end="04-25", start="03-07"):
    rows = datasets.load("ebola_kikwit_1995").between(f"1995-{start}", f"1995-{end}")
    return zoo.Outbreak(rows.frame, 300)


def gamma_priors(shape, rate):
    return dict.fromkeys(("beta", "gamma"), f"Gamma({shape}, {rate})")


def kikwit_chain(end="04-25", shape=0.01, rate=0.01):
    return models.chain_poisson(kikwit(end), priors=gamma_priors(shape, rate), **COUNTED)


def chain_parts(data):
    """Each rate's events and exposure by row, from the counts alone."""
    cases, deaths = data.frame[["cases", "deaths"]].to_numpy().T
    before = np.cumsum(cases) - cases
    infectious = 1 + before - (np.cumsum(deaths) - deaths)
    return {"beta": (cases, (299 - before) * infectious / 300), "gamma": (deaths, infectious)}


def chain_evidence(data, shape, rate):
    """The Poisson chain's log evidence for the first 1, 2, ... rows."""
    total = 0
    for events, exposure in chain_parts(data).values():
        a, b = shape + events.cumsum(), rate + exposure.cumsum()
        constants = (special.xlogy(events, exposure) - special.gammaln(events + 1)).cumsum()
        prior = shape * np.log(rate) - special.gammaln(shape)
        total = total + constants + prior + special.gammaln(a) - a * np.log(b)
    return total


def wrapped(model, draws):
    """A fit from draws over (chain, draw), whatever its problems with the data."""
    posterior = xr.Dataset({name: (("chain", "draw"), x) for name, x in draws.items()})
    posterior = posterior.assign_coords({dim: np.arange(n) for dim, n in posterior.sizes.items()})
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always", zoo.ZooWarning)
        return zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)


def chain_draws(data, shape, rate):
    rng = np.random.default_rng(0)
    return {
        name: rng.gamma(shape + events.sum(), 1 / (rate + exposure.sum()), (4, 500))
        for name, (events, exposure) in chain_parts(data).items()
    }


@functools.cache
def chain_fit(shape=0.01, rate=0.01, end="04-25"):
    return wrapped(kikwit_chain(end, shape, rate), chain_draws(kikwit(end), shape, rate))


def brute_force(build, data, first_rows, draws=1000):
    """Each later row's log score and its error, by a new fit to all the rows before it."""
    scores, errors, index = [], [], data.frame.index
    for row in range(first_rows, len(data)):
        before, after = (build(data.between(end=index[last])) for last in (row - 1, row))
        with warnings.catch_warnings(record=True):  # so few rows leave parameters uninformed
            warnings.simplefilter("always", zoo.ZooWarning)
            posterior = zoo.fit(before, draws=draws, seed=row, **QUIET).idata["posterior"]
        values = {rv.name: posterior[rv.name].values for rv in before.free_RVs}
        chances = np.exp(zoo.log_likelihood(after, values) - zoo.log_likelihood(before, values))
        scores.append(np.log(chances.mean()))
        errors.append(float(batch_means(chances)) / chances.mean())
    return np.array(scores), np.array(errors)
