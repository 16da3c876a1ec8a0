"""Two outbreaks in one model give their results by name."""

import functools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods
from scipy import special, stats

import zoo
from tests.fixed import fit_at
from tests.open_models import own_model, poisson, two_outbreaks
from tests.reference import assert_matches, fit_with_problems
from tests.school import school
from zoo import InputError, blocks, models

VALUES = {"typical": 0.5, "gamma": 0.5, "north::beta": 1.7, "south::beta": 1.5}
VALUES |= {"north::alpha": 10, "south::overdispersion": 0.1}


@functools.cache
def fit():
    return fit_at(two_outbreaks(), VALUES, 200)


def twins(second=None):
    with pm.Model() as model:
        values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": pm.LogNormal("gamma", -1, 0.5)}
        for name, data in {"a": school(), "b": second or school()}.items():
            with pm.Model(name):
                poisson(zoo.trajectory(data, models.SIR, values, initial={"I": 1}), data)
    return model


def test_results_are_named_after_their_sub_models():
    assert fit().outbreaks == ("north", "south")
    assert list(fit().goodness().index) == ["north::I", "south::I"]
    assert {"north::S", "south::R"} <= set(fit().states())
    assert fit().rt().dims == ("chain", "draw", "outbreak", "time")
    assert set(fit().idata["log_likelihood"]) == {"north::I", "south::I"}


@pytest.mark.parametrize("seed", [None, 3])
def test_each_outbreak_goes_on_from_its_own_end(seed):
    together, south = fit().forecast(2, seed=seed), fit().outbreak("south")
    alone = south.forecast(2, seed=seed)["I"]
    assert alone["time"][0] == pd.Timestamp("1978-02-02")
    np.testing.assert_array_equal(together["south::I"].dropna("time"), alone)
    sizes = fit().final_size(seed=seed).sel(outbreak="south", drop=True)
    xr.testing.assert_equal(sizes, south.final_size(seed=seed))


def test_the_likelihood_is_that_of_both():
    rates = {"beta": 1.7, "gamma": 0.5}
    one = zoo.log_likelihood(own_model(poisson), rates)
    assert zoo.log_likelihood(twins(), rates) == pytest.approx(2 * one)


def test_twins_have_independent_noise():
    future = fit_at(twins(), {"beta": 1.7, "gamma": 0.5}).forecast(1, seed=1)
    a, b = (future[name].values.ravel() for name in ("a::I", "b::I"))
    assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(a.size)


def test_a_filter_and_a_trajectory_share_their_rates():
    rates, start = {"beta": 1.7, "gamma": 0.5}, {"initial": {"I": 1}, "noise": "poisson"}
    with pm.Model() as model:
        values = zoo.parameters(models.SIR)
        with pm.Model("filtered"):
            blocks.kalman(school(), models.SIR, values, **start)
        with pm.Model("solved"):
            poisson(zoo.trajectory(school(), models.SIR, values, initial={"I": 1}), school())
    apart = (factory(school(), **start) for factory in (models.kalman, models.ode))
    total = sum(zoo.log_likelihood(x, rates) for x in apart)
    assert zoo.log_likelihood(model.copy(), rates) == pytest.approx(total)
    assert set(fit_at(model, rates, 20).forecast(2)) == {"filtered::I", "solved::I"}


def test_two_particle_filters_give_the_posterior_of_both():
    options = {"initial": {"I": 3}, "noise": "poisson", "step": 0.5}
    outbreaks = [zoo.Outbreak(pd.DataFrame({"cases": x}), 100) for x in ([2, 4, 5], [1, 0, 2, 1])]
    with pm.Model() as model:
        values = {"beta": pm.LogNormal("beta", -0.5, 0.5), "gamma": 0.4}
        for name, data, particles in zip("ab", outbreaks, (60, None), strict=True):
            with pm.Model(name):
                blocks.particle(data, models.SIR, values, particles=particles, **options)
    grid = np.exp(np.linspace(-2.5, 1, 60))
    terms = stats.norm.logpdf(np.log(grid), -0.5, 0.5)
    for data in outbreaks:
        alone = models.particle(data, priors={"gamma": 0.4}, particles=20_000, **options)
        terms += zoo.log_likelihood(alone, {"beta": grid}, seed=1)
    weights = special.softmax(terms)
    mean = weights @ grid
    fitted = fit_with_problems(model, chains=2, cores=1, tune=300, seed=1)
    assert_matches(fitted, {"beta": (f"{mean:.3f}", np.sqrt(weights @ (grid - mean) ** 2))})
    assert set(fitted.forecast(2)) == {"a::cases", "b::cases"}


def test_a_filter_leaves_infection_times_to_their_own_step():
    removals = zoo.Events([3, 5, 6, 9, 10], 20)
    village = zoo.Outbreak(pd.DataFrame({"cases": [2, 4, 5]}), 100)
    with pm.Model() as model:
        with pm.Model("a"):
            blocks.removal_times(removals, models.SIR, {"beta": pm.LogNormal("beta"), "gamma": 0.3})
        with pm.Model("b"):
            values = {"beta": pm.LogNormal("beta"), "gamma": 0.3}
            blocks.particle(village, models.SIR, values, initial={"I": 3}, noise="poisson")
    _, chosen = assign_step_methods(model)
    assert [x.name for x in chosen[zoo.steps.InfectionTimes]] == ["a::infection_times"]


def test_observing_a_path_inside_a_sub_model_makes_no_second_outbreak():
    def inside(path, data):
        with pm.Model("seen"):
            zoo.observe(data, path, noise="poisson")

    fitted = fit_at(own_model(inside), {"beta": 1.7, "gamma": 0.5}, 20)
    assert fitted.outbreaks == ("",)
    assert list(fitted.forecast(2)) == ["I"]


def test_bad_input():
    with pytest.raises(InputError, match="did you mean 'north'"):
        fit().outbreak("nort")
    numbered = zoo.Outbreak(school().frame.reset_index(drop=True), 763)
    with pytest.raises(InputError, match=r"no time axis.*fit.outbreak\('a'\)"):
        fit_at(twins(numbered), {"beta": 1.7, "gamma": 0.5}, 20).forecast(2)
