import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from tests.fixed import fit_at
from tests.oracles import solve_with_scipy
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import InputError, Outbreak, curves, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws, Evaluator
from zoo.compile.graphs import UNCOMPILED

DAYS = 20
COUNTS = np.random.default_rng(0).poisson(8, DAYS)
DATA = Outbreak(pd.DataFrame({"cases": COUNTS}, pd.date_range("2021-01-01", periods=DAYS)), 10_000)
SHARED = {"initial": {"I": 20}, "noise": "poisson", "rtol": 1e-9}


def model_with(data=DATA, **priors):
    return models.ode(data, priors={"gamma": 0.2} | priors, **SHARED)


def daily_cases(beta, gamma=lambda t: 0.2, days=DAYS):
    """Solved in quarter days, within which every curve used here is constant."""
    state, cases = [9980, 20, 0], []
    for t in np.arange(0, days, 0.25):
        values = {"beta": beta(t), "gamma": gamma(t), "N": 10_000}
        states, flows = solve_with_scipy(models.SIR, values, state, [t, t + 0.25])
        state = states[1]
        cases.append(flows[0, 0])
    return np.reshape(cases, (-1, 4)).sum(axis=1)


def logistic(t):
    return 0.5 - 0.4 * special.expit(0.3 * (t // 1 + 0.5 - 17))


LOGISTIC = {"beta_before": 0.5, "beta_after": 0.1, "beta_steepness": 0.3}


@pytest.mark.parametrize(
    ("curve", "values", "beta"),
    [
        (
            curves.Steps("2021-01-08"),
            {"beta_0": 0.4, "beta_1": 0.1},
            lambda t: 0.4 - 0.3 * (t >= 7),
        ),
        (
            curves.Steps(changes=2, levels=[0.4, 0.1, 0.3]),
            {"beta_wait_1": 0.2625, "beta_wait_2": 7.25 / 14.75},
            lambda t: 0.4 - 0.3 * (t >= 5.25) + 0.2 * (t >= 12.5),
        ),
        (curves.Logistic("2021-01-18"), LOGISTIC, logistic),
        (
            curves.RandomWalk(sigma=0.2),
            {"beta_start": 0.4, "beta_steps": [-0.5, 0.2]},
            lambda t: 0.4 * np.exp(-0.5 * (t >= 6) + 0.2 * (t >= 13)),
        ),
    ],
)
def test_likelihood_against_scipy(curve, values, beta):
    model, exact = model_with(beta=curve), stats.poisson.logpmf(COUNTS, daily_cases(beta)).sum()
    assert zoo.log_likelihood(model, values) == pytest.approx(exact, rel=1e-7)
    assert logp_at(model, values) == pytest.approx(exact, rel=1e-7)


def test_two_curves_at_once():
    model = model_with(
        beta=curves.Steps(levels=[0.4, 0.1]), gamma=curves.Steps([4, 12], levels=[0.2, 0.1, 0.3])
    )
    means = daily_cases(
        lambda t: 0.4 - 0.3 * (t >= 8.5), lambda t: 0.2 - 0.1 * (t >= 4) + 0.2 * (t >= 12)
    )
    exact = stats.poisson.logpmf(COUNTS, means).sum()
    assert zoo.log_likelihood(model, {"beta_change_1": 8.5}) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    "priors",
    [
        {"beta": curves.Steps(changes=2), "gamma": curves.RandomWalk()},
        {"beta": curves.Logistic()},
        {"beta": curves.Smooth()},
    ],
)
def test_gradients_against_central_differences(priors):
    gradient, differences = gradient_and_differences(model_with(**priors))
    assert np.abs(gradient).min() > 0
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)


def test_a_logistic_goes_on_after_the_data():
    fit = fit_at(model_with(beta=curves.Logistic(17)), LOGISTIC, draws=4)
    forecast = fit.forecast(10, latent=True)["true_cases"][0, 0]
    np.testing.assert_allclose(forecast, daily_cases(logistic, days=30)[DAYS:], rtol=1e-6)
    susceptible = fit.states()["S"][0, 0] / 10_000
    np.testing.assert_allclose(fit.rt()[0, 0], logistic(np.arange(DAYS)) / 0.2 * susceptible)


def test_the_final_size_of_a_wandering_curve_is_warned_of_unless_it_stops():
    model = model_with(beta=curves.RandomWalk(sigma=0.01, start=0.1))
    fit = fit_at(model, {"beta_steps": [0, 0]}, draws=10)
    with pytest.warns(zoo.ZooWarning, match="keeps wandering"):
        assert (fit.final_size() >= fit.final_size(until=DAYS)).all()


def log_beta_ahead(model, values, count, edges):
    family, draws, rng = family_of(model), Draws(values, count), np.random.default_rng(1)
    past = family.schedule.remembering(family.replicate(draws, rng), draws)
    parts = []
    for part in edges:  # in parts, as the final size asks for it
        past = family.schedule.extended(past, part, rng)
        parts.append(past.pieces[:, :, 0])
    return np.log(np.hstack(parts))


def test_a_random_walk_keeps_walking():
    model, count = model_with(beta=curves.RandomWalk(sigma=0.2, start=0.4)), 4000
    edges = np.arange(20.0, 31), np.arange(30.0, 42)
    ahead = log_beta_ahead(model, {"beta_steps": np.tile([0.1, 0.2], (count, 1))}, count, edges)
    np.testing.assert_allclose(
        ahead.var(0), np.repeat([0.04, 0.08, 0.12], 7), 4 * (2 / count) ** 0.5
    )
    np.testing.assert_allclose(ahead.mean(0), np.log(0.4) + 0.3, atol=4 * (0.12 / count) ** 0.5)


