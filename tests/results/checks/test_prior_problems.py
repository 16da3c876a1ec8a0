"""Priors that conflict with the data, that alone set an estimate, or that are slips of unit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.checked import FIVE_DAYS, advised, daily, failing, last_rt, of_kind, repaired, short_fit
from tests.fixed import fit_at
from tests.school import school, warned
from zoo import curves, models


def growing(first, rate, days, population=1_000_000):
    means = first * np.exp(rate * np.arange(days))
    return daily(np.random.default_rng(0).poisson(means), population)


@pytest.mark.parametrize(("gamma", "period"), [(5, "0.2 days"), ("LogNormal(0.2, 0.05)", "0.8")])
def test_a_period_given_as_a_rate(gamma, period):
    data = growing(5, 0.1, 30, 10**8)  # R0 is 1.5 if people are infectious for five days
    fit = short_fit(models.ode(data, priors={"gamma": gamma}))
    (problem,) = of_kind(fit, "prior")
    assert f"infectious period {period}" in problem
    assert f"infectious period {period}" in repr(fit).removesuffix(problem)
    mended = short_fit(models.ode(data, priors=advised(problem, "priors")))
    r0 = mended.summary().loc["R0"]
    assert r0["mean"] == pytest.approx(1.5, abs=3 * r0["sd"])
    assert not of_kind(mended, "prior")


@pytest.mark.parametrize(
    ("index", "gamma", "is_short"),
    [
        (pd.date_range("2024-01-07", periods=6, freq="7D"), 0.5, False),
        (pd.date_range("2024-01-07", periods=6, freq="7D"), 5, True),
        (pd.date_range("2024-01-07", periods=6), 2, True),
        (range(1, 7), 2, False),
        (range(1, 7), 5, True),
        (np.arange(1, 7) / 10, 5, False),
    ],
)
def test_which_periods_are_too_short(index, gamma, is_short):
    data = zoo.Outbreak(pd.DataFrame({"cases": [5] * 6}, index), 1000)
    model = models.ode(data, priors={"gamma": gamma}, initial={"I": 5}, noise="poisson")
    fit = fit_at(model, {"beta": gamma}, 20)
    assert any("infectious period" in x for x in of_kind(fit, "prior")) is is_short


@pytest.mark.parametrize(
    ("period", "said"), [(0.2, "not a rate"), ("LogNormal(5, 0.2)", "takes logarithms")]
)
def test_slips_in_a_prior_on_the_period_itself(period, said):
    data = growing(5, 0.1, 30, 10**8)
    (problem,) = of_kind(short_fit(models.ode(data, priors={"infectious_period": period})), "prior")
    assert said in problem
    mended = short_fit(models.ode(data, priors=advised(problem, "priors")))
    r0 = mended.summary().loc["R0"]
    assert r0["mean"] == pytest.approx(1.5, abs=3 * r0["sd"])
    assert not of_kind(mended, "prior")


def test_rates_per_day_with_rows_that_are_numbered_in_weeks():
    cases = np.random.default_rng(0).poisson(20 * np.exp(0.7 * np.arange(8)))
    data = zoo.Outbreak(pd.DataFrame({"cases": cases}, range(1, 9)), 10**8, unit="week")
    (problem,) = of_kind(short_fit(models.ode(data, priors=FIVE_DAYS)), "prior")
    assert "infectious period is 5 weeks" in problem
    mended = short_fit(models.ode(repaired(data, problem), priors=FIVE_DAYS))
    r0 = mended.summary().loc["R0"]
    assert r0["mean"] == pytest.approx(1.5, abs=3 * r0["sd"])
    assert not of_kind(mended, "prior")


def test_a_share_given_as_part_of_a_person_is_a_problem_of_the_fit_too():
    def problems(initial):
        model, _ = warned(models.ode, growing(5, 0.1, 10), priors=FIVE_DAYS, initial=initial)
        fit = fit_at(model, {"beta": 0.3, "initial_I": 15, "overdispersion": 0.1}, 20)
        return [x for x in of_kind(fit, "prior") if "one person" in x]

    (problem,) = problems({"R": 0.3})
    assert advised(problem, "initial") == {"R": "30%"}
    assert not problems({"R": "30%"})


def test_growth_alone_leaves_r0_to_the_priors():
    data = growing(2.2, 0.1, 30, 10**8)
    (problem,) = of_kind(short_fit(models.ode(data)), "prior")
    assert "priors of beta and gamma set R0" in problem
    assert "how fast the outbreak grows" in problem
    assert not of_kind(short_fit(models.ode(data, priors=advised(problem, "priors"))), "prior")


def test_a_conflict_that_the_noise_has_absorbed():
    priors = {"beta": "LogNormal(0.5, 0.5)", "gamma": "LogNormal(-1.6, 0.1)"}
    (problem,) = of_kind(short_fit(models.ode(school(), priors=priors, initial={"I": 1})), "prior")
    assert "conflict over gamma" in problem
    assert "noise has absorbed" in problem
    left_out = short_fit(models.ode(school(), initial={"I": 1}))
    assert not of_kind(left_out, "prior", "misfit", "data")


@pytest.mark.parametrize(
    ("observed", "sd", "found"),
    [(1, 1, ""), (6, 1, "conflict"), (3.6, 0.02, ""), (9, 0.02, "far outside"), (1, 9, "barely")],
)
def test_a_normal_prior_beside_a_normal_likelihood(observed, sd, found):
    """The two conflict if they are over 3.3 sds of their difference apart, and it matters."""
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x"), sd, observed=observed)
    variance = 1 / (1 + sd**-2)
    draws = np.random.default_rng(0).normal(variance * observed / sd**2, variance**0.5, (4, 1000))
    posterior = xr.Dataset({"x": (("chain", "draw"), draws)})
    fit, _ = warned(zoo.Fit, model, xr.DataTree.from_dict({"posterior": posterior}), seed=1)
    assert [found in x for x in fit.problems] == [True] * bool(found)


def test_rt_that_rests_on_a_default_generation_time():
    data = growing(5, 0.8 / 15, 45, 10**8)  # R is 1.8 with Ebola's 15 days
    (problem,) = of_kind(short_fit(models.gp_transmission(data)), "prior")
    assert "default generation time" in problem
    priors = dict.fromkeys(advised(problem, "priors"), 15)
    fit = short_fit(models.gp_transmission(data, priors=priors))
    low, _, high = last_rt(fit)
    assert low < 1.8 < high
    assert not of_kind(fit, "prior")


def test_few_cases_give_a_limit_that_can_be_believed_or_a_problem():
    data = failing("few_cases")
    fit = short_fit(models.gp_transmission(data, priors=FIVE_DAYS))
    # That would be the outbreak's first fortnight again, five times over.
    assert fit.forecast(14)["cases"].sum("time").quantile(0.95) < 5 * 165
    loose = FIVE_DAYS | {"beta": curves.Smooth(amplitude=2, length=10)}
    found = of_kind(short_fit(models.ode(data, priors=loose)), "prior")
    assert any("prior sets the upper limit of the forecast" in x for x in found)
