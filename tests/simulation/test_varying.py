"""Parameters that change over time, and one run for each draw, against SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, special, stats

import zoo
from zoo import Compartments, Flow, InputError, curves, datasets, models
from zoo.cli.main import main
from zoo.simulation import runs as run_inputs

START, TIMES = {"S": 990, "I": 10}, np.arange(0, 41, 5)
RECOVERY = Compartments(Flow("I", "R", "gamma * I"))
RANDOM = ("gillespie", "chain_binomial", "sde")


def by_scipy(beta, gamma, start=(990, 10), jumps=()):
    """I at TIMES. The solver starts afresh at each jump."""

    def slopes(t, x):
        infections = beta(t) * x[0] * x[1] / sum(start)
        return -infections, infections - gamma(t) * x[1]

    x, found = start, {0: start[1]}
    stops = np.union1d(TIMES, jumps)
    for begin, end in itertools.pairwise(stops):
        span = (begin + 1e-12, end - 1e-12)
        x = integrate.solve_ivp(slopes, span, x, rtol=1e-11, atol=1e-11).y[:, -1]
        found[end] = x[1]
    return [found[t] for t in TIMES]


def sir(parameters, initial=START, **options):
    return zoo.simulate(models.SIR, parameters, initial, TIMES, **options)


def posterior(**draws):
    return xr.Dataset(
        {name: (("chain", "draw"), x) for name, x in draws.items()},
        {"chain": [0, 1], "draw": [0, 1]},
    )


@pytest.mark.parametrize(
    ("method", "error"), [("ode", 1e-7), ("euler", 0.03), ("heun", 1e-4), ("rk4", 1e-7)]
)
def test_steps_in_two_parameters(method, error):
    beta, gamma = (
        curves.Steps([7.3, 22], levels=[0.5, 0.1, 0.4]),
        curves.Steps(12, levels=[0.2, 0.3]),
    )
    expected = by_scipy(
        lambda t: 0.5 if t < 7.3 else 0.1 if t < 22 else 0.4,
        lambda t: 0.2 if t < 12 else 0.3,
        jumps=[7.3, 12, 22],
    )
    found = sir({"beta": beta, "gamma": gamma}, method=method)["I"][0]
    np.testing.assert_allclose(found, expected, rtol=error)


def logistic(t):
    return 0.6 - 0.5 * special.expit(0.4 * (t - 12))


def test_a_function_of_time_is_followed_closely():
    found = sir({"beta": logistic, "gamma": lambda t: 0.2 if t < 17.5 else 0.3})["I"][0]
    expected = by_scipy(logistic, lambda t: 0.2 if t < 17.5 else 0.3, jumps=[17.5])
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_logistic_curve_is_taken_at_each_days_middle_as_in_a_fit():
    curve = curves.Logistic(midpoint=12, before=0.6, after=0.1, steepness=0.4)
    expected = by_scipy(lambda t: logistic(np.floor(t) + 0.5), lambda t: 0.2, jumps=range(40))
    np.testing.assert_allclose(sir({"beta": curve, "gamma": 0.2})["I"][0], expected, rtol=1e-7)


def test_a_given_step_is_not_cut_short_by_a_function():
    run = zoo.simulate(
        RECOVERY, {"gamma": lambda t: t / 10}, {"I": 100}, [2], method="euler", step=1
    )
    assert run["I"].item() == pytest.approx(100 * (1 - 0.05) * (1 - 0.15))


@pytest.mark.parametrize("method", RANDOM)
def test_random_methods_follow_a_function_and_draws(method):
    """Each person is still infectious with probability exp(−the integral of gamma)."""

    def gamma(t):
        return 0.1 * (1 + np.sin(t))

    options = {"method": method, "seed": 1}
    left = zoo.simulate(RECOVERY, {"gamma": gamma}, {"I": 1000}, [4], runs=1000, **options)["I"]
    truth = stats.binom(1000, np.exp(-integrate.quad(gamma, 0, 4)[0]))
    assert float(left.mean()) == pytest.approx(truth.mean(), abs=4 * truth.std() / 1000**0.5)
    rates = np.linspace(0.05, 0.4, 1000)
    left = zoo.simulate(RECOVERY, {"gamma": rates}, {"I": 1000}, [4], **options)["I"][:, 0]
    truth = stats.binom(1000, np.exp(-4 * rates))
    scores = (left.values - truth.mean()) / truth.std()
    assert abs(scores.mean()) < 4 / 1000**0.5
    assert abs(scores.std() - 1) < 4 / 2000**0.5


@pytest.mark.parametrize("method", ["ode", "rk4"])
def test_a_posterior_gives_one_run_for_each_draw(method):
    beta, first = np.array([[0.3, 0.4], [0.5, 0.9]]), np.array([[0.5, 2], [5, 10]])
    draws = posterior(beta=beta, gamma=beta / 3, R0=3 + 0 * beta, initial_I=first)
    draws["gamma"] = draws["gamma"].T
    initial = {"I": draws["initial_I"], "S": 1000 - draws["initial_I"]}
    found = sir(xr.DataTree(draws), initial, method=method)
    assert list(zip(found["chain"], found["draw"], strict=True)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    for run, (b, i) in enumerate(zip(beta.flat, first.flat, strict=True)):
        expected = by_scipy(lambda t, b=b: b, lambda t, b=b: b / 3, (1000 - i, i))
        np.testing.assert_allclose(found["I"][run], expected, rtol=1e-6)
    with pytest.warns(zoo.ZooWarning, match="draws of initial_I, which are not used"):
        sir(draws)


def test_a_curve_takes_its_parts_from_the_draws():
    first, second = np.array([[3, 9.5], [21, 6]]), np.array([[30, 10], [22.5, 39]])
    levels = {f"beta_{i}": np.full((2, 2), x) for i, x in enumerate([0.5, 0.1, 0.6])}
    # The waits are shares of the fitted rows' length, which is not that of the runs.
    draws = posterior(beta_change_1=first, beta_change_2=second, beta_wait_1=first / 99, **levels)
    found = sir({**draws, "beta": curves.Steps(changes=2), "gamma": 0.2})
    for run, (a, b) in enumerate(zip(first.flat, second.flat, strict=True)):
        beta = lambda t, a=a, b=b: 0.5 if t < a else 0.1 if t < b else 0.6  # noqa: E731
        expected = by_scipy(beta, lambda t: 0.2, jumps=[a, b])
        np.testing.assert_allclose(found["I"][run], expected, rtol=1e-6)


def log_rates(curve, end, **parts):
    """The logarithm of gamma in each unit of time, read off the solution."""
    times = range(end + 1)
    run = zoo.simulate(RECOVERY, {"gamma": curve, **parts}, {"I": 1e6}, times, runs=600, seed=1)
    return np.log(-np.diff(np.log(run["I"].values)))


def test_each_run_draws_its_own_random_curve():
    steps = np.diff(log_rates(curves.RandomWalk(every=2, sigma=0.3, start=0.01), 6))
    np.testing.assert_allclose(steps[:, ::2], 0, atol=1e-5)
    assert steps[:, 1::2].std() == pytest.approx(0.3, rel=4 / 2400**0.5)
    smooth = log_rates(curves.Smooth(amplitude=0.5, level=0.01), 40, gamma_length=20)
    assert smooth[:, 10].std() == pytest.approx(0.5, rel=4 / 1200**0.5)
    matern = (1 + 3**0.5) * np.exp(-(3**0.5))
    assert np.corrcoef(smooth[:, 10], smooth[:, 30])[0, 1] == pytest.approx(
        matern, abs=4 / 600**0.5
    )


def test_the_runs_are_the_same_in_small_blocks_and_with_a_curve_that_stays_level(monkeypatch):
    options = {"method": "gillespie", "runs": 7, "seed": 1}
    plain = sir({"beta": 0.5, "gamma": 0.2}, **options)
    monkeypatch.setattr(run_inputs, "_AT_ONCE", 10)
    xr.testing.assert_equal(sir({"beta": lambda t: 0.5, "gamma": [0.2] * 7}, **options), plain)


def test_the_default_step_suits_the_fastest_draw_and_a_brief_pulse():
    options = {"method": "chain_binomial", "seed": 1}
    assert sir({"beta": [0.1, 5, 0.2], "gamma": 0.2}, **options).attrs["step"] <= 0.01 / 4
    pulse = curves.Steps([10, 10.001], levels=[0.1, 8, 0.1])
    assert sir({"beta": pulse, "gamma": 0.2}, **options).attrs["step"] <= 0.01 / 4


WALKED = xr.DataArray(np.zeros((2, 2, 3)), dims=("chain", "draw", "step"))


@pytest.mark.parametrize(
    ("beta", "others", "words"),
    [
        ([0.1, 0.2, 0.3], {"gamma": [0.1, 0.2]}, "beta has 3, gamma has 2"),
        ([0.1, -0.2], {}, "In run 1: The rate of cases"),
        ([0.1, np.nan], {}, "finite number"),
        ([], {}, "finite number"),
        (pd.Series([0.1, 0.2]).rename_axis("time"), {}, "give a function"),
        (lambda t: 0.5 - t / 20, {}, "The rate of cases"),
        (lambda t: None, {}, "beta at time 0.01"),
        (curves.Steps(10), {}, "no number for beta_0 and beta_1"),
        (curves.Logistic(10, 0.5, 0.1), {}, "no number for beta_steepness"),
        (curves.Steps(50, levels=[1, 2]), {}, "times 0 to 40"),
        (curves.Steps(10, levels=[1, 2]), {"beta_2": 1}, "Unknown parameter 'beta_2'"),
        (curves.RandomWalk(10, 0.1, 0.5), {"beta_steps": WALKED}, "fit.forecast"),
    ],
)
def test_bad_input(beta, others, words):
    with pytest.raises(InputError, match=words):
        sir({"beta": beta, "gamma": 0.2} | others)


def test_runs_must_match_the_draws():
    with pytest.raises(InputError, match="runs is 5, but there are 2 draws"):
        sir({"beta": [0.1, 0.2], "gamma": 0.2}, runs=5)


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")  # the chains are short
def test_the_command_gives_a_fits_own_states_from_its_draws(tmp_path):
    school = datasets.load("influenza_boarding_school_1978")
    priors = {"beta": curves.Steps(6), "gamma": 0.5}
    model = models.ode(school, initial={"I": 1}, priors=priors, rtol=1e-8)
    fit = zoo.fit(model, draws=20, tune=50, chains=2, cores=1, seed=1, progress=False)
    fit.save(tmp_path / "fit.nc")
    words = ["simulate", "SIR", "--from-fit", str(tmp_path / "fit.nc"), "--set=beta=Steps(at=6)"]
    words += ["--initial=S=762", "--initial=I=1", "--until=14", "--out", str(tmp_path / "out")]
    assert main(words) == 0
    found = pd.read_csv(tmp_path / "out" / "runs.csv").set_index(["chain", "draw", "time"])["I"]
    np.testing.assert_allclose(found.to_xarray()[..., 1:], fit.states()["I"], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Step(at=5)", "did you mean 'Steps'"),
        ("Steps(when=5)", "takes at, changes, levels"),
        ("Steps(at=print(5))", "can't be read"),
        ("Steps(at=5)(1)", "can't be read"),
    ],
)
def test_a_curve_on_the_command_line_is_read_and_never_run(text, words, capsys):
    given = ["--set=gamma=0.2", "--initial=S=9", "--initial=I=1", "--until=9"]
    assert main(["simulate", "SIR", f"--set=beta={text}", *given]) == 2
    printed = capsys.readouterr()
    assert (words in printed.err, printed.out) == (True, "")
