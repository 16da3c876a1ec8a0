"""Fits by the Kalman filter, and what can be asked of them."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.fixed import fit_at
from tests.reference import assert_converged, assert_matches, fit_with_problems
from zoo import datasets, models
from zoo.compile.graphs import UNCOMPILED

EYAM = datasets.load("plague_eyam_1666")
QUICK = {"draws": 300, "tune": 300, "chains": 2, "cores": 1, "seed": 1}


def eyam_model(data):
    flat = {"beta": "LogFlat()", "gamma": "LogFlat()"}
    return models.kalman(data, priors=flat, initial="first_row", noise="none")


@pytest.fixture(scope="module")
def eyam():
    return zoo.fit(eyam_model(EYAM), cores=1, seed=1, progress=False)


def test_eyam_posterior(eyam):
    assert_converged(eyam)
    assert_matches(
        eyam, {"beta": ("5.176", 0.456), "gamma": ("3.251", 0.304), "R0": ("1.601", 0.164)}
    )


def test_rows_add_up_to_the_likelihood_that_was_sampled(eyam):
    draw = eyam.idata["posterior"].isel(chain=0, draw=0)
    values = {name: float(draw[name]) for name in ("beta", "gamma")}
    total = zoo.log_likelihood(eyam.model, values)
    assert eyam.idata["log_likelihood"]["rows"][0, 0].sum() == pytest.approx(total)
    model = cloudpickle.loads(cloudpickle.dumps(eyam.model))
    point = {f"{name}_log__": np.log(x) for name, x in values.items()}
    assert model.compile_logp(model.observed_RVs, mode=UNCOMPILED)(point) == pytest.approx(total)


def test_exact_observations_are_the_states(eyam):
    for name in ("S", "I"):
        seen = EYAM.frame[name].to_numpy()[1:]
        assert np.abs(eyam.hidden("smoothed")[name] - seen).max() < 1e-6
        assert eyam.hidden("filtered")[f"{name}_sd"].max() < 1e-4
    assert np.abs(eyam.states()["S"] - EYAM.frame["S"].to_numpy()[1:]).max() < 1e-4
    np.testing.assert_allclose(eyam.final_size(seed=1), 261 - 83, atol=1e-3)
    expected = eyam.idata["posterior"]["R0"] * 83 / 261
    np.testing.assert_allclose(eyam.rt()[..., -1], expected, rtol=1e-6)


def test_a_forecast_goes_on_from_the_last_row_as_the_markov_chain_would():
    fit = fit_with_problems(eyam_model(EYAM.between(end=1.5)), **QUICK)
    future = fit.forecast(1, seed=1)
    posterior = fit.idata["posterior"]
    exact = [
        zoo.simulate(
            models.SIR,
            {"beta": b, "gamma": g},
            {"S": 153, "I": 29, "R": 79},
            [0.5],
            runs=20,
            method="gillespie",
            seed=seed,
        )["I"].values
        for seed, (b, g) in enumerate(
            zip(*(posterior[x][0, ::2].values for x in ("beta", "gamma")), strict=True)
        )
    ]
    drawn, exact = future["I"][0, ::2].values, np.array(exact)
    assert abs(drawn.mean() - exact.mean()) < 4 * exact.std() / len(drawn) ** 0.5
    assert drawn.std() == pytest.approx(exact.std(), rel=4 / len(drawn) ** 0.5)
    assert 261 - 153 <= fit.final_size(seed=1).min() < fit.final_size(seed=1).max() <= 261


def test_a_loaded_fit_forecasts_and_plots(eyam, tmp_path):
    eyam.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.hidden("smoothed").equals(eyam.hidden("smoothed"))
    assert loaded.forecast(2, seed=1).equals(eyam.forecast(2, seed=1))
    assert len(loaded.plot_forecast(2).axes) == 2


def test_pymc_predicts_whole_outbreaks_from_time_zero():
    model = models.kalman(EYAM, priors={"beta": 5, "gamma": 3.2}, initial="first_row", noise="none")
    drawn = pm.draw(model["observations"], 300, random_seed=1, mode=UNCOMPILED)
    assert model.coords["observation"][:3] == ("S 0.5", "I 0.5", "S 1")
    assert (np.diff(drawn[:, ::2], axis=1) <= 0).all()
    exact = zoo.simulate(
        models.SIR,
        {"beta": 5, "gamma": 3.2},
        {"S": 254, "I": 7},
        [4],
        method="gillespie",
        runs=4000,
        seed=1,
    )["S"]
    assert abs(drawn[:, -2].mean() - exact.mean()) < 4 * exact.std() / 300**0.5


def test_seir_is_recovered_from_cases_alone():
    truth, times = {"beta": 0.5, "alpha": 0.3, "gamma": 0.2}, 4 * np.arange(1, 24)
    start = {"S": 19_980, "I": 20}
    run = zoo.simulate(models.SEIR, truth, start, times, method="gillespie", seed=1)
    rng = np.random.default_rng(1)
    cases = rng.poisson(run["cases"].values[0] * rng.gamma(100, 0.01, 23))
    data = zoo.Outbreak(pd.DataFrame({"cases": cases}, times), 20_000)
    model = models.kalman(data, models.SEIR, priors={"alpha": 0.3}, initial={"I": 20})
    summary = fit_with_problems(model, **QUICK).summary()
    for name, value in {"beta": 0.5, "gamma": 0.2, "R0": 2.5}.items():
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"]
        assert summary.loc[name, "sd"] < 0.25 * value


def test_constant_rates_are_said_to_miss_ecuador():
    data = datasets.load("covid_ecuador_weekly_2020_2023").between(end="2021-09-19")
    fit = fit_with_problems(models.kalman(data, observe={"cases": "I"}), **QUICK)
    assert any("transmission changes" in problem for problem in fit.problems)


def test_rates_that_only_the_corrections_keep_on_track_are_reported():
    fit = fit_at(eyam_model(EYAM), {"beta": 2, "gamma": 6}, draws=200)
    assert any("Run again from time 0, this model misses S" in x for x in fit.problems)


def test_a_scenario_changes_the_forecast():
    fit = fit_at(eyam_model(EYAM.between(end=1.5)), {"beta": 5, "gamma": 3.2}, draws=200)
    stopped = fit.forecast(2, scenario=zoo.Scenario(1.5, scale={"cases": 0}), seed=1)
    np.testing.assert_allclose(stopped["S"], 153, atol=1e-4)
    assert fit.forecast(2, seed=1)["S"].mean() < 140
