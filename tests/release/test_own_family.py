"""A family written as the release's manual describes can still do all that it could."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import zoo
from tests.release import cases
from tests.release.own_family import FEW_DRAWS, own_reed_frost

# The data, worked by hand into the state before each row and after the last.
SUSCEPTIBLE = np.array([198, 194, 187, 174, 155, 131])
INFECTIOUS = np.array([2, 4, 7, 13, 19, 24])
GRID = np.linspace(0.2, 6, 2001)


def log_likelihood(beta):
    chances = -np.expm1(-np.multiply.outer(beta, INFECTIOUS[:-1]) / 200)
    return stats.binom.logpmf(INFECTIOUS[1:], SUSCEPTIBLE[:-1], chances).sum(axis=-1)


def integral(values):
    """Of `values` times the prior and the likelihood."""
    density = stats.lognorm.pdf(GRID, 0.5, scale=np.exp(0.5)) * np.exp(log_likelihood(GRID))
    return integrate.simpson(values * density, x=GRID)


@pytest.fixture(scope="module")
def fit():
    return zoo.fit(own_reed_frost(cases.GENERATIONS), cores=1, seed=1, progress=False)


def test_the_posterior_is_that_of_quadrature(fit):
    row = fit.summary().loc["beta"]
    assert abs(row["mean"] - integral(GRID) / integral(1)) < 4 * row["mcse_batch"]
    assert list(fit.problems) == []


def test_the_likelihood_is_the_familys(fit):
    np.testing.assert_allclose(zoo.log_likelihood(fit.model, {"beta": GRID}), log_likelihood(GRID))
    assert fit.idata["log_likelihood"]["rows"].shape == (4, 1000, 5)
    assert fit.idata["posterior_predictive"]["cases"].shape == (4, 1000, 5)


def test_the_evidence_is_that_of_quadrature(fit):
    estimate, error = zoo.log_evidence(fit, seed=1)
    assert abs(estimate - np.log(integral(1))) < 4 * error < 0.05


@pytest.mark.parametrize("scale", [None, 0.5])
def test_a_forecast_goes_on_from_the_data(fit, scale):
    scenario = scale and zoo.Scenario(5, scale={"beta": scale})
    first = fit.forecast(2, scenario=scenario, seed=1)["cases"].values[..., 0]
    beta = fit.idata["posterior"]["beta"].values * (scale or 1)
    errors = first - SUSCEPTIBLE[-1] * -np.expm1(-beta * INFECTIOUS[-1] / 200)
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(errors.size)


def test_what_follows_from_its_paths(fit):
    assert (fit.states()["S"] == SUSCEPTIBLE[1:]).all()
    beta = fit.idata["posterior"]["beta"].values[..., None]
    np.testing.assert_allclose(fit.rt(), beta * SUSCEPTIBLE[1:] / 200)
    sizes = fit.final_size(seed=1)
    assert INFECTIOUS.sum() <= sizes.min() < sizes.max() <= 200
    assert list(fit.goodness().index) == ["cases"]


def test_it_is_saved_and_loaded(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_equal(zoo.load(tmp_path / "fit.nc").forecast(3), fit.forecast(3))


def test_its_problems_may_be_plain_text(fit, tmp_path):
    with pytest.warns(zoo.ZooWarning) as caught:
        short = zoo.Fit(fit.model, fit.idata.isel(draw=slice(50)), seed=1)
    assert FEW_DRAWS in [str(warning.message) for warning in caught]
    assert FEW_DRAWS in short.problems
    assert FEW_DRAWS in repr(short)
    assert FEW_DRAWS in short._repr_html_()
    short.save(tmp_path / "fit.nc")
    again, warned = cases.load(tmp_path / "fit.nc")
    assert FEW_DRAWS in again.problems
    assert FEW_DRAWS in warned
