import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.reference import fit_with_problems
from zoo import datasets, models
from zoo.results.summary import summarise

EYAM = datasets.load("plague_eyam_1666").between(end=3)
FLAT = {"beta": "LogFlat()", "gamma": "LogFlat()"}
QUICK = {"chains": 2, "cores": 1, "seed": 1}


def eyam_model(substeps, **options):
    return models.diffusion_bridge(
        EYAM, priors=FLAT, initial="first_row", noise="none", substeps=substeps, **options
    )


@pytest.fixture(scope="module")
def eyam():
    return fit_with_problems(eyam_model(16), draws=1000, tune=300, **QUICK)


def test_eyam_is_within_three_tenths_of_an_sd_of_exact(eyam):
    exact = {"beta": (4.913, 0.462), "gamma": (3.083, 0.291), "R0": (1.604, 0.183)}
    summary = eyam.summary()
    for name, (mean, sd) in exact.items():
        assert abs(summary.loc[name, "mean"] - mean) < 0.3 * sd, summary
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.2), summary


def test_mixing_survives_finer_steps():
    def effective(substeps):
        # The same number of bridges for both, so that only the steps differ.
        model = eyam_model(substeps, particles=30)
        idata = pm.sample(800, tune=200, chains=2, cores=1, random_seed=1, model=model, quiet=True)
        return summarise(idata["posterior"].to_dataset())["ess_bulk"].min()

    assert effective(32) > effective(4) / 2


def test_imputed_paths_pass_through_the_rows_and_vary_between(eyam):
    paths = eyam.hidden("paths")
    assert dict(paths.sizes) == {"chain": 2, "draw": 1000, "time": 97}
    np.testing.assert_allclose(paths["time"][::16], EYAM.frame.index, atol=1e-9)
    for name in ("S", "I"):
        np.testing.assert_allclose(paths[name][..., ::16] - EYAM.frame[name].values, 0, atol=1e-6)
        assert (paths[name][..., 8::16].std(["chain", "draw"]) > 1).all()


def test_rows_are_predicted_from_those_before_and_not_traced(eyam):
    goodness = eyam.goodness()
    assert (goodness["mse"] > 4).all()
    assert goodness.loc["S", "r2"] > 0.95


def test_it_goes_on_from_the_last_row(eyam):
    posterior = eyam.idata["posterior"]
    np.testing.assert_allclose(eyam.rt()[..., -1], posterior["R0"] * 97 / 261)
    ahead = eyam.forecast(1, seed=1)
    assert ahead["S"].max() <= 97 + 1e-6
    assert 85 < ahead["S"].mean() < 95
    # 164 had been infected by then, and 178 were in the end.
    sizes = eyam.final_size(seed=1)
    assert sizes.min() > 163
    assert sizes.quantile(0.05) < 178 < sizes.quantile(0.95)


def test_a_loaded_fit_forecasts_the_same(eyam, tmp_path):
    eyam.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(record=True, action="always") as caught:
        loaded = zoo.load(tmp_path / "fit.nc")
    assert [str(warning.message) for warning in caught] == eyam.problems
    xr.testing.assert_equal(loaded.forecast(3, seed=1), eyam.forecast(3, seed=1))


def test_a_simulated_outbreak_is_recovered_from_noisy_sizes():
    truth, days = {"beta": 0.5, "gamma": 0.2}, np.arange(0, 41, 2)
    start = {"S": 4980, "I": 20, "R": 0}
    run = zoo.simulate(models.SIR, truth, start, days, method="sde", step=0.25, seed=1)
    seen = np.random.default_rng(1).poisson(run["I"].values[0, 1:])
    data = zoo.Outbreak(pd.DataFrame({"I": seen}, days[1:]), 5000)
    model = models.diffusion_bridge(data, initial={"I": 20}, noise="poisson", substeps=8)
    fit = fit_with_problems(model, draws=300, tune=200, **QUICK)
    for name, value in truth.items():
        row = fit.summary().loc[name]
        assert abs(row["mean"] - value) < 3 * row["sd"] < 0.15 * value, row
    assert not any("misses" in problem or "collapses" in problem for problem in fit.problems)


def test_ecuador_is_said_not_to_fit():
    """The benchmark runs all three spans."""
    ecuador = datasets.load("covid_ecuador_weekly_2020_2023")
    weeks = ecuador.between(ecuador.frame.index[90], ecuador.frame.index[188])
    model = models.diffusion_bridge(
        weeks, observe={"cases": "I"}, initial={"I": 1500}, substeps=7, particles=20
    )
    fit = fit_with_problems(model, draws=100, tune=100, **QUICK)
    assert any("misses cases on the same side" in problem for problem in fit.problems)
    assert fit.goodness().loc["cases", "r2"] < 0.5
    assert fit.rt().shape == (2, 100, 99)
    assert fit.rt()[..., 0].median() > 1 > fit.rt()[..., -1].median()
    ends = fit.hidden("paths")["time"].values[[0, -1]]
    assert list(pd.to_datetime(ends)) == list(pd.to_datetime(["2021-09-20", "2023-08-14"]))
