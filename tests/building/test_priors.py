import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.school import warned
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
        ("Normal(0, std=1)", "Unknown argument of Normal 'std'"),
        ("LogNormal(0, sd=1)", "both mean= and sd="),
        ("Cauchy(mean=1, sd=1)", "by its own arguments"),
        ("Gamma(mean=-1, sd=1)", "mean must be above 0"),
        ("Gamma(mean=1, sd=0)", "sd must be above 0"),
        ("Gamma(mean=1, sd=1e-200)", "too narrow"),
        ("Beta(mean=0.5, sd=0.6)", "sd must be below 0.5"),
        ("7 to 3", "lower end must come first"),
        ("0 to 3", "use Uniform"),
        ("3 to inf", "infinite value"),
        ("3 to 7 days", "does not parse"),
        ("Gamma(between=3)", "two ends"),
        ("Gamma(between=(3, 7), mass=90)", "like 0.95"),
        ("Normal(gamma, 1)", "distribution of numbers"),
        ("Normal(open('x'), 1)", "Unknown function 'open'"),
        ("__import__('os').system('true')", "Unknown distribution"),
        (object(), "Give a number"),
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


def density_on_a_grid(prior, low, high):
    """From PyMC's own log-density, after the prior has been written as text and read again."""
    grid = np.linspace(low, high, 40_001)
    density = np.exp(pm.logp(read_prior("x", str(prior)).dist(), grid).eval(mode=UNCOMPILED))
    return grid, density


POSITIVE = ["LogNormal", "Gamma", "InverseGamma", "Weibull"]
SIGNED = ["Normal", "Logistic", "Laplace", "Gumbel", "Uniform"]


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [(f"{kind}(mean=5, sd=1.5)", 5, 1.5) for kind in (*POSITIVE, *SIGNED, "Wald")]
    + [
        ("Beta(mean=0.3, sd=0.1)", 0.3, 0.1),
        ("Exponential(mean=2)", 2, 2),
        ("HalfNormal(mean=2)", 2, 2 * (np.pi / 2 - 1) ** 0.5),
    ],
)
def test_a_prior_has_the_mean_and_sd_that_it_was_given(text, mean, sd):
    grid, density = density_on_a_grid(read_prior("x", text), mean - 15 * sd, mean + 25 * sd)
    assert np.average(grid, weights=density) == pytest.approx(mean, rel=1e-3)
    assert np.average((grid - mean) ** 2, weights=density) ** 0.5 == pytest.approx(sd, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "low", "high", "mass"),
    [(f"{kind}(between=(3, 7), mass=0.8)", 3, 7, 0.8) for kind in (*POSITIVE, *SIGNED)]
    + [
        ("3 to 7", 3, 7, 0.9),
        ("1/7 to 1/3", 1 / 7, 1 / 3, 0.9),
        ("-2 to 5", -2, 5, 0.9),
        ("60 to 95%", 0.6, 0.95, 0.9),
        ("Gamma(between=(0.01, 100))", 0.01, 100, 0.9),
        ("Beta(between=(0.0001, 0.0002))", 0.0001, 0.0002, 0.9),
        ("Beta(between=(0.01, 0.99))", 0.01, 0.99, 0.9),
        ("LogitNormal(between=(0.2, 0.4))", 0.2, 0.4, 0.9),
    ],
)
def test_an_interval_holds_its_mass_with_equal_tails(text, low, high, mass):
    prior = read_prior("x", text)
    grid, density = density_on_a_grid(prior, low, high)
    if high < 100:  # which an even grid can follow
        assert np.trapezoid(density, grid) == pytest.approx(mass, rel=1e-5)
    if prior.distribution != "LogitNormal":  # PyMC has no distribution function for it
        below = np.exp(pm.logcdf(prior.dist(), np.array([low, high], float)).eval(mode=UNCOMPILED))
        assert below == pytest.approx([(1 - mass) / 2, (1 + mass) / 2], rel=1e-5)


def test_a_missing_rate_is_named_with_its_flow():
    school, values = zoo.datasets.load("influenza_boarding_school_1978"), {"beta": 1, "gamma": 0.5}
    with pm.Model(), pytest.raises(InputError, match=r"nothing for alpha.*which is alpha \* E"):
        zoo.trajectory(school, zoo.models.SEIR, values, initial={"I": 1})


def test_a_prior_for_a_fraction_that_is_not_there_says_how_to_add_one():
    kikwit = zoo.datasets.load("ebola_kikwit_1995")
    with pytest.raises(InputError, match=r"--set reporting\.cases\.fraction="):
        zoo.models.ode(kikwit, observe="cases", priors={"fraction_cases": "Beta(1, 5)"})


def test_a_prior_is_shown_as_it_was_stated():
    assert str(read_prior("x", "3 to 7")) == "LogNormal(between=(3, 7), mass=0.9)"
    assert str(read_prior("x", "Gamma(mean=5,sd=1,upper=8)")) == "Gamma(mean=5, sd=1, upper=8)"
    assert read_prior("x", "30%") == 0.3


@pytest.mark.parametrize(
    ("common", "doubt"),
    [
        ("Uniform(-1, 1)", "no level can be negative"),
        ("Normal(0, 0.5, upper=1)", "no level can be negative"),
        ("LogitNormal(1, 1)", "can pass 1"),
        ("Uniform(0, 1)", ""),
        ("Normal(0, 1)", ""),
    ],
)
def test_a_pool_warns_if_it_scatters_on_another_scale_than_its_prior_implies(common, doubt):
    flow = zoo.Flow("S", "I", "exp(effect) * S * I / N")
    by_age = zoo.Compartments(flow).stratify("age", pd.Series(100, ["young", "adult", "old"]))
    with pm.Model():
        said = warned(zoo.parameters, by_age, {"effect": zoo.Pooled(common, sd=2)})[1]
    assert [doubt in x for x in said] == [True] * bool(doubt)
