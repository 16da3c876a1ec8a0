"""The periods and the growth that a fit's rates imply, against their closed forms."""

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.checked import daily
from tests.school import warned
from zoo import curves, models

DATA = daily([3, 5, 4, 8, 9, 13, 14, 20], 100_000)
RATES = {"beta": 0.6, "gamma": 0.2, "alpha": 0.4, "mu": 0.05, "omega": 0.01}


def fit_near(model, centres):
    """A fit whose draws scatter a little around these values, and those draws."""
    rng = np.random.default_rng(0)
    draws = {x.name: centres[x.name] * rng.uniform(0.9, 1.1, (2, 50)) for x in model.free_RVs}
    posterior = xr.Dataset({name: (("chain", "draw"), x) for name, x in draws.items()})
    return warned(zoo.Fit, model, xr.DataTree.from_dict({"posterior": posterior}), seed=1)[0], draws


def ode(declared=models.SIR, **priors):
    return models.ode(DATA, declared, priors=priors, initial={"I": 5}, noise="poisson")


def test_sirs():
    fit, x = fit_near(ode(models.SIRS), RATES)
    posterior = fit.idata["posterior"]
    np.testing.assert_allclose(posterior["infectious_period"], 1 / x["gamma"])
    np.testing.assert_allclose(posterior["period_in_R"], 1 / x["omega"])
    np.testing.assert_allclose(posterior["doubling_time"], np.log(2) / (x["beta"] - x["gamma"]))
    assert {"infectious_period", "growth_rate", "doubling_time"} < set(fit.summary().index)


def test_seird():
    fit, x = fit_near(ode(models.SEIRD), RATES)
    posterior, leaving = fit.idata["posterior"], x["gamma"] + x["mu"]
    np.testing.assert_allclose(posterior["latent_period"], 1 / x["alpha"])
    np.testing.assert_allclose(posterior["infectious_period"], 1 / leaving)
    r = posterior["growth_rate"].values
    np.testing.assert_allclose((r + x["alpha"]) * (r + leaving), x["alpha"] * x["beta"])


def test_a_chain_grows_by_a_factor_each_row():
    model = models.chain_poisson(DATA, priors={"gamma": 0.2}, initial={"I": 5})
    fit, x = fit_near(model, RATES)
    np.testing.assert_allclose(np.exp(fit.idata["posterior"]["growth_rate"]), 1 + x["beta"] - 0.2)


def test_with_a_curve_they_are_those_of_the_last_row():
    model = ode(gamma=0.2, beta=curves.Steps("2024-01-05"))
    fit, x = fit_near(model, {"beta_0": 0.6, "beta_1": 0.1})
    rt = x["beta_1"] / 0.2 * fit.states()["S"][..., -1] / 100_000
    np.testing.assert_allclose(fit.idata["posterior"]["Rt_now"], rt)
    halving = np.log(2) / (0.2 * (1 - rt))
    np.testing.assert_allclose(fit.idata["posterior"]["halving_time_now"], halving)
    assert f"2024-01-08, cases halve every {np.median(halving):.3g} days" in repr(fit)


def test_no_doubling_time_is_given_when_growth_is_in_doubt():
    fit, x = fit_near(ode(gamma=0.2), {"beta": 0.2})
    assert list(fit.summary().index) == ["beta", "growth_rate"]
    assert f"grow with a probability of {np.mean(x['beta'] > 0.2):.0%}" in repr(fit)


def test_they_survive_saving_and_are_not_carried_to_another_model(tmp_path):
    fit, _ = fit_near(ode(), RATES)
    fit.save(tmp_path / "fit.nc")
    assert repr(warned(zoo.load, tmp_path / "fit.nc")[0]) == repr(fit)
    other, _ = warned(zoo.Fit, ode(gamma=0.25), fit.idata)
    assert "infectious_period" not in other.summary().index
    assert "infectious period 4 days" in other._repr_html_()
    assert fit.summary().loc["infectious_period", "q50"] == pytest.approx(5, rel=0.1)
