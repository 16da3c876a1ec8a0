import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.examples import (
    KIKWIT_EXACT,
    SCHOOL_EXACT,
    kikwit_fit,
    kikwit_model,
    school_fit,
    school_model,
)
from tests.oracles import solve_with_scipy
from tests.reference import assert_converged, assert_matches, fit_with_problems
from zoo import Compartments, Flow, Outbreak, datasets, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.compile.density import Density
from zoo.inference.modes import unconstrain


def test_kikwit_matches_the_exact_daily_posterior():
    fit = kikwit_fit()
    assert fit.problems == []
    assert_converged(fit)
    assert_matches(fit, KIKWIT_EXACT, slack_in_sds=0.02)


def test_the_boarding_school_matches_its_exact_posterior():
    fit = school_fit()
    assert fit.problems == []
    assert_converged(fit)
    assert_matches(fit, SCHOOL_EXACT)


@pytest.mark.parametrize(
    ("build", "exact"), [(school_model, SCHOOL_EXACT), (kikwit_model, KIKWIT_EXACT)]
)
def test_every_chain_finds_the_one_posterior_under_ten_seeds(build, exact):
    model = build()
    mean, sd = exact["R0"]
    for seed in range(10):
        fit = fit_with_problems(model, seed=seed, tune=200, draws=150, chains=2)
        # A chain of 150 has an effective size above 25, so this is four Monte Carlo errors.
        by_chain = fit.idata["posterior"]["R0"].mean("draw")
        np.testing.assert_allclose(by_chain, float(mean), atol=0.8 * sd)


def test_three_hundred_rows_of_zeros_after_the_end():
    school = datasets.load("influenza_boarding_school_1978").frame
    longer = school.reindex(pd.date_range(school.index[0], periods=314), fill_value=0)
    model = school_model(Outbreak(longer, 763))
    fit = fit_with_problems(model, seed=1, draws=300, tune=300, chains=2)
    assert not fit.idata["sample_stats"]["diverging"].any()
    draws = Draws.of(fit.idata["posterior"].to_dataset())
    assert (family_of(model).replicate(draws, np.random.default_rng(0)).expected["I"] > 0).all()
    density = Density(model)
    for position in np.column_stack(list(unconstrain(model, draws).values())):
        logp, gradient = density(position)
        assert np.isfinite([logp, *gradient]).all()


def assert_recovers(fit, truth):
    assert_converged(fit)
    summary = fit.summary()
    for name, value in truth.items():
        assert abs(summary.loc[name, "mean"] - value) < 4 * summary.loc[name, "sd"]
        assert summary.loc[name, "sd"] < 0.2 * value


def test_a_users_own_declaration_recovers_its_parameters():
    hospital = Compartments(
        Flow("S", "I", "beta * S * I / N * exp(-fear * H / 100)", name="cases"),
        Flow("I", "H", "sigma * I", name="admissions"),
        Flow("H", "R", "H / stay", name="discharges"),
        priors=dict.fromkeys(["beta", "fear", "sigma"], "LogNormal(-1, 1)")
        | {"stay": "Gamma(4, 1)"},
    )
    truth = {"beta": 0.6, "fear": 0.1, "sigma": 0.25, "stay": 6.0}
    states, flows = solve_with_scipy(hospital, truth | {"N": 20_000}, [19_990, 10, 0, 0], range(61))
    counts = np.random.default_rng(0).poisson([flows[:, 0], states[1:, 2]])
    data = Outbreak(pd.DataFrame({"cases": counts[0], "H": counts[1]}, range(1, 61)), 20_000)
    fit = fit_with_problems(models.ode(data, hospital, noise="poisson"), seed=1)
    assert_recovers(fit, truth | {"initial_I": 10, "R0": 2.4})


def test_two_age_groups_recover_their_parameters():
    ages = Compartments(
        Flow("Sy", "Iy", "Sy * (within * Iy + between * Io) / N", name="young"),
        Flow("So", "Io", "So * (between * Iy + 0.5 * within * Io) / N", name="old"),
        Flow("Iy", "R", "gamma * Iy"),
        Flow("Io", "R", "gamma * Io"),
        priors=dict.fromkeys(["within", "between", "gamma"], "LogNormal(-1, 1)"),
    )
    truth = {"within": 0.9, "between": 0.2, "gamma": 0.25}
    initial = {"Sy": 5990, "Iy": 10, "So": 4000, "Io": 0, "R": 0}
    _, flows = solve_with_scipy(ages, truth | {"N": 10_000}, list(initial.values()), range(61))
    counts = np.random.default_rng(0).poisson([flows[:, 0] + flows[:, 1], flows[:, 1]])
    data = Outbreak(pd.DataFrame({"cases": counts[0], "old": counts[1]}, range(1, 61)), 10_000)
    observe = {"cases": "young + old", "old": "old"}
    model = models.ode(data, ages, initial=initial, observe=observe, noise="poisson")
    r0 = max(np.linalg.eigvals(np.array([[0.54, 0.12], [0.08, 0.18]]) / 0.25))
    assert_recovers(fit_with_problems(model, seed=1), truth | {"R0": r0})


def test_plain_pymc_samples_and_predicts():
    model = school_model()
    idata = pm.sample(model=model, chains=4, cores=1, random_seed=1, quiet=True)
    assert_matches(zoo.Fit(model, idata, seed=1), SCHOOL_EXACT)
    predicted = pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False)
    theirs = predicted["posterior_predictive"]["I"]
    ours = school_fit().idata["posterior_predictive"]["I"]
    # Two means, each of well over 1,000 effective draws.
    error = ours.std(("chain", "draw")) * np.sqrt(2 / 1000)
    assert (abs((theirs - ours).mean(("chain", "draw"))) < 4 * error).all()


def test_plain_pymc_draws_outbreaks_from_the_prior_and_draws_the_graph():
    model = models.ode(datasets.load("influenza_boarding_school_1978"))
    prior = pm.sample_prior_predictive(50, model, random_seed=1)["prior_predictive"]["I"]
    assert prior.shape == (1, 50, 14)
    assert (prior >= 0).all()
    assert "R0" in pm.model_to_graphviz(model).source
