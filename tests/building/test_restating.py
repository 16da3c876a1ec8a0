"""Priors on R0 and on periods, in place of those on rates."""

import functools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.fixed import fit_at
from tests.reference import assert_matches, fit_with_problems
from tests.release.cases import BOTH, CASES, EYAM, FIVE, ONE, SCHOOL
from tests.small_outbreaks import simulated_events
from zoo import Compartments, Flow, InputError, ZooWarning, curves, models
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws, Evaluator, prior_draws
from zoo.building.specification import Specification
from zoo.cli.main import main

EVENTS = simulated_events(3, 1.6, 0.8, 25, least=12)
PEOPLES = {"R0": "1.2 to 3", "infectious_period": "Gamma(mean=4, sd=1)"}
SAMPLING = {"draws": 2000, "tune": 500, "chains": 2, "cores": 1, "seed": 1}
REMOVAL = Flow("I", "R", "gamma * I")
RATES = {"gamma": "LogNormal(-1.5, 1)"}


def values_at(model, names, **point):
    draws = Draws({name: np.array([x]) for name, x in point.items()}, 1)
    return [float(x[0]) for x in Evaluator([model[name] for name in names], model)(draws)]


def drawn_rates(declared, priors):
    with pm.Model() as model:
        values = zoo.parameters(declared, priors)
        draws = prior_draws(model, 50, np.random.default_rng(0))
        return dict(draws) | dict(zip(values, Evaluator(list(values.values()))(draws), strict=True))


@pytest.mark.parametrize(
    ("name", "r0", "period"),
    [
        ("SIR", "beta / gamma", "1 / gamma"),
        ("SEIR", "beta / gamma", "1 / gamma"),
        ("SEIRD", "beta / (gamma + mu)", "1 / (gamma + mu)"),
        ("SAIR", "beta * (kappa + alpha / gamma) / (alpha + gamma)", "1 / gamma"),
        ("SIRV", "beta * (1 - coverage) / (gamma + m)", "1 / (gamma + m)"),
    ],
)
def test_the_rates_give_back_r0_and_the_period(name, r0, period):
    drawn = pd.DataFrame(drawn_rates(getattr(models, name), PEOPLES))
    np.testing.assert_allclose(drawn.eval(r0), drawn["R0"])
    np.testing.assert_allclose(drawn.eval(period), drawn["infectious_period"])
    assert (drawn > 0).all(axis=None)


def test_numbers_for_periods_give_numbers_for_rates():
    priors = {"R0": 2, "infectious_period": 5, "latent_period": 4, "1/mu": 20}
    with pm.Model() as model:
        values = zoo.parameters(models.SEIRD, priors)
    assert not model.free_RVs
    expected = {"beta": 0.4, "alpha": 0.25, "gamma": 0.15, "mu": 0.05}
    assert {name: x.data for name, x in values.items()} == pytest.approx(expected)


def test_a_period_is_cut_off_where_a_rate_would_be_impossible():
    wide = {"infectious_period": "Normal(mean=5, sd=10)"}
    assert (drawn_rates(models.SIRD, wide | {"mu": 0.1})["gamma"] > 0).all()
    model = models.chain_binomial(BOTH, priors=wide, **FIVE)
    assert str(chosen_priors(model).used["infectious_period"]) == "Normal(mean=5, sd=10, lower=1)"


def test_the_period_of_stages_is_their_sum():
    staged = Compartments(
        Flow("S", "I1", "b * S * (I1 + I2) / N"),
        Flow("I1", "I2", "2 * I1 / days"),
        Flow("I2", "R", "2 * I2 / days"),
    )
    drawn = drawn_rates(staged, {"R0": 3, "infectious_period": 6})
    assert (drawn["b"][0], drawn["days"][0]) == pytest.approx((0.5, 6))


