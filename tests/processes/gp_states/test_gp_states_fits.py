"""Fits by Gaussian processes on the states: both forms, and both samplers."""

import warnings

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import zoo
from tests.benchmarks.bench_gp_states import outbreak
from tests.reference import fit_with_problems
from zoo import datasets, models
from zoo.compile.graphs import UNCOMPILED

SCHOOL = datasets.load("influenza_boarding_school_1978")
TRUTH = {"beta": 0.5, "gamma": 0.1}
QUICK = {"draws": 400, "tune": 400, "chains": 2, "cores": 1, "seed": 1}


@pytest.fixture(scope="module")
def curves():
    run = zoo.simulate(models.SIR, TRUTH, {"S": 995, "I": 5}, np.arange(0, 41, 2))
    return run[["S", "I"]].isel(run=0, drop=True).to_dataframe()


@pytest.fixture(scope="module")
def noisy(curves):
    with pytest.warns(zoo.ZooWarning, match="Only a model with normal noise"):
        return zoo.Outbreak(curves + np.random.default_rng(1).normal(0, 10, curves.shape), 1000)


@pytest.fixture(scope="module")
def matching(noisy):
    return fit_with_problems(models.gp_states(noisy), **QUICK)


@pytest.fixture(scope="module")
def integrated(noisy):
    return fit_with_problems(models.gp_states(noisy, form="integrated"), **QUICK)


@pytest.fixture(scope="module")
def school():
    return fit_with_problems(models.gp_states(SCHOOL), **QUICK)


def errors(draws, truth):
    """In posterior standard deviations."""
    return np.asarray((draws.mean(("chain", "draw")) - truth) / draws.std(("chain", "draw")))


def assert_agree(one, other, names):
    for name in names:
        a, b = one.loc[name], other.loc[name]
        spread = np.hypot(*(x["sd"] / x["ess_bulk"] ** 0.5 for x in (a, b)))
        assert abs(a["mean"] - b["mean"]) < 4 * spread, name
        assert a["sd"] == pytest.approx(b["sd"], rel=4 * spread / b["sd"]), name


def test_matching_recovers_the_rates_closely(matching):
    for name, value in (TRUTH | {"sigma": 10}).items():
        assert abs(errors(matching.idata["posterior"][name], value)) < 3
    assert (matching.summary().loc[list(TRUTH), "sd"] < 0.03 * np.array([0.5, 0.1])).all()


def test_integrated_covers_the_rates_but_says_far_less(integrated, matching):
    for name, value in TRUTH.items():
        assert abs(errors(integrated.idata["posterior"][name], value)) < 3
        assert integrated.summary().loc[name, "sd"] > 5 * matching.summary().loc[name, "sd"]


@pytest.mark.parametrize("form", ["matching", "integrated"])
def test_states_and_derivatives_cover_the_true_ones(form, curves, request):
    fit = request.getfixturevalue(form)
    infections = 0.5 * curves["S"] * curves["I"] / 1000
    slopes = {"S": -infections, "I": infections - 0.1 * curves["I"]}
    for kind, truth in (("states", curves), ("derivatives", slopes)):
        found = fit.hidden(kind)
        for name in ("S", "I"):
            true = truth[name].to_numpy()
            assert np.mean(errors(found[name], true) ** 2) < 4
            assert found[name].std(("chain", "draw")).mean() < 0.1 * np.ptp(true)


def test_the_boarding_school_from_the_infectious_alone(school):
    summary = school.summary()
    # The reference is one trial with other priors: beta 1.70 (0.12), gamma 0.45.
    assert abs(summary.loc["beta", "mean"] - 1.70) < 0.12
    assert summary.loc["beta", "sd"] == pytest.approx(0.12, rel=0.5)
    assert abs(summary.loc["gamma", "mean"] - 0.45) < summary.loc["gamma", "sd"]
    assert school.goodness().loc["I", "r2"] > 0.95
    rt = school.rt().median(("chain", "draw"))
    assert rt[0] > 3 > 1 > rt[-1]
    assert "log_likelihood" not in school.idata.children


def test_forecasts_and_final_size_go_on_from_the_last_state(matching):
    # By time 40 hardly anyone is susceptible, so the infectious decay at the rate gamma.
    future = matching.forecast(1, latent=True, seed=1)["true_I"].mean()
    last = matching.states()["I"][..., -1].mean()
    assert float(future / last) == pytest.approx(np.exp(-0.2), rel=0.05)
    sizes = matching.final_size(seed=1)
    assert sizes.max() <= 1000 + 1e-6
    assert abs(errors(sizes, zoo.theory.final_size(5, 1000, 5))) < 3


