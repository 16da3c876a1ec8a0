import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.processes.particle.particle_oracle import PEOPLE, all_paths, village
from tests.reference import fit_with_problems
from zoo import datasets, models, steps

CASES = [3, 2, 0]
BETAS = np.exp(np.linspace(-4, 4, 81))
QUICK = {"chains": 2, "cores": 1, "seed": 1}


def small_model(particles=3):
    priors = {"beta": "LogNormal(0, 1)", "gamma": 0.4}
    options = {"initial": {"I": 2}, "step": 1, "noise": "poisson", "particles": particles}
    return models.particle(village(cases=CASES), priors=priors, **options)


@pytest.fixture(scope="module")
def exact():
    """On the grid of beta: the posterior, and the mean of the last I and of the next cases."""
    columns = []
    for beta in BETAS:
        chance, cases, sizes = all_paths([beta] * 3, 0.4)
        weights = chance * stats.poisson.pmf(CASES, cases).prod(axis=1)
        left = PEOPLE - 2 - cases.sum(axis=1)
        following = left * (1 - np.exp(-beta * sizes[:, -1] / PEOPLE))
        means = (np.average(x, weights=weights) for x in (sizes[:, -1], following))
        columns.append((weights.sum() * stats.norm.pdf(np.log(beta)), *means))
    posterior, infectious, following = np.transpose(columns)
    return posterior / posterior.sum(), infectious, following


@pytest.fixture(scope="module")
def fit():
    return fit_with_problems(small_model(), draws=2000, tune=300, **QUICK)


def assert_mean(draws, expected):
    draws = draws.transpose("chain", "draw").values
    batches = draws.reshape(20, -1).mean(axis=1)
    assert abs(draws.mean() - expected) < 4 * batches.std(ddof=1) / np.sqrt(20)


def test_three_particles_give_the_exact_posterior_states_and_forecast(fit, exact):
    posterior, infectious, following = exact
    assert_mean(np.log(fit.idata["posterior"]["beta"]), posterior @ np.log(BETAS))
    assert_mean(np.log(fit.idata["posterior"]["beta"]) ** 2, posterior @ np.log(BETAS) ** 2)
    assert_mean(fit.states()["I"][..., -1], posterior @ infectious)
    assert_mean(fit.forecast(1, seed=1)["cases"][..., 0], posterior @ following)


def test_rows_add_up_to_the_likelihood(fit):
    draw = fit.idata["posterior"].isel(chain=1, draw=7)
    values = {name: draw[name].values for name in ("beta", "filter_run")}
    rows = fit.idata["log_likelihood"]["rows"][1, 7]
    assert rows.shape == (3,)
    assert float(rows.sum()) == pytest.approx(zoo.log_likelihood(fit.model, values))
    assert fit.idata["log_likelihood"].attrs["kind"] == "estimated"


def test_a_run_is_reused_only_for_the_same_seed_and_parameters(fit):
    seeds = np.unique(fit.idata["posterior"]["filter_run"].values.reshape(-1, 1))[:2]
    asked = [(1.0, seeds[0]), (1.0, seeds[0]), (2.0, seeds[0]), (2.0, seeds[1])]
    values = [{"beta": beta, "filter_run": [seed]} for beta, seed in asked]
    model = small_model()
    in_turn = [zoo.log_likelihood(model, x) for x in values]
    assert in_turn == [zoo.log_likelihood(small_model(), x) for x in values]
    assert len(set(in_turn)) == 3


def test_rt_and_final_size_follow_the_hidden_state(fit):
    states, beta = fit.states(), fit.idata["posterior"]["beta"]
    assert (sum(states.values()) == PEOPLE).all()
    np.testing.assert_allclose(fit.rt(), beta / 0.4 * states["S"] / PEOPLE)
    sizes = fit.final_size(seed=1).values
    over = states["I"][..., -1].values == 0
    assert over.any()
    assert (sizes[over] == 2 + sum(CASES)).all()
    assert sizes.max() > 2 + sum(CASES)


def test_a_scenario_can_stop_transmission(fit):
    stopped = fit.forecast(2, scenario=zoo.Scenario(3, scale={"cases": 0}), seed=1)
    assert stopped["cases"].max() == 0 < fit.forecast(2, seed=1)["cases"].max()


def test_a_loaded_fit_forecasts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(record=True, action="always") as caught:
        loaded = zoo.load(tmp_path / "fit.nc")
    assert [str(warning.message) for warning in caught] == fit.problems
    xr.testing.assert_equal(loaded.forecast(3, seed=1), fit.forecast(3, seed=1))


def test_a_changed_copy_is_sampled_with_its_change(exact):
    model = pm.do(small_model(), {})
    with model:
        pm.Potential("tilt", -model["beta"])
        idata = pm.sample(1500, tune=300, chains=2, cores=1, random_seed=1, quiet=True)
    assert (idata["sample_stats"]["particles"] == 3).all()
    tilted = np.average(np.log(BETAS), weights=exact[0] * np.exp(-BETAS))
    assert_mean(np.log(idata["posterior"]["beta"]), tilted)