@pytest.mark.parametrize(
    ("flows", "priors", "initial", "rate"),
    [
        ([Flow("S", "I", "b * S * I", name="cases"), REMOVAL], {"gamma": 0.2}, {}, 0.4 / 400),
        (
            [Flow("S", "I", "b * S * I / N", name="cases"), REMOVAL],
            {"gamma": curves.Steps("2020-03-09", levels=[0.2, 0.5])},
            {},
            0.4,
        ),
        (
            [
                Flow("S", "I", "b * S * I / N", name="cases"),
                Flow("V", "I", "b * V * I / N / 2"),
                REMOVAL,
            ],
            {"gamma": 0.2},
            {"S": 197.5, "V": 197.5},
            0.4 / 0.75,
        ),
    ],
    ids=["by density", "a curve on another rate", "two groups"],
)
def test_r0_that_depends_on_more_than_the_rates(flows, priors, initial, rate):
    options = {"priors": priors | {"R0": "1.2 to 3"}, "initial": initial | {"I": 5}}
    model = models.ode(CASES, Compartments(*flows), **options)
    assert values_at(model, ["b"], R0=2.0) == pytest.approx([rate])


def test_r0_of_a_vector_borne_disease_is_a_root():
    declared = Compartments(
        Flow("S", "I", "beta * S * J / N"),
        Flow("M", "J", "c * M * I / N"),
        REMOVAL,
        Flow("J", "D", "J"),
    )
    priors = {"R0": "1.2 to 3", "c": 0.8, "gamma": 0.2}
    initial = {"S": 195, "I": 5, "M": 200}
    model = models.ode(CASES, declared, priors=priors, initial=initial, observe={"cases": "I"})
    (beta,) = values_at(model, ["beta"], R0=2.0)
    assert (beta / 2 * 0.8 / 2 / 0.2) ** 0.5 == pytest.approx(2)


@pytest.mark.parametrize("shape", ["logistic", "exponential"])
def test_r0_takes_the_place_of_the_first_rate_of_an_intervention(shape):
    model = models.seird_intervention(CASES, intervention=10, shape=shape, priors={"R0": "1 to 3"})
    point = {"beta1": 0.1, "q": 0.2, "infectious_period": 8.0, "fatality": 0.5}
    (beta0,) = values_at(model, ["beta0"], R0=2.0, latent_period=5.0, **point)
    before = 1 / (1 + np.exp(-0.2 * 10)) if shape == "logistic" else 1
    assert (before * beta0 + (1 - before) * 0.1) * 8 == pytest.approx(2)


BUILDS = {
    "ode": (SCHOOL, ONE),
    "kalman": (SCHOOL, ONE),
    "particle": (SCHOOL, ONE | {"step": 0.25, "particles": 50}),
    "diffusion_bridge": (SCHOOL, ONE | {"substeps": 4, "particles": 50}),
    "gp_states": (SCHOOL, ONE),
    "chain_poisson": (BOTH, FIVE),
    "chain_binomial": (BOTH, FIVE),
    "one_step_ode": (BOTH, FIVE),
    "markov_counts": (EYAM, {}),
    "removal_times": (EVENTS, {}),
}


@pytest.mark.parametrize("name", BUILDS)
def test_every_factory_derives_its_rates_and_is_built_again_alike(name):
    (data, options), factory = BUILDS[name], getattr(models, name)
    model = factory(data, priors={"R0": "1.2 to 3", "1/gamma": "3 to 7"}, **options)
    assert values_at(model, ["beta", "gamma"], R0=2.0, gamma_period=4.0) == [0.5, 0.25]
    again = Specification.from_json(Specification.of(model).to_json()).build()
    assert chosen_priors(again).used == chosen_priors(model).used
    if name not in ("particle", "diffusion_bridge", "gp_states"):
        plain, noise = factory(data, **options), {"overdispersion": 0.1} if options is ONE else {}
        assert zoo.log_likelihood(again, {"R0": 2, "gamma_period": 4} | noise) == pytest.approx(
            zoo.log_likelihood(plain, {"beta": 0.5, "gamma": 0.25} | noise)
        )


def test_gp_transmission_leaves_a_period_to_its_prior():
    priors = {"infectious_period": "8 to 12.5"}
    model = models.gp_transmission(CASES, models.SEIRD, priors=priors)
    used = chosen_priors(model).used
    assert "gamma" not in used and model["infectious_period"] in model.free_RVs
    assert chosen_priors(Specification.of(model).build()).used == used
    by_period, by_rate = (
        chosen_priors(models.gp_transmission(CASES, priors=x)).used["beta_level"]
        for x in ({"1/gamma": 10}, {"gamma": 0.1})
    )
    assert by_period == by_rate
    with pytest.raises(InputError, match="beta follows a curve"):
        models.gp_transmission(CASES, priors={"R0": 2})


