import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from tests.evaluation.comparison import cases
from tests.evaluation.comparison.cases import (
    COUNTED,
    QUIET,
    chain_draws,
    chain_fit,
    kikwit,
    wrapped,
)
from tests.examples import school_fit
from tests.fixed import fit_at
from zoo import datasets, models
from zoo.compile.graphs import UNCOMPILED
from zoo.evaluation.comparison.target import Posterior

UNCOMPILED_EVAL = {"mode": UNCOMPILED, "on_unused_input": "ignore"}


def grid_fit(model, axes, log_prior):
    """A fit drawn from a grid that is even in each logarithm, and that grid's log evidence."""
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    widths = {name: np.log(x[1] / x[0]) for name, x in axes.items()}
    mass = zoo.log_likelihood(model, grids, seed=0) + log_prior(**grids)
    mass += sum(np.log(grids[name] * widths[name]) for name in axes)
    rng = np.random.default_rng(0)
    cells = rng.choice(mass.size, (4, 500), p=special.softmax(mass).ravel())
    draws = {
        name: x.ravel()[cells] * np.exp(widths[name] * rng.uniform(-0.5, 0.5, cells.shape))
        for name, x in grids.items()
    }
    return wrapped(model, draws), special.logsumexp(mass)


def test_the_boarding_school():
    estimate, se = zoo.log_evidence(school_fit(), seed=1)
    assert estimate == pytest.approx(-67.2398, abs=0.05)
    assert 0 < se < 0.0125
    assert zoo.log_evidence(school_fit(), seed=1) == (estimate, se)


@pytest.mark.parametrize(("end", "exact"), cases.KIKWIT_EVIDENCE.items())
def test_the_poisson_chain_has_a_closed_form(end, exact):
    with pytest.warns(zoo.ZooWarning, match="prior of beta, gamma is vague"):
        assert zoo.log_evidence(chain_fit(end=end)) == (pytest.approx(exact, abs=1e-4), 0)


def test_a_prior_that_is_cut_off_is_normalised_and_has_no_closed_form():
    priors = {"beta": "Gamma(2, 10, upper=0.19)", "gamma": "Uniform(0, 0.5)"}
    model = models.chain_poisson(kikwit(), priors=priors, **COUNTED)
    beta = stats.gamma(2, scale=0.1)
    middles = 0.19 * np.exp(-0.02 * (np.arange(45)[::-1] + 0.5))
    fit, exact = grid_fit(
        model,
        {"beta": middles, "gamma": np.geomspace(0.02, 0.2, 40)},
        lambda **at: beta.logpdf(at["beta"]) - beta.logcdf(0.19) + np.log(2),
    )
    estimate, se = zoo.log_evidence(fit, seed=1)
    assert estimate == pytest.approx(exact, abs=4 * se)
    assert 0 < se < 0.0125


@pytest.mark.parametrize("curve", [zoo.curves.RandomWalk(every=3), zoo.curves.Smooth()])
def test_the_density_is_pymc_s_own_when_priors_depend_on_each_other(curve):
    model = models.ode(datasets.load("influenza_boarding_school_1978"), priors={"beta": curve})
    start = model.replace_rvs_by_values(model.free_RVs)
    point = model.initial_point(random_seed=0)
    values = {
        rv.name: x.eval({v: point[v.name] for v in model.value_vars}, **UNCOMPILED_EVAL)
        for rv, x in zip(model.free_RVs, start, strict=True)
    }
    target, rng = Posterior(fit_at(model, values, draws=10)), np.random.default_rng(0)
    positions = target.positions[0, :3] + rng.normal(0, 0.2, target.positions[0, :3].shape)
    ends = np.cumsum([point[v.name].size for v in model.value_vars])[:-1]
    for position, found in zip(positions, target.log_density(positions, rng), strict=True):
        parts = zip(model.value_vars, np.split(position, ends), strict=True)
        at = {v: part.reshape(point[v.name].shape) for v, part in parts}
        assert found == pytest.approx(model.logp().eval(at, **UNCOMPILED_EVAL))


