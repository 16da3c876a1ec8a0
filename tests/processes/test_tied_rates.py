"""Rates that are made from one another, which no sampler for separate rates may draw."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import zoo
from tests.reference import assert_matches, fit_with_problems
from tests.small_outbreaks import simulated_events
from zoo import blocks, models

EVENTS = simulated_events(3, 1.6, 0.8, 25, least=12)
GAMMAS = np.geomspace(0.02, 8, 60)
SAMPLING = {"draws": 2000, "tune": 500, "chains": 2, "cores": 1, "seed": 1}


def moments(values, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(values, weights=weights)
    return f"{mean:.5f}", np.average((values - mean) ** 2, weights=weights) ** 0.5


def log_prior(values):
    """Gamma(4, 4), on a grid that is even in the logarithm."""
    return stats.gamma.logpdf(values, 4, scale=1 / 4) + np.log(values)


def test_removal_times_with_a_prior_on_the_ratio_of_the_rates():
    with pm.Model() as model:
        ratio, gamma = pm.Gamma("ratio", 4, 4), pm.Gamma("gamma", 4, 4)
        blocks.removal_times(EVENTS, models.SIR, {"beta": ratio * gamma, "gamma": gamma})
    ratios, gammas = np.meshgrid(GAMMAS, GAMMAS)
    rates = {"beta": ratios * gammas, "gamma": gammas}
    log = zoo.log_likelihood(models.removal_times(EVENTS), rates)
    log += log_prior(ratios) + log_prior(gammas)
    exact = {"ratio": moments(ratios, log), "gamma": moments(gammas, log)}
    assert_matches(fit_with_problems(model, **SAMPLING), exact)


def test_a_poisson_chain_whose_rates_keep_one_ratio():
    rows = {"cases": [3, 4, 6, 5], "removals": [1, 2, 4, 3]}
    data = zoo.Outbreak(pd.DataFrame(rows, index=[1, 2, 3, 4]), 200)
    with pm.Model() as model:
        gamma = pm.Gamma("gamma", 4, 4)
        values = {"beta": 1.5 * gamma, "gamma": gamma}
        blocks.chain(data, models.SIR, values, law="poisson", initial={"I": 5})
    susceptible, infectious = np.array([[195, 192, 188, 182], [5, 7, 9, 11]])
    exposure = 1.5 * susceptible @ infectious / 200 + infectious.sum()
    exact = stats.gamma(4 + 18 + 10, scale=1 / (4 + exposure))
    fit = fit_with_problems(model, **SAMPLING)
    assert_matches(fit, {"gamma": (f"{exact.mean():.5f}", exact.std())})
