import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.examples import kikwit_fit
from tests.fixed import fit_at
from tests.oracles import solve_with_scipy
from zoo import Compartments, Flow, InputError, Outbreak, Scenario, curves, models

RATES = {"beta": 0.5, "gamma": 0.2}
DATA = Outbreak(pd.DataFrame({"cases": [3, 4, 5]}, pd.date_range("2021-01-01", periods=3)), 1000)


@pytest.fixture(scope="module")
def fit():
    return fit_at(models.ode(DATA, initial={"I": 5}), RATES | {"overdispersion": 0.1}, draws=100)


def in_stages(*stages):
    """The last state, from (length, changed rates, people moved from S to R) in turn."""
    state = np.array([995.0, 5, 0])
    for length, changes, moved in stages:
        state += np.array([-1, 0, 1]) * (moved * state[0] if moved < 1 else moved)
        state = solve_with_scipy(models.SIR, RATES | changes | {"N": 1000}, state, [0, length])[0][
            1
        ]
    return state


@pytest.mark.parametrize(
    ("scenario", "stages"),
    [
        (Scenario("2021-01-06", scale={"cases": 0.5}), [(5, {}, 0), (8, {"beta": 0.25}, 0)]),
        (
            Scenario(4.5, end=9, set={"gamma": 1}, scale={"beta": 2}),
            [(4.5, {}, 0), (4.5, {"gamma": 1, "beta": 1}, 0), (4, {}, 0)],
        ),
        (Scenario(3, move={("S", "R"): 400}), [(3, {}, 0), (10, {}, 400)]),
        (Scenario(7, move={"S -> R": "30%"}), [(7, {}, 0), (6, {}, 0.3)]),
    ],
)
def test_scenarios_against_solving_in_stages(fit, scenario, stages):
    last = fit.forecast(10, scenario=scenario, latent=True).isel(chain=0, draw=0, time=-1)
    np.testing.assert_allclose([last[name] for name in "SIR"], in_stages(*stages), rtol=1e-5)


def test_a_flow_with_no_parameter_of_its_own_can_be_scaled():
    by_period = Compartments(
        Flow("S", "I", "number / period * S * I / N", name="cases"),
        Flow("I", "R", "I / period", name="removals"),
        priors={"number": "HalfNormal(3)", "period": "HalfNormal(9)"},
    )
    data = Outbreak(DATA.frame.rename(columns={"cases": "I"}), 1000)
    model = models.ode(data, by_period, initial={"I": 5}, noise="poisson")
    fit = fit_at(model, {"number": 2.5, "period": 5}, draws=10)
    sizes = fit.final_size(scenario=Scenario(10, end=60, scale={"removals": 2}))
    exact = in_stages((10, {}, 0), (50, {"gamma": 0.4}, 0), (3000, {}, 0))
    np.testing.assert_allclose(sizes, 1000 - exact[0], atol=0.05)


@pytest.mark.parametrize("options", [{}, {"scale": {"beta": 1}}, {"move": {("S", "R"): 0}}])
def test_an_empty_scenario_averts_exactly_nothing(fit, options):
    empty = Scenario(8, **options)
    xr.testing.assert_equal(fit.forecast(20, scenario=empty), fit.forecast(20))
    xr.testing.assert_equal(fit.final_size(scenario=empty), fit.final_size())


def test_an_empty_scenario_on_a_real_fit_and_on_a_random_curve():
    empty = Scenario("1995-08-01")
    xr.testing.assert_equal(kikwit_fit().final_size(scenario=empty), kikwit_fit().final_size())
    model = models.ode(
        DATA, priors={"beta": curves.RandomWalk(1)}, noise="poisson", initial={"I": 5}
    )
    walk = fit_at(model, {"beta_start": 0.5, "beta_sigma": 0.1, "beta_steps": [0, 0], "gamma": 0.2})
    xr.testing.assert_equal(walk.forecast(9, scenario=Scenario(5)), walk.forecast(9))


