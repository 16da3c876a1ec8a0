"""Exact counts of S and I, against the whole generator matrix and Eyam's exact posterior."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.fixed import fit_at
from tests.reference import assert_matches, fit_with_problems
from tests.small_outbreaks import Chain, assert_distributed, posterior_moments
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import datasets, models

EYAM = datasets.load("plague_eyam_1666")
RATES = {"beta": 1.7, "gamma": 0.6}
CHAIN = Chain(1.7, 0.6, 10)
SUSCEPTIBLE, INFECTIOUS = np.array(CHAIN.states).T


def counts(susceptible, infectious, times=None, population=10):
    return zoo.Outbreak(pd.DataFrame({"S": susceptible, "I": infectious}, times), population)


def test_eyam_log_likelihood():
    model, rates = models.markov_counts(EYAM), {"beta": 5, "gamma": 3.2}
    assert zoo.log_likelihood(model, rates) == pytest.approx(-40.551660, abs=1e-6)
    assert logp_at(model, rates) == pytest.approx(-40.551660, abs=1e-6)


def test_eyam_posterior():
    model = models.markov_counts(EYAM, priors=dict.fromkeys(RATES, "LogFlat()"))
    fit = fit_with_problems(model, draws=400, tune=150, chains=2, cores=1, seed=1)
    exact = {"beta": ("5.138", 0.471), "gamma": ("3.218", 0.292), "R0": ("1.606", 0.174)}
    assert_matches(fit, exact)
    assert (fit.final_size() == 178).all()


def test_eyam_first_seven_rows_by_quadrature():
    class LogFlat:
        logpdf = staticmethod(lambda x: -np.log(x))

    axes = {"beta": np.linspace(2.6, 8, 16), "gamma": np.linspace(1.6, 5.1, 16)}
    model = models.markov_counts(EYAM.between(end=3))
    moments, _ = posterior_moments(model, axes, dict.fromkeys(RATES, LogFlat))
    found = [(float(mean), sd) for mean, sd in moments.values()]
    np.testing.assert_allclose(found, [(4.913, 0.462), (3.083, 0.291), (1.604, 0.183)], atol=1e-3)


@pytest.mark.parametrize("time", [0.3, 4, 60])
def test_every_transition_is_the_matrix_exponential(time):
    exact = CHAIN.over(time)[CHAIN.at[7, 2]]
    for s, i in [(7, 2), (7, 0), (7, 1), (3, 0), (0, 9), (0, 0), (4, 3)]:
        model = models.markov_counts(counts([7, s], [2, i], [0, time]))
        found = np.exp(zoo.log_likelihood(model, RATES))
        assert found == pytest.approx(exact[CHAIN.at[s, i]], rel=1e-9, abs=1e-15)


def test_very_fast_rates_leave_only_the_final_size():
    model = models.markov_counts(counts([9, 4, 4], [1, 0, 0]))
    chance = zoo.theory.final_size_distribution(2, 10)[6]
    assert zoo.log_likelihood(model, {"beta": 2e9, "gamma": 1e9}) == pytest.approx(np.log(chance))
    assert zoo.log_likelihood(models.markov_counts(EYAM), {"beta": 1e6, "gamma": 3}) < -1e3


@pytest.mark.parametrize("times", [[0, 1, 2], [0, 1, 300]])
def test_gradient(times):
    model = models.markov_counts(counts([7, 5, 2], [2, 3, 0], times))
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)


def test_gradient_with_small_and_large_gaps_together():
    model = models.markov_counts(counts([90, 88, 60, 50], [5, 4, 12, 0], population=100))
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)


def test_blank_and_absent_rows_and_a_given_start_are_alike():
    blank = models.markov_counts(counts([7, 5, None, 2], [2, 3, None, 1]))
    absent = models.markov_counts(counts([7, 5, 2], [2, 3, 1], [0, 1, 3]))
    rest = counts([5, None, 2], [3, None, 1], [1, 2, 3])
    given = models.markov_counts(rest, initial={"I": 2, "R": 1})
    assert np.ptp([zoo.log_likelihood(x, RATES) for x in (blank, absent, given)]) < 1e-12


def test_unseen_rows_and_the_future_are_drawn_given_the_rows_that_were_seen():
    data = counts([7, None, None, 2, None], [2, None, None, 1, None])
    fit = fit_at(models.markov_counts(data), RATES, 1500)
    first, last, states = CHAIN.at[7, 2], CHAIN.at[2, 1], fit.states()
    for time in (1, 2):
        between = (CHAIN.over(time)[first] * CHAIN.over(3 - time)[:, last]).clip(0)
        assert_distributed(states["I"].sel(time=time), INFECTIOUS, between)
        assert_distributed(states["S"].sel(time=time), SUSCEPTIBLE, between)
    assert_distributed(states["I"].sel(time=4), INFECTIOUS, CHAIN.over(1)[last].clip(0))
    assert_distributed(fit.forecast(1)["S"], SUSCEPTIBLE, CHAIN.over(2)[last].clip(0))
    assert_distributed(9 - fit.final_size(), SUSCEPTIBLE, CHAIN.over(200)[last].clip(0))


def test_a_predictive_draw_is_one_outbreak_from_time_zero():
    model = models.markov_counts(counts([7, 5, 2], [2, 3, 1]), priors={"beta": 1.7, "gamma": 0.6})
    drawn = pm.draw(model["counts"], 400, random_seed=1, mode="FAST_COMPILE")
    assert (np.diff(drawn.sum(axis=2)) <= 0).all()
    assert_distributed(drawn[:, 1, 1], INFECTIOUS, CHAIN.over(2)[CHAIN.at[7, 2]].clip(0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (counts([7, 5, 6], [2, 3, 1]), {}, "S rises from 5 to 6 in row 2"),
        (counts([7, 5], [2, 5]), {}, r"S \+ I rises from 9 to 10 in row 1"),
        (counts([7, 5, 4], [2, 0, 0]), {}, "nobody infectious in row 2"),
        (counts([7, 5, 4], [2, None, 1]), {}, "Row 1 does not give both"),
        (counts([7, 5], [4, 1]), {}, "places 11 people"),
        (counts([7, 5], [0, 0]), {}, "Nobody is infectious"),
        (counts([7, 5], [1, 1]), {"initial": {"I": "LogNormal(0, 1)"}}, "whole number"),
        (counts([9000, 8000], [50, 500], population=9050), {}, "40,000.*kalman.*particle"),
        (datasets.load("influenza_boarding_school_1978"), {}, "have no S"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.markov_counts(data, **options)