def test_a_loaded_fit_has_the_same_states_and_forecast(school, tmp_path):
    school.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(record=True, action="always") as caught:
        loaded = zoo.load(tmp_path / "fit.nc")
    assert [str(warning.message) for warning in caught] == school.problems
    assert loaded.hidden("derivatives").equals(school.hidden("derivatives"))
    assert loaded.forecast(3, seed=1).equals(school.forecast(3, seed=1))


def test_pymc_predicts_whole_outbreaks_from_time_zero(school):
    some = school.idata.isel(draw=slice(None, None, 4))
    drawn = pm.sample_posterior_predictive(
        some, school.model, random_seed=1, progressbar=False, compile_kwargs={"mode": UNCOMPILED}
    )["posterior_predictive"]["I"]
    ours = some["posterior_predictive"]["I"].mean(("chain", "draw")).values
    assert np.abs(errors(drawn, ours)).max() < 4 * (2 / 200) ** 0.5


def approximations(fit):
    return [problem for problem in fit.problems if problem.kind == "approximation"]


def test_the_integrated_form_says_that_it_is_inexact(integrated):
    assert "Use form='matching'" in approximations(integrated)[0]


def test_the_default_has_the_posterior_of_the_equations_where_fitted_processes_are_biased():
    # One noisy column in few rows is where a fitted process pulls hardest.
    data = outbreak("I/10/high", seed=1)[0]
    exact = fit_with_problems(models.ode(data, noise="normal"), **QUICK).summary().loc["R0"]
    fitted = fit_with_problems(models.gp_states(data, hyperparameters="fitted"), **QUICK)
    assert abs(fitted.summary().loc["R0", "mean"] - exact["mean"]) > exact["sd"]
    assert "Leave out hyperparameters=" in approximations(fitted)[0]
    default = fit_with_problems(models.gp_states(data), **QUICK).summary().loc["R0"]
    assert abs(default["mean"] - exact["mean"]) < exact["sd"] / 2
    assert 0.8 < default["sd"] / exact["sd"] < 1.5


def test_chance_is_named_in_a_small_outbreak_and_the_filter_is_less_sure(matching, noisy):
    (problem,) = approximations(matching)
    assert "leaves out chance" in problem
    assert "models.kalman" in problem
    filtered = fit_with_problems(models.kalman(noisy, noise="normal"), **QUICK)
    assert filtered.summary().loc["R0", "sd"] > 1.2 * matching.summary().loc["R0", "sd"]


def test_a_large_outbreak_gets_no_word_of_approximation():
    data = outbreak("SI/10/high", 1, population=1_000_000)[0]
    assert not approximations(fit_with_problems(models.gp_states(data), **QUICK))


def test_amplitude_and_length_are_sampled_by_both_samplers_and_saved(tmp_path):
    data, truth = outbreak("I/10/high", seed=1)
    model = models.gp_states(data, hyperparameters="sampled")
    nuts = fit_with_problems(model, target_accept=0.9, **QUICK | {"draws": 200, "tune": 200})
    assert abs(errors(nuts.idata["posterior"]["R0"], truth)) < 3
    gibbs = fit_with_problems(model, sampler="gibbs", **QUICK | {"draws": 200, "tune": 200})
    assert_agree(gibbs.summary(), nuts.summary(), ["beta", "gamma", "length_I"])
    lengths = gibbs.hidden("hyperparameters")["length"].sel(compartment="I")
    assert np.array_equal(lengths, gibbs.idata["posterior"]["length_I"])
    gibbs.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.hidden("derivatives").equals(gibbs.hidden("derivatives"))


def test_gibbs_finds_the_posterior_that_nuts_does(school):
    names, longer = ["beta", "gamma", "sigma"], QUICK | {"draws": 2000}
    summaries = [
        fit_with_problems(school.model, **longer, **sampler).summary().loc[names]
        for sampler in ({"sampler": "gibbs"}, {})
    ]
    # gamma drifts with beta more slowly than its own ESS shows. Over 16 seeds, its mean varied as
    # the smallest ESS predicts.
    assert_agree(*(x.assign(ess_bulk=x["ess_bulk"].min()) for x in summaries), names)


def test_the_published_sweep_is_right_where_its_proposals_are_accepted():
    # With so large a mismatch the equations say nothing, so S keeps its prior given S(0).
    model = models.gp_states(SCHOOL, mismatch=1e4, hyperparameters="fitted")
    step = cloudpickle.loads(cloudpickle.dumps(zoo.steps.StateGibbs(model=model, sweeps=1)))
    step.setup_chain(np.random.default_rng(1), 0, 0)
    point, drawn = step.point, []
    for _ in range(1500):
        point, (stats,) = step.step(point)
        drawn.append(point["whitened"][0])
    assert stats["accepted_joint"] == 0
    assert np.abs(np.mean(drawn, axis=0)).max() < 4 / 1500**0.5
    assert np.var(drawn) == pytest.approx(1, abs=4 * (2 / np.size(drawn)) ** 0.5)