def test_hidden_infection_times_are_integrated_out():
    model = models.removal_times(datasets.load("smallpox_abakaliki_1967"))
    fit = zoo.fit(model, draws=500, tune=200, seed=1, **QUIET)
    assert "infection_times" in fit.idata["posterior"]
    with pytest.warns(zoo.ZooWarning, match="vague"):
        estimate, se = zoo.log_evidence(fit, seed=1)
    assert estimate == pytest.approx(cases.ABAKALIKI["unknown"], abs=0.05)
    assert 0 < se < 0.0125


def thinning_evidence(seen):
    """With no transmission, 20 infectious only thin out, which a small matrix follows exactly."""
    people, logs = np.arange(21), np.linspace(-4, 1.5, 200)
    total = 0
    for log_gamma in logs:
        state = people == 20
        step = stats.binom.pmf(people, people[:, None], np.exp(-np.exp(log_gamma)))
        for count in seen:
            state = state @ step * stats.poisson.pmf(count, people)
        total += state.sum() * stats.norm.pdf(log_gamma, -1, 0.5) * (logs[1] - logs[0])
    return np.log(total)


def test_a_particle_filter_against_a_sum_over_every_hidden_path():
    seen = [17, 9, 8, 4, 4, 1]
    data = zoo.Outbreak(pd.DataFrame({"I": seen}, range(1, 7)), 100)
    priors = {"beta": 0, "gamma": "LogNormal(-1, 0.5)"}
    options = {"initial": {"I": 20}, "noise": "poisson", "step": 0.25, "particles": 30}
    fit = zoo.fit(
        models.particle(data, priors=priors, **options), draws=500, tune=200, seed=1, **QUIET
    )
    estimate, se = zoo.log_evidence(fit, seed=1)
    assert estimate == pytest.approx(thinning_evidence(seen), abs=4 * se)
    assert 0 < se <= 0.04

    table = zoo.compare({"one": fit, "same": fit}, method="lfo", seed=1, **QUIET)
    exact = thinning_evidence(seen) - thinning_evidence(seen[:2])
    assert (abs(table["score"] - exact) < 4 * table["mcse"]).all()
    assert table["mcse"].max() < 0.05


@pytest.mark.parametrize("prior", ["Uniform(0, 100)", "LogNormal(0, 100)", "HalfNormal(1000)"])
def test_a_vague_prior_is_named(prior):
    model = models.chain_poisson(kikwit(), priors={"beta": prior, "gamma": "Beta(1, 1)"}, **COUNTED)
    with pytest.warns(zoo.ZooWarning, match="prior of beta is vague"):
        zoo.log_evidence(wrapped(model, chain_draws(kikwit(), 1, 0)), seed=1)


@pytest.mark.parametrize("prior", ["LogFlat()", "HalfFlat()"])
def test_an_improper_prior_has_no_evidence(prior):
    model = models.chain_poisson(kikwit(), priors={"beta": prior}, **COUNTED)
    with pytest.raises(zoo.InputError, match="prior of beta is improper"):
        zoo.log_evidence(wrapped(model, chain_draws(kikwit(), 1, 0)))


def test_chains_that_disagree_are_warned_about():
    draws = chain_draws(kikwit(), 1, 1)
    draws["beta"][0] *= 1.3
    priors = dict.fromkeys(draws, "Beta(1, 1)")
    fit = wrapped(models.chain_poisson(kikwit(), priors=priors, **COUNTED), draws)
    with pytest.warns(zoo.ZooWarning, match="chains disagree about beta"):
        zoo.log_evidence(fit, seed=1)


def test_a_potential_and_a_model_without_a_fit_are_refused():
    model = cases.kikwit_chain()
    with pytest.raises(zoo.InputError, match="Expected a Fit, but got Model"):
        zoo.log_evidence(model)
    with model:
        pm.Potential("penalty", -model["beta"])
    with pytest.raises(zoo.InputError, match="The Potential 'penalty'"):
        zoo.log_evidence(wrapped(model, chain_draws(kikwit(), 1, 1)))