def test_noise_is_paired_so_that_less_transmission_never_adds_early_cases(fit):
    for options in ({"scale": {"beta": 0.9}}, {"move": {("S", "R"): 50}}):
        averted = (
            fit.forecast(6)["cases"] - fit.forecast(6, scenario=Scenario(5, **options))["cases"]
        )
        assert (averted[..., :2] == 0).all()
        assert (averted >= 0).all()
        assert averted.mean() > 0


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (Scenario("2021-01-02"), "once the data have ended"),
        (Scenario(9, end=5), "end after it starts"),
        (Scenario(5, scale={"betta": 1}), "did you mean 'beta'"),
        (Scenario(5, scale={"beta": -1}), "0 or more"),
        (Scenario(5, set={"cases": 1}), "Unknown parameter"),
        (Scenario(5, move={("S", "V"): 1}), "Unknown compartment 'V'"),
        (Scenario(5, move={("S", "R"): "130%"}), "a share like"),
        (Scenario(5.5, move={("S", "R"): 1}), "only between rows"),
        ({"beta": 0.5}, "zoo.Scenario"),
    ],
)
def test_bad_scenarios(fit, scenario, message):
    with pytest.raises(InputError, match=message):
        fit.forecast(5, scenario=scenario)


def modified(**priors):
    """SIR with a term of either sign in its transmission, and a share who die."""
    declared = Compartments(
        Flow("S", "I", "beta * exp(x) * S * I / N", name="cases"),
        Flow("I", "R", "(1 - share) * gamma * I", name="removals"),
        Flow("I", "D", "share * gamma * I", name="deaths"),
    )
    priors = {"beta": "Uniform(0.1, 2)", "gamma": 0.2, "x": "Normal(0, 1)"} | priors
    priors = {"share": "Beta(2, 2)"} | priors
    model = models.ode(DATA, declared, priors=priors, initial={"I": 5}, noise="poisson")
    values = {"beta": 0.5, "x": 0, "share": 0.5}
    return fit_at(model, {rv.name: values[rv.name] for rv in model.free_RVs}, draws=5)


@pytest.mark.parametrize(
    ("priors", "change", "beta"),
    [
        ({}, {"x": -0.3}, 0.5 * np.exp(-0.3)),
        ({"x": 0}, {"x": -0.3}, 0.5 * np.exp(-0.3)),
        ({}, {"beta": 0}, 0),
        ({}, {"beta": 3, "share": 1}, 3),
    ],
)
def test_a_parameter_can_be_set_to_whatever_has_a_meaning(priors, change, beta):
    future = modified(**priors).forecast(4, scenario=Scenario(3, set=change), latent=True)
    exact = in_stages((3, {}, 0), (4, {"beta": beta}, 0))
    np.testing.assert_allclose(future["S"][..., -1], exact[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("priors", "options", "message"),
    [
        ({}, {"set": {"share": 1.5}}, "prior ends at 1"),
        ({}, {"set": {"beta": -0.3}}, "lower than its prior allows"),
        ({"x": "Uniform(-1, 1)"}, {"set": {"x": -2}}, "lower than its prior allows"),
        ({}, {"set": {"gamma": -0.1}}, "gamma would make the rate of 'removals'"),
        ({"beta": "Normal(0.5, 0.1)"}, {"set": {"beta": -0.1}}, "rate of 'cases'"),
        ({"share": 0.5}, {"set": {"share": 1.5}}, "share would make the rate"),
        ({}, {"scale": {"share": 3}}, "share would make the rate"),
        ({}, {"set": {"x": np.nan}}, "a finite number"),
    ],
)
def test_and_to_nothing_else(priors, options, message):
    with pytest.raises(InputError, match=message):
        modified(**priors).final_size(scenario=Scenario(3, **options))


def test_a_derived_rate_cannot_be_set_below_zero():
    with pm.Model() as model:
        values = {"beta": 0.2 * pm.LogNormal("number"), "gamma": 0.2}
        zoo.observe(
            DATA, zoo.trajectory(DATA, models.SIR, values, initial={"I": 5}), noise="poisson"
        )
    with pytest.raises(InputError, match="beta would make the rate of 'cases'"):
        fit_at(model, {"number": 2.5}, draws=5).forecast(2, scenario=Scenario(3, set={"beta": -1}))
