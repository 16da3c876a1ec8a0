import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import zoo
from zoo import InputError, models
from zoo.building.priors import prior_median, read_prior
from zoo.compile.graphs import UNCOMPILED

AT = np.array([0.2, 0.5, 0.9])


@pytest.mark.parametrize(
    ("text", "dist", "exact"),
    [
        ("Gamma(2, 4)", pm.Gamma.dist(2, 4), stats.gamma(2, scale=0.25)),
        ("Gamma(mu=1, sigma=0.5)", pm.Gamma.dist(mu=1, sigma=0.5), stats.gamma(4, scale=0.25)),
        ("Exponential(5)", pm.Exponential.dist(5), stats.expon(scale=0.2)),
        ("LogNormal(log(2), 1/2)", pm.LogNormal.dist(np.log(2), 0.5), stats.lognorm(0.5, scale=2)),
        ("pm.HalfNormal(3)", pm.HalfNormal.dist(3), stats.halfnorm(scale=3)),
        ("Beta(2, beta=3)", pm.Beta.dist(2, 3), stats.beta(2, 3)),
        ("Uniform(0.1, 2)", pm.Uniform.dist(0.1, 2), stats.uniform(0.1, 1.9)),
        ("InverseGamma(3, 2)", pm.InverseGamma.dist(3, 2), stats.invgamma(3, scale=2)),
        ("Weibull(2, 3)", pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        ("HalfCauchy(2)", pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
        (
            "TruncatedNormal(2, 1, lower=0)",
            pm.TruncatedNormal.dist(2, 1, lower=0),
            stats.truncnorm(-2, np.inf, 2, 1),
        ),
    ],
)
def test_text_and_dists_mean_the_same_after_being_written_as_text(text, dist, exact):
    for given in (text, dist):
        again = read_prior("x", str(read_prior("x", given)))
        logp = pm.logp(again.dist(), AT).eval(mode=UNCOMPILED)
        np.testing.assert_allclose(logp, exact.logpdf(AT), rtol=1e-6)
    assert prior_median("x", text) == pytest.approx(exact.median(), rel=6e-3)


def test_any_prior_can_be_cut_off():
    logp = pm.logp(read_prior("x", "Gamma(2, 1, upper=1)").dist(), AT).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(logp, stats.gamma.logpdf(AT, 2) - stats.gamma.logcdf(1, 2))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("lognormal(0, 1)", "did you mean 'LogNormal'"),
        ("LogNormal(0, 1", "does not parse"),
        ("LogNormal(0, -1)", "not a valid LogNormal"),
        ("Gamma(2)", "not a valid Gamma"),
        ("Uniform(2, 1)", "not a valid Uniform"),
        ("Normal(0, sd=1)", "Unknown argument of Normal 'sd'"),
        ("Normal(gamma, 1)", "distribution of numbers"),
        ("Normal(open('x'), 1)", "Unknown function 'open'"),
        ("__import__('os').system('true')", "Unknown distribution"),
        ([1, 2], "Give a number"),
        (np.nan, "finite"),
    ],
)
def test_bad_priors(prior, message):
    with pm.Model(), pytest.raises(InputError, match=message):
        zoo.parameters(models.SIR, {"beta": prior})


def test_numbers_are_fixed_and_one_dist_can_serve_twice():
    shared = pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=3)
    with pm.Model() as model:
        values = zoo.parameters(models.SEIR, {"alpha": "1/5", "beta": shared, "gamma": shared})
    assert values["alpha"].eval() == 0.2
    assert [rv.name for rv in model.free_RVs] == ["beta", "gamma"]
    beta, gamma = pm.draw(model.free_RVs, random_seed=1, mode=UNCOMPILED)
    assert beta != gamma


def test_a_prior_may_be_a_variable_of_the_model():
    with pm.Model() as model:
        period = pm.Gamma("period", 4, 1)
        values = zoo.parameters(models.SIR, {"gamma": 1 / period})
    assert [rv.name for rv in model.free_RVs] == ["period", "beta"]
    assert values["gamma"].eval({period: 4.0}, mode=UNCOMPILED) == 0.25


def test_vague_priors_get_starts_that_survive_pm_do():
    with pm.Model() as model:
        priors = {"beta": "LogNormal(0, 100)", "gamma": "Gamma(0.01, 0.01)"}
        zoo.parameters(models.SEIR, priors, starts={"gamma": 0.1})
    assert pickle.loads(pickle.dumps(model["gamma"].owner.op)).start == 0.1
    start = pm.do(model, {"alpha": 0.2}).initial_point()
    assert start == pytest.approx({"beta_log__": 0, "gamma_log__": np.log(0.1)})


def test_unknown_and_missing_names():
    with pytest.raises(InputError, match=r"with pm\.Model"):
        zoo.parameters(models.SIR)
    with pm.Model(), pytest.raises(InputError, match="did you mean 'gamma'"):
        zoo.parameters(models.SIR, {"gama": 1})
    with pm.Model(), pytest.raises(InputError, match="k has no prior"):
        zoo.parameters(zoo.Compartments(zoo.Flow("A", "B", "k * A")))