def test_spawned_chains_repeat_those_on_one_core():
    with small_model():
        options = {"tune": 110, "chains": 2, "random_seed": 1, "quiet": True}
        options |= {"step": steps.ParticleMetropolis(), "compute_convergence_checks": False}
        one = pm.sample(30, cores=1, **options)["posterior"]["beta"]
        two = pm.sample(30, cores=2, mp_ctx="spawn", **options)["posterior"]["beta"]
    np.testing.assert_array_equal(one, two)
    assert (one[0] != one[1]).any()


def test_pymc_predicts_whole_outbreaks(fit):
    some = fit.idata.isel(draw=slice(0, None, 10))
    drawn = pm.sample_posterior_predictive(some, fit.model, random_seed=1, progressbar=False)
    cases = drawn["posterior_predictive"]["cases"]
    first = 5 * (1 - np.exp(-2 * some["posterior"]["beta"] / PEOPLE))
    assert_mean(cases[..., 0] - first, 0)
    prior = pm.sample_prior_predictive(20, model=fit.model, random_seed=1)
    assert prior["prior_predictive"]["cases"].shape == (1, 20, 3)


def test_seir_is_recovered_from_cases_alone():
    truth, days = {"beta": 0.6, "alpha": 0.35, "gamma": 0.3}, np.arange(0, 57, 4)
    start = {"S": 590, "E": 0, "I": 10, "R": 0}
    run = zoo.simulate(models.SEIR, truth, start, days, method="chain_binomial", step=0.25, seed=1)
    cases = np.random.default_rng(1).poisson(run["cases"].values[0, 1:])
    data = zoo.Outbreak(pd.DataFrame({"cases": cases}, days[1:]), 600)
    options = {"initial": {"I": 10}, "noise": "poisson", "step": 0.25}
    fit = fit_with_problems(
        models.particle(data, models.SEIR, **options), draws=300, tune=200, **QUICK
    )
    summary = fit.summary()
    for name, value in (truth | {"R0": 2}).items():
        assert abs(summary.loc[name, "mean"] - value) < 3 * summary.loc[name, "sd"], summary
    assert summary.loc["R0", "sd"] < 1  # the prior's is over 8
    assert not any("collapses" in problem for problem in fit.problems)
    # The chosen number of particles brings the log-likelihood's sd near 1.
    particles = int(fit.idata["sample_stats"]["particles"][0, 0])
    centre = {name: np.full(100, summary.loc[name, "q50"]) for name in truth}
    again = models.particle(data, models.SEIR, particles=particles, **options)
    assert 0.3 < zoo.log_likelihood(again, centre, seed=1).std() < 1.4


def test_late_reports_are_still_to_come_in_a_forecast():
    """With a delay of one day, the next row's mean is the last row's hidden cases."""
    reporting = {"cases": zoo.Reporting(fraction=0.5, delay=[0, 1])}
    options = {"initial": {"I": 2}, "step": 1, "noise": "poisson", "particles": 200}
    data = village(cases=[0, 1, 1])
    model = models.particle(data, priors={"gamma": 0.4}, reporting=reporting, **options)
    chance, cases, _ = all_paths([1.2] * 3, 0.4)
    weights = chance * stats.poisson.pmf([0, 1, 1], 0.5 * cases[:, [0, 0, 1]]).prod(axis=1)
    posterior = xr.Dataset(
        {
            "beta": (("chain", "draw"), np.full((2, 1000), 1.2)),
            "filter_run": (("chain", "draw", "run"), np.arange(2000).reshape(2, -1, 1)),
        },
        {"chain": [0, 1], "draw": np.arange(1000)},
    )
    with pytest.warns(zoo.ZooWarning):  # beta never moves
        fit = zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)
    expected = 0.5 * np.average(cases[:, 2], weights=weights)
    assert_mean(fit.forecast(1, seed=1)["cases"][..., 0], expected)


def test_a_collapse_and_coarse_steps_are_reported():
    school = datasets.load("influenza_boarding_school_1978")
    frame = school.frame.copy()
    frame.loc["1978-02-02", "I"] = 400
    model = models.particle(
        zoo.Outbreak(frame, school.population),
        priors={"beta": "LogNormal(0, 1)", "gamma": 0.4},
        initial={"I": 1},
        noise="poisson",
        step=0.5,
        particles=20,
    )
    problems = " ".join(fit_with_problems(model, draws=30, tune=30, **QUICK).problems)
    assert "The particle filter collapses at row" in problems
    assert "Steps of 0.5 are coarse" in problems


def test_the_step_refuses_other_models_and_nuts_is_refused():
    with pm.Model(), pytest.raises(zoo.InputError, match="a model that a filter estimates"):
        pm.Normal("x")
        steps.ParticleMetropolis()
    with pytest.raises(zoo.InputError, match="takes 'auto', 'adaptive_metropolis'"):
        zoo.fit(small_model(), sampler="nuts")