@pytest.mark.parametrize("interpolate", [False, True])
def test_heavy_tailed_steps_are_students_t_in_the_prior_and_ahead(interpolate):
    walk, count = curves.RandomWalk(5, 0.02, 0.4, interpolate, nu=3), 4000
    model, size = model_with(beta=walk), 3 + interpolate
    terms = pm.draw(model["beta_steps"], 500, 1, mode=UNCOMPILED)
    (pieces,) = Evaluator([family_of(model).schedule.pieces], model)(
        Draws({"beta_steps": terms}, 500)
    )
    whole = np.log(pieces[:, -1, 0] / pieces[:, -6 if interpolate else -2, 0])
    assert stats.kstest(whole / 0.02, "t", (3,)).pvalue > 0.001
    values = {"beta_steps": np.zeros((count, size))}
    ahead = log_beta_ahead(model, values, count, [np.arange(20.0, 31)]) - np.log(0.4)
    for step in (ahead[:, 4], ahead[:, 9] - ahead[:, 4]):
        assert stats.kstest(step / 0.02, "t", (3,)).pvalue > 0.001


def test_the_largest_steps_ahead_are_cut_down():
    model, count = model_with(beta=curves.RandomWalk(5, 0.3, 0.4, nu=1)), 4000
    ahead = log_beta_ahead(
        model, {"beta_steps": np.zeros((count, 3))}, count, [np.arange(20.0, 26)]
    )
    assert 0.3 < ahead[:, -1].std() < 0.5


@pytest.mark.parametrize(("amplitude", "length"), [(0.4, 10.0), (0.9, 14.0)])
def test_a_smooth_curve_has_the_matern_covariance_across_the_end_of_the_data(amplitude, length):
    curve, count = curves.Smooth("LogNormal(2.3, 0.3)", "HalfNormal(1)", 0.2), 8000
    model = model_with(beta=curve)
    values = {"beta_amplitude": np.full(count, amplitude), "beta_length": np.full(count, length)}
    spread = Evaluator([model["beta_waves"].owner.inputs[-1]], model)(Draws(values, count))[0]
    values["beta_waves"] = spread * np.random.default_rng(0).standard_normal(spread.shape)
    (pieces,) = Evaluator([family_of(model).schedule.pieces], model)(Draws(values, count))
    ahead = log_beta_ahead(model, values, count, (np.arange(20.0, 26), np.arange(25.0, 41)))
    scaled = np.sqrt(3) * abs(np.arange(40)[:, None] - np.arange(40)) / length
    exact = (1 + scaled) * np.exp(-scaled)
    found = np.cov(np.hstack([np.log(pieces[:, :, 0]), ahead]).T) / amplitude**2
    # Four Monte Carlo errors, and up to 5% for the sines' finite number and reach.
    np.testing.assert_allclose(found, exact, atol=4 * np.sqrt(2 / count) + 0.05)


def test_a_share_stays_a_share():
    priors = {"kappa": curves.RandomWalk(sigma=0.2)}
    model = models.ode(DATA, models.SAIR, priors=priors)
    values = dict.fromkeys(["beta", "alpha", "gamma", "kappa_start"], np.array([0.5]))
    values["kappa_steps"] = np.array([[3.0, 3.0]])
    (pieces,) = Evaluator([family_of(model).schedule.pieces], model)(Draws(values, 1))
    np.testing.assert_allclose(pieces[0, :, 1], special.expit([0, 3, 6]))


def test_change_points_are_ordered_uniform_times():
    model = model_with(beta=curves.Steps(changes=2))
    times = pm.draw([model[f"beta_change_{i}"] for i in (1, 2)], 500, 1, mode=UNCOMPILED)
    for drawn, shape in zip(times, ((1, 2), (2, 1)), strict=True):
        assert stats.kstest(drawn / DAYS, "beta", shape).pvalue > 0.001


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"beta": curves.Steps("2022-01-01")}, "inside the data"),
        ({"beta": curves.Steps([9, 4])}, "in order"),
        ({"beta": curves.Steps(4, changes=1)}, "only one"),
        ({"beta": curves.Steps(4, levels=[1])}, "2 levels"),
        ({"beta": curves.RandomWalk(30)}, "too short"),
        ({"beta": curves.RandomWalk(nu=0)}, "nu must be a number above zero"),
        ({"beta": curves.Smooth(0.001)}, "longer length"),
        ({"beta": curves.Smooth(), "beta_lenght": 3}, "did you mean 'beta_length'"),
        ({"initial_R": curves.Smooth()}, "can't follow a curve"),
    ],
)
def test_bad_curves(priors, message):
    with pytest.raises(InputError, match=message):
        model_with(**priors)


@pytest.mark.parametrize(
    ("rate", "curve"),
    [
        ("(1 - p) * beta * S * I / N", curves.RandomWalk(start=0.8)),
        ("p * beta * S * I / N", curves.Smooth(level="Beta(8, 2)")),
    ],
)
def test_a_share_whose_curve_can_pass_one_is_warned_of(rate, curve):
    flows = zoo.Flow("S", "I", rate, name="cases"), models.SIR.flows[1]

    def build(defaults):
        declared = zoo.Compartments(*flows, priors=models.SIR.priors | defaults)
        models.ode(DATA, declared, priors={"p": curve}, **SHARED)

    with pytest.warns(zoo.ZooWarning, match="can pass 1"):
        build({})
    build({"p": "Beta(2, 2)"})
