"""Growth, true flows and the situation, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.ages import BY_AGE, CONTACTS, DAYS, SIZES, by_scipy, fit_at
from zoo import models
from zoo.results.implied import implied
from zoo.results.situation import situation_table

COUNTS = pd.DataFrame({"cases": [3, 5, 9, 14, 20, 31, 40, 52]}, DAYS[:8])
TOWN = zoo.Outbreak(COUNTS, 1000)
GIVEN = {"initial": {"I": 5}, "noise": "poisson"}


def first(x):
    return x.isel(chain=0, draw=0).to_numpy()


def test_sir_grows_at_its_transmission_less_its_recovery():
    fit = fit_at(models.ode(TOWN, **GIVEN), {"beta": 0.7, "gamma": 0.25})
    left = first(fit.states()["S"])
    assert fit.growth_rate().dims == ("chain", "draw", "time")
    assert first(fit.growth_rate()) == pytest.approx(0.7 * left / 1000 - 0.25)
    flows = fit.flows()
    assert list(flows) == ["cases", "removals", "infections"]
    assert first(flows["infections"]) == pytest.approx(-np.diff(left, prepend=995), rel=1e-6)
    now = fit.situation().loc["all"]
    assert now["time"] == DAYS[7]
    assert now["Rt"] == pytest.approx(0.7 * left[-1] / 250)
    assert now["doubling_time"] == pytest.approx(math.log(2) / (0.7 * left[-1] / 1000 - 0.25))
    assert now["P(Rt > 1)"] == 1
    assert np.isnan(now["halving_time"])


def test_growth_is_per_day_where_rates_are_per_week():
    weeks = zoo.Outbreak(COUNTS.set_axis(range(1, 9)), 1000, unit="week")
    fit = fit_at(models.ode(weeks, **GIVEN), {"beta": 0.7, "gamma": 0.25})
    weekly = 0.7 * first(fit.states()["S"]) / 1000 - 0.25
    assert first(fit.growth_rate()) == pytest.approx(weekly / 7)


def test_a_familys_own_growth_rate_is_the_one_that_is_implied():
    fit = fit_at(models.ode(TOWN, **GIVEN), {"beta": 0.7, "gamma": 0.25})
    family = fit._description.family
    family.step_length = 1
    family.growth_rate = lambda past, spans: np.full((len(past.states), len(spans)), 0.3)
    assert first(fit.growth_rate()) == pytest.approx(0.3)
    assert implied(family, fit._past)["growth_rate_now"] == pytest.approx(0.3)


def test_separate_groups_grow_apart():
    panel = zoo.Panel({"North": TOWN, "South": zoo.Outbreak(COUNTS, 500)})
    priors = {"beta": {"North": 0.7, "South": 0.1}}
    fit = fit_at(models.ode(panel, priors=priors, **GIVEN), {"gamma": 0.25})
    expected = np.array([0.7, 0.1]) * first(fit.states()["S"]) / [1000, 500] - 0.25
    assert first(fit.growth_rate()) == pytest.approx(expected)
    table = fit.situation()
    assert table["P(Rt > 1)"].to_dict() == {"North": 1, "South": 0}
    assert table.loc["South", "halving_time"] == pytest.approx(-math.log(2) / expected[-1, 1])


def test_levels_that_mix_grow_as_one():
    town = zoo.Outbreak(COUNTS, int(SIZES.sum()))
    model = models.ode(town, BY_AGE, initial={"I": 10}, noise="poisson")
    fit = fit_at(model, {"beta": 0.06, "gamma": 0.25, "home": 1, "school": 1})
    left = by_scipy(np.arange(9.0))[0][-1]
    matrix = 0.06 * left[:, None] * CONTACTS / SIZES.to_numpy()
    growth = np.linalg.eigvals(matrix).real.max() - 0.25
    assert first(fit.growth_rate())[-1] == pytest.approx(growth, rel=1e-5)
    assert list(fit.situation().index) == ["all"]


def test_a_time_has_no_upper_bound_when_there_may_be_no_growth():
    growth = np.linspace(-0.05, 0.15, 2001)[:, None]
    row = situation_table(np.exp(5 * growth), growth, 7, ["here"]).loc["here"]
    assert row["P(Rt > 1)"] == pytest.approx(0.75, abs=1e-3)
    assert row["doubling_time"] == pytest.approx(math.log(2) / 0.05)
    assert row["doubling_time_q5"] == pytest.approx(math.log(2) / 0.14)
    assert row["doubling_time_q95"] == np.inf
    assert row.filter(like="halving").isna().all()
