"""A model that a user wrote or changed gets all that a factory's gets."""

import functools

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import zoo
from tests import open_models as own
from tests.examples import school_model
from tests.reference import fit_with_problems
from tests.school import school, warned
from zoo import models

SHORT = {"draws": 250, "tune": 300, "chains": 2, "cores": 1, "seed": 1}


def surveyed_factory():
    with school_model() as model:
        pm.Normal("survey", 1 / model["gamma"], 0.3, observed=2.0)
    return model


BUILDERS = {
    "Student-t": lambda: own.own_model(own.student_t),
    "beta-binomial": lambda: own.own_model(own.beta_binomial),
    "zero-inflated": lambda: own.own_model(own.zero_inflated),
    "blanks": lambda: own.own_model(own.negative_binomial, own.with_blanks()),
    "zero-inflated with blanks": lambda: own.own_model(own.zero_inflated, own.with_blanks()),
    "pm.do": lambda: pm.do(own.own_model(own.negative_binomial), {"gamma": 0.5}),
    "pm.do on a factory": lambda: pm.do(school_model(), {"gamma": 0.5}),
    "copy": lambda: own.own_model(own.negative_binomial).copy(),
    "copy of a filter": lambda: models.kalman(school(), initial={"I": 1}).copy(),
    "survey": lambda: own.own_model(own.survey),
    "survey on a factory": surveyed_factory,
    "two outbreaks": own.two_outbreaks,
}


@pytest.fixture(scope="module", params=BUILDERS)
def case(request):
    return BUILDERS[request.param], fit_with_problems(BUILDERS[request.param](), **SHORT)


def test_it_is_sampled_by_nuts_and_follows_the_data(case):
    _, fit = case
    assert "diverging" in fit.idata["sample_stats"]
    table = fit.goodness()
    assert (table["r2"] > 0.8).all()
    assert (table["coverage_90"] > 0.7).all()


def test_it_forecasts_the_end_of_the_outbreak(case):
    _, fit = case
    name = fit.outbreaks[0]
    future = fit.outbreak(name).forecast(7, latent=True)
    assert future["I"].shape == (2, 250, 7)
    assert future["true_I"][..., -1].mean() < future["true_I"][..., 0].mean() / 5
    assert 650 < fit.outbreak(name).final_size().median() < 763


def test_it_plots(case):
    _, fit = case
    plots = [fit.plot_fit(), fit.plot_forecast(5), fit.plot_rt(), fit.plot_states()]
    for figure in (*plots, fit.plot_final_size()):
        assert len(figure.axes) == len(fit.outbreaks)
        assert all(ax.has_data() for ax in figure.axes)
    assert len(fit.plot_residuals().axes) == 2 * len(fit.outbreaks)


def test_it_ties_with_a_second_fit_of_itself(case):
    build, fit = case
    again = fit_with_problems(build(), **SHORT | {"seed": 2})
    table, _ = warned(zoo.compare, {"one": fit, "two": again}, seed=1, progress=False)
    assert (table["method"] == "evidence").all()
    assert -table["difference"].iloc[1] < 4 * table["difference_se"].iloc[1] < 0.5


def test_it_saves_and_loads(case, tmp_path):
    build, fit = case
    fit.save(path := tmp_path / "fit.nc")
    loaded, _ = warned(zoo.load, path, model=build())
    xr.testing.assert_equal(loaded.forecast(3), fit.forecast(3))
    assert warned(zoo.load, path)[0].summary().equals(fit.summary())


@functools.cache
def the_example():
    data = school()
    with pm.Model() as model:
        beta = pm.LogNormal("beta", 0, 1)
        gamma = pm.LogNormal("gamma", -1, 0.5)
        path = zoo.trajectory(data, models.SIR, {"beta": beta, "gamma": gamma}, initial={"I": 1})
        alpha = pm.Exponential("alpha", 0.1)
        pm.NegativeBinomial("I", mu=path["I"], alpha=alpha, observed=data.frame["I"])
    # If alpha is exponential, then 1 / alpha has this distribution.
    priors = {"beta": "LogNormal(0, 1)", "gamma": "LogNormal(-1, 0.5)"}
    priors["overdispersion"] = pm.InverseGamma.dist(1, 0.1)
    factory = models.ode(data, priors=priors, initial={"I": 1})
    return zoo.fit(model, seed=1, progress=False), zoo.fit(factory, seed=2, progress=False)


def assert_same_distribution(one, other):
    for method, statistic in (("mean", np.mean), ("sd", np.std)):
        errors = [array_stats.mcse(np.asarray(x, float), method=method) for x in (one, other)]
        assert abs(statistic(one) - statistic(other)) < 4 * np.hypot(*errors)


def test_the_example_has_the_posterior_of_the_factory():
    mine, theirs = (fit.idata["posterior"] for fit in the_example())
    for name in ("beta", "gamma", "R0"):
        assert_same_distribution(mine[name].values, theirs[name].values)
    assert_same_distribution(np.log(mine["alpha"].values), -np.log(theirs["overdispersion"].values))


def test_the_example_has_the_forecast_of_the_factory():
    mine, theirs = the_example()
    for day in (0, 3, 6):
        assert_same_distribution(*(x.forecast(7)["I"].values[..., day] for x in (mine, theirs)))
    assert_same_distribution(mine.final_size().values, theirs.final_size().values)


@pytest.mark.parametrize("method", ["evidence", "loo"])
def test_the_example_has_the_score_of_the_factory(method):
    fits = dict(zip(("mine", "the zoo's"), the_example(), strict=True))
    table, _ = warned(zoo.compare, fits, method=method, seed=1, progress=False)
    assert -table["difference"].iloc[1] < 4 * np.hypot(*table["mcse"]) < 0.5