def moments(values, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(values, weights=weights)
    return f"{mean:.5f}", np.average((values - mean) ** 2, weights=weights) ** 0.5


@pytest.mark.parametrize("name", ["chain_poisson", "removal_times"])
def test_models_with_conjugate_rates_still_find_the_posterior(name):
    (data, options), factory = BUILDS[name], getattr(models, name)
    r0, gamma = np.meshgrid(np.geomspace(0.2, 8, 70), np.geomspace(0.03, 6, 90))
    log = zoo.log_likelihood(factory(data, **options), {"beta": r0 * gamma, "gamma": gamma})
    log += stats.gamma.logpdf(r0, 16, scale=1 / 8) + stats.gamma.logpdf(gamma, 0.01, scale=100)
    log += np.log(r0 * gamma)
    model = factory(data, priors={"R0": "Gamma(mean=2, sd=0.5)"}, **options)
    exact = {"R0": moments(r0, log), "gamma": moments(gamma, log)}
    assert_matches(fit_with_problems(model, **SAMPLING), exact)


def test_maximum_likelihood_and_evidence_are_those_of_the_same_model_in_rates():
    peoples = {"R0": "LogNormal(0.5, 0.5)", "infectious_period": 5}
    rates = {"beta": f"LogNormal({0.5 - np.log(5)}, 0.5)", "gamma": 0.2}
    one, other = (models.chain_poisson(BOTH, priors=x, **FIVE) for x in (peoples, rates))
    pd.testing.assert_frame_equal(
        zoo.maximum_likelihood(one).sort_index(),
        zoo.maximum_likelihood(other).sort_index(),
        rtol=1e-3,
    )
    grid = np.linspace(0.5, 4, 400)
    joint = np.exp(zoo.log_likelihood(other, {"beta": grid / 5}))
    exact = np.log(np.trapezoid(joint * stats.lognorm.pdf(grid, 0.5, scale=np.exp(0.5)), grid))
    found = zoo.log_evidence(fit_with_problems(one, **SAMPLING), seed=1)
    assert found[0] == pytest.approx(exact, abs=4 * found[1] + 1e-3)


def test_calibration_ranks_what_was_given_a_prior():
    factory = functools.partial(models.chain_binomial, priors=PEOPLES, **FIVE)
    sampling = {"draws": 300, "tune": 300, "chains": 2, "seed": 1, "progress": False}
    found = zoo.calibrate(factory, BOTH, runs=12, workers=1, **sampling)
    assert found.passed and {"R0", "infectious_period"} <= set(found.summary().index)


def test_a_scenario_scales_a_derived_rate():
    model = models.ode(CASES, priors=PEOPLES, noise="poisson", **FIVE)
    ours = fit_at(model, {"R0": 2, "infectious_period": 4}, draws=20)
    plain = fit_at(models.ode(CASES, noise="poisson", **FIVE), {"beta": 0.5, "gamma": 0.25}, 20)
    halved = zoo.Scenario("2020-03-16", scale={"beta": 0.5})
    one, other = (x.forecast(5, scenario=halved, latent=True)["I"] for x in (ours, plain))
    np.testing.assert_allclose(one, other)


def test_the_command_line_reports_and_saves_what_was_stated(tmp_path):
    BOTH.frame.rename_axis("date").to_csv(tmp_path / "rows.csv")
    call = ["fit", "chain_poisson", str(tmp_path / "rows.csv"), "--population", "400"]
    call += ["--prior", "R0=1.2 to 3", "--prior", "1/gamma=Gamma(mean=5, sd=1)"]
    call += ["--set", "initial.I=5", "--chains", "2", "--cores", "1", "--seed", "1"]
    call += ["--no-cumulative"]
    assert not main([*call, "--out", str(tmp_path / "out")])
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "LogNormal(between=(1.2, 3), mass=0.9)" in report and "Gamma(mean=5, sd=1)" in report
    fit = zoo.load(tmp_path / "out" / "fit.nc")
    draws = fit.idata["posterior"]
    np.testing.assert_allclose(draws["beta"], draws["R0"] / draws["gamma_period"])
    assert fit.forecast(2)["cases"].median() > 0


def test_an_interval_keeps_a_share_between_0_and_1():
    own = Compartments(Flow("S", "I", "(1 - p) * S * I / N", name="cases"), REMOVAL, priors=RATES)
    wide, steps = "0.3 to 0.95", curves.Steps("2020-03-09", levels="0.3 to 0.95")
    for name, model in {
        "kappa": models.ode(CASES, models.SAIR, priors={"kappa": wide}),
        "kappa_1": models.ode(CASES, models.SAIR, priors={"kappa": steps}),
        "p": models.ode(CASES, own, priors={"p": wide}),
        "gamma": models.chain_binomial(BOTH, priors={"gamma": wide}, **FIVE),
        "fraction_cases": models.ode(CASES, reporting={"cases": zoo.Reporting(fraction=wide)}),
    }.items():
        assert chosen_priors(model).used[name].distribution == "Beta", name


@pytest.mark.parametrize(
    ("declared", "priors", "message"),
    [
        ("SIR", {"R0": 2, "beta": 0.4}, "both R0 and beta"),
        ("SIR", {"R0": 2, "1/beta": 2}, "both R0 and beta"),
        ("SIR", {"infectious_period": 5, "gamma": 0.2}, "both infectious_period and gamma"),
        ("SIR", {"infectious_period": 5, "1/gamma": 5}, "both infectious_period and gamma"),
        ("SIR", {"1/gamma": 5, "gamma": 0.2}, "both 1/gamma and gamma"),
        ("SIR", {"latent_period": 5}, "no latent period"),
        ("SIR", {"1/gama": 5}, "did you mean '1/gamma'"),
        ("SIR", {"r0": 2}, "did you mean 'R0'"),
        ("SIR", {"infectious_period": "3-7"}, "fixed at -4.*'3 to 7'"),
        ("SIR", {"R0": 2, "gamma": 0}, "gamma is fixed at 0, so no beta gives that R0"),
        ("SIR", {"R0": curves.Smooth()}, "Give the curve for beta"),
        ("SIRD", {"infectious_period": 5, "mu": 0.5}, "below 2"),
        ("SIRD", {"infectious_period": 5, "mu": "Gamma(2, 20)"}, "'1/gamma' in place"),
    ],
)
def test_priors_that_can_have_no_meaning(declared, priors, message):
    with pm.Model(), pytest.raises(InputError, match=message):
        zoo.parameters(getattr(models, declared), priors)


def test_r0_can_not_stand_for_one_of_two_routes():
    routes = Flow("S", "I", "S * (a * I + b * D) / N")
    declared = Compartments(routes, Flow("I", "D", "I"), Flow("D", "R", "D"))
    with pm.Model(), pytest.raises(InputError, match="scales all transmission"):
        zoo.parameters(declared, {"R0": 2, "b": 1})


@pytest.mark.parametrize(
    ("declared", "priors", "message"),
    [
        ("SIR", {"gamma": 0}, "gamma is fixed at 0, so nobody ever leaves I, and R0 is infinite"),
        ("SIRD", {"gamma": 0, "mu": 0}, "gamma is fixed at 0 and mu is fixed at 0.*infinite"),
        ("SIR", {"gamma": 0, "beta": 0}, "R0 is undefined"),
        ("SEIR", {"alpha": 0}, "nobody ever leaves E, and R0 is undefined"),
    ],
)
def test_values_that_leave_no_r0_are_named(declared, priors, message):
    with pytest.warns(ZooWarning, match=message):
        model = models.ode(CASES, getattr(models, declared), priors=priors, **FIVE)
    assert "R0" not in model.named_vars


def test_an_infinite_r0_gives_no_nan():
    with pytest.warns(ZooWarning, match="R0 is infinite"):
        model = models.ode(CASES, priors={"gamma": 0}, **FIVE)
    fit = fit_with_problems(model, **SAMPLING | {"draws": 300})
    assert fit.summary().notna().all(axis=None)
    with pytest.raises(InputError, match=r"R0 is infinite\. So is Rt"):
        fit.rt()
    with pm.Model(), pytest.warns(ZooWarning, match="R0 is infinite"):
        zoo.trajectory(CASES, models.SIR, {"beta": 0.3, "gamma": 0})
    assert "R0" in models.ode(CASES, models.SIRD, priors={"gamma": 0}).named_vars


@pytest.mark.parametrize("name", ["chain_poisson", "markov_counts", "removal_times"])
def test_exact_likelihoods_refuse_an_infinite_r0(name):
    data, options = BUILDS[name]
    with pytest.raises(InputError, match="nobody ever leaves I, and R0 is infinite"):
        getattr(models, name)(data, priors={"gamma": 0}, **options)
