import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo import datasets, models

BETA, GAMMA, PEOPLE = 0.9, 0.4, 1000
RATES = {"beta": BETA, "gamma": GAMMA}
START = {"I": 100}


def outbreak(index=(1,), period=1, **columns):
    return zoo.Outbreak(pd.DataFrame(columns, list(index), dtype=float), PEOPLE, period=period)


def euler_density(s, i, next_s, next_i, h):
    """Of one step, as that of its two independent flows, whose Jacobian is one."""
    cases, removals = BETA * s * i / PEOPLE * h, GAMMA * i * h
    infected = stats.norm.pdf(s - next_s, cases, np.sqrt(cases))
    return infected * stats.norm.pdf(s + i - next_s - next_i, removals, np.sqrt(removals))


def two_steps(end, h):
    s, i = np.meshgrid(np.arange(700, 950, 0.5), np.arange(50, 250, 0.5))
    return (euler_density(900, 100, s, i, h) * euler_density(s, i, *end, h)).sum() * 0.25


def free_paths(rows, substeps, count=200_000):
    """Cases in each row and I at its end, by plain Euler–Maruyama."""
    rng = np.random.default_rng(2)
    s, i = np.full(count, 900.0), np.full(count, 100.0)
    cases, sizes = np.zeros((2, rows, count))
    for row in np.repeat(np.arange(rows), substeps):
        means = np.array([BETA * s * i / PEOPLE, GAMMA * i]) / substeps
        new, gone = rng.normal(means, np.sqrt(means))
        s, i = s - new, i + new - gone
        cases[row], sizes[row] = cases[row] + new, i
    return cases.T, sizes.T


def assert_unbiased(data, samples, values=None, **options):
    """`samples` average to the exact likelihood."""
    model = models.diffusion_bridge(data, initial=START, particles=10, **options)
    values = RATES | {"beta": np.full(1000, BETA)} | (values or {})
    estimates = np.exp(zoo.log_likelihood(model, values, seed=1))
    error = np.hypot(stats.sem(estimates), np.std(samples) / np.sqrt(np.size(samples)))
    assert error < 0.02 * np.mean(samples)
    assert abs(estimates.mean() - np.mean(samples)) < 4 * error


def test_one_substep_is_the_euler_density():
    data = outbreak([1, 2], S=[815, 720], I=[140, 185])
    model = models.diffusion_bridge(data, initial=START, noise="none", substeps=1)
    exact = euler_density(900, 100, 815, 140, 1) * euler_density(815, 140, 720, 185, 1)
    assert zoo.log_likelihood(model, RATES, seed=1) == pytest.approx(np.log(exact), abs=1e-9)


def test_two_substeps_match_quadrature():
    exact = two_steps((815, 140), 0.5)
    assert_unbiased(outbreak(S=[815], I=[140]), exact, noise="none", substeps=2)


def test_exact_flows_have_the_likelihood_of_the_sizes_they_imply():
    exact = two_steps((815, 140), 0.5)
    assert_unbiased(outbreak(cases=[85], removals=[45]), exact, noise="none", substeps=2)


def test_a_bridge_crosses_a_blank_row():
    data = outbreak([0.5, 1], 0.5, S=[None, 815], I=[None, 140])
    assert_unbiased(data, two_steps((815, 140), 0.5), noise="none", substeps=1)


def test_a_noisy_flow_matches_plain_simulation():
    cases, _ = free_paths(3, 4)
    samples = stats.nbinom.pmf([80, 150], 100, 100 / (100 + cases[:, [0, 2]])).prod(axis=1)
    data = outbreak([1, 2, 3], cases=[80, None, 150])
    assert_unbiased(data, samples, {"overdispersion": 0.01}, substeps=4)


def test_late_and_partial_reports_match_plain_simulation():
    cases, _ = free_paths(3, 4)
    late = (
        0.7 * cases + 0.3 * np.pad(cases, ((0, 0), (1, 0)), "edge")[:, :-1]
    )  # the day before is alike
    samples = stats.poisson.pmf([42, 55, 70], 0.5 * late).prod(axis=1)
    reporting = {"cases": zoo.Reporting(fraction=0.5, delay=[0.7, 0.3])}
    data = outbreak([1, 2, 3], cases=[42, 55, 70])
    assert_unbiased(data, samples, substeps=4, noise="poisson", reporting=reporting)


def test_weekdays_match_plain_simulation():
    logs = np.array([0.3, 0.2, 0.1, 0, 0.1, -0.2, -0.5])
    factors = (np.exp(logs) / np.exp(logs).mean())[[5, 6, 0]]
    samples = stats.poisson.pmf([70, 70, 185], factors * free_paths(3, 4)[0]).prod(axis=1)
    from_saturday = outbreak(pd.date_range("2020-03-07", periods=3), cases=[70, 70, 185])
    options = {"noise": "poisson", "reporting": {"cases": zoo.Reporting(weekday=True)}}
    assert_unbiased(from_saturday, samples, {"weekday_log_cases": logs}, substeps=4, **options)


def test_noisy_columns_with_blanks_match_plain_simulation():
    cases, sizes = free_paths(2, 4)
    samples = stats.norm.pdf([140, 200], sizes, 6).prod(axis=1) * stats.poisson.pmf(
        120, cases[:, 1]
    )
    data = outbreak([1, 2], cases=[None, 120], I=[140, 200])
    noise = {"cases": "poisson", "I": "normal"}
    assert_unbiased(data, samples, {"sigma_I": 6}, substeps=4, noise=noise)


def test_an_exact_column_beside_a_noisy_one_matches_quadrature():
    i = np.arange(80, 200, 2.0)
    exact = 2 * sum(two_steps((815, size), 0.5) * stats.norm.pdf(140, size, 6) for size in i)
    noise = {"S": "none", "I": "normal"}
    assert_unbiased(outbreak(S=[815], I=[140]), exact, {"sigma_I": 6}, substeps=2, noise=noise)


@pytest.mark.parametrize("beta", [1e6, 1e300, -1.0])
def test_absurd_rates_are_all_but_impossible(beta):
    model = models.diffusion_bridge(outbreak(S=[815], I=[140]), initial=START, noise="none")
    assert zoo.log_likelihood(model, RATES | {"beta": beta}, seed=1) < -100


@pytest.mark.parametrize(
    "columns", [{"S": [815], "I": [140], "R": [45]}, {"S": [815], "cases": [85]}]
)
def test_a_singular_observation_is_refused(columns):
    with pytest.raises(zoo.InputError, match=r"row 1 is a singular observation.*models\.particle"):
        models.diffusion_bridge(outbreak(**columns), initial=START, noise="none")


def test_small_counts_are_warned_of():
    eyam = datasets.load("plague_eyam_1666")
    with pytest.warns(zoo.ZooWarning, match=r"'I' is exactly 0 in row 4.*models\.markov_counts"):
        models.diffusion_bridge(eyam, initial="first_row", noise="none")
    with pytest.warns(zoo.ZooWarning, match=r"'cases' never passes 3.*models\.particle"):
        models.diffusion_bridge(outbreak([1, 2], cases=[3, 1]), initial=START)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"substeps": 0}, "substeps must be a whole number"),
        ({"substeps": 2.5}, "substeps must be a whole number"),
        ({"noise": "cumulative_normal"}, "belongs to no one row"),
        ({"priors": {"beta": zoo.curves.RandomWalk()}}, "needs constant parameters"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.diffusion_bridge(outbreak([1, 2, 3], I=[140, 190, 230]), initial=START, **options)
