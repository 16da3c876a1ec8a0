"""A fit that no factory can rebuild is saved, and opens with the model that was sampled."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.fixed import fit_at
from tests.open_models import RATES, negative_binomial, own_model, poisson, survey
from tests.release import cases
from tests.school import school, warned
from zoo import InputError, models


def load(path, **options):
    return warned(zoo.load, path, **options)[0]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("open") / "fit.nc"
    fit_at(own_model(negative_binomial), RATES | {"alpha": 8}, 20).save(path)
    return path


def test_without_its_model_it_gives_the_draws_and_can_be_saved_again(path, tmp_path):
    fit, said = warned(zoo.load, path)
    assert said == fit.problems
    assert fit.summary().loc["alpha", "mean"] == 8
    with pytest.raises(InputError, match=r"zoo.load\(path, model=model\)"):
        fit.forecast(2)
    fit.save(tmp_path / "again.nc")
    assert load(tmp_path / "again.nc", model=own_model(negative_binomial).copy()).forecast(2)


def test_a_fit_saved_in_the_second_format_still_opens():
    path = Path(__file__).with_name("format_2.nc")
    fit = load(path, model=own_model(survey))
    assert {problem.kind for problem in fit.problems} == {"sampler"}
    draws = {x.name: fit.idata["posterior"][x.name].values for x in fit.model.free_RVs}
    stored = fit.idata["log_likelihood"]["I"].sum("time") + fit.idata["log_likelihood"]["survey"]
    np.testing.assert_allclose(zoo.log_likelihood(fit.model, draws), stored, rtol=1e-5)
    assert np.isfinite(fit.forecast(3)["I"]).all()


def wider_prior(path, data):
    alpha = pm.Exponential("alpha", 0.09)
    pm.NegativeBinomial("I", mu=path["I"], alpha=alpha, observed=data.frame["I"])


def under_reported(path, data):
    alpha = pm.Exponential("alpha", 0.1)
    pm.NegativeBinomial("I", mu=0.99 * path["I"], alpha=alpha, observed=data.frame["I"])


def alpha_by_row(path, data):
    alpha = pm.Exponential("alpha", 0.1, shape=len(data))
    pm.NegativeBinomial("I", mu=path["I"], alpha=alpha, observed=data.frame["I"])


@pytest.mark.parametrize(
    ("likelihood", "data", "message"),
    [
        (poisson, None, "its variable 'alpha' is new or missing"),
        (survey, None, "its variable 'survey' is new or missing"),
        (wider_prior, None, "'alpha' has another prior or likelihood"),
        (under_reported, None, "'I' has another prior or likelihood"),
        (alpha_by_row, None, "don't fit the shapes"),
        (negative_binomial, zoo.Outbreak(school().frame + 1, 763), "'I' observes other values"),
        (negative_binomial, zoo.Outbreak(school().frame, 800), "'I' has another"),
        (negative_binomial, zoo.Outbreak(school().frame.shift(freq="7D"), 763), "other rows"),
    ],
)
def test_another_model_is_refused(path, likelihood, data, message):
    with pytest.raises(InputError, match=f"not the model that was sampled.*{message}"):
        zoo.load(path, model=own_model(likelihood, data))


@pytest.mark.parametrize("name", ["ode", "particle", "removal_times"])
def test_a_fit_of_the_release_takes_its_own_model_and_no_other(name):
    path = cases.RECORDED / f"{name}.nc"
    xr.testing.assert_equal(load(path, model=cases.FITS[name]()).rt(), load(path).rt())
    with pytest.raises(InputError, match="not the model that was sampled"):
        zoo.load(path, model=cases.FITS["kalman"]())


def test_a_factory_that_was_edited_since_is_not_taken_for_the_original(tmp_path):
    def define(days):
        @zoo.factory
        def edited(data):
            with pm.Model() as model:
                values = {"beta": pm.LogNormal("beta"), "gamma": 1 / days}
                poisson(zoo.trajectory(data, models.SIR, values, initial={"I": 1}), data)
            return model

        return edited

    fit_at(define(2)(school()), {"beta": 1.7}, 20).save(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc").model is not None
    define(3)
    fit, said = warned(zoo.load, tmp_path / "fit.nc")
    assert fit.model is None
    assert "'I' has another prior or likelihood" in said[0]


def test_labels_that_netcdf_has_no_type_for_are_saved_as_text(tmp_path):
    months = pd.period_range("2020-01", periods=3, freq="M")
    with pm.Model(coords={"month": months}) as model:
        pm.Normal("y", pm.Normal("mu"), observed=np.ones(3), dims="month")
    fit_at(model, {"mu": 1}, 20).save(tmp_path / "fit.nc")
    labels = load(tmp_path / "fit.nc", model=model).idata["observed_data"]["month"]
    assert list(labels.values) == ["2020-01", "2020-02", "2020-03"]


def test_a_fit_is_of_the_model_as_it_was(tmp_path):
    def build():
        def scaled(path, data):
            pm.Poisson("I", pm.Data("share", 1.0) * path["I"], observed=data.frame["I"])

        return own_model(scaled)

    before, fit = (fit_at(build(), RATES, 20) for _ in range(2))
    with fit.model:
        pm.set_data({"share": 0.1, "data_population": 2000.0})
        pm.Normal("later")
    xr.testing.assert_equal(fit.forecast(2), before.forecast(2))
    fit.save(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc", model=build()).model is not None


def test_many_fits_without_factories_are_resumed(tmp_path):
    options = {"out": tmp_path, "seed": 1, "workers": 1, "progress": False, "draws": 50}
    first, again = (
        warned(zoo.fit_many, {"mine": lambda: own_model(poisson)}, tune=100, **options)[0]["mine"]
        for _ in range(2)
    )
    assert again.idata["posterior"].created_at == first.idata["posterior"].created_at
    xr.testing.assert_equal(again.forecast(2), first.forecast(2))
