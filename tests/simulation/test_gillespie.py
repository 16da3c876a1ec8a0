import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special, stats

import zoo
from tests.simulation.checks import (
    BIRTH_DEATH,
    EXACT_MOMENTS,
    RATES,
    SIGNIFICANCE,
    START,
    distribution_p_value,
    fit_p_value,
    sir_moments,
)
from zoo import Compartments, Flow, models, theory

SHAPES = {
    "1 + sin(3 * t)": lambda t: 1 + np.sin(3 * t),
    "cos(t)**2 / (1 + t)": lambda t: np.cos(t) ** 2 / (1 + t),
    "500 * exp(-1e6 * (t - 4)**2)": lambda t: 500 * np.exp(-1e6 * (t - 4) ** 2),
    "max(0, min(t - 6, 8 - t))": lambda t: max(0, min(t - 6, 8 - t)),
    "expit(5 - t) * log(1 + t**0.5)": lambda t: special.expit(5 - t) * np.log(1 + t**0.5),
}
TIMED = Compartments(
    *(Flow(None, f"X{i}", f"a * ({rate})") for i, rate in enumerate(SHAPES)),
    Flow("Y", None, "b * t * Y"),
)


def gillespie(*given, runs, seed=1):
    return zoo.simulate(*given, method="gillespie", runs=runs, seed=seed)


def test_final_sizes_follow_the_exact_distribution():
    runs = gillespie(models.SIR, {"beta": 1.5, "gamma": 1}, {"S": 999, "I": 1}, [500], runs=40_000)
    assert not runs["I"].any()
    sizes = runs["R"].values[:, 0]
    assert fit_p_value(sizes, theory.final_size_distribution(1.5, 1000)) > SIGNIFICANCE
    assert fit_p_value(sizes, theory.final_size_distribution(1.52, 1000)) < SIGNIFICANCE


def test_the_state_at_a_time_follows_the_forward_equation():
    given = (models.SIR, RATES, {"S": 27, "I": 3}, [1, 2.5, 8])
    runs, exact = gillespie(*given, runs=50_000).sel(time=8), theory.forward(*given).sel(time=8)
    chances = np.bincount(31 * exact["S"] + exact["I"], exact)
    assert fit_p_value(31 * runs["S"] + runs["I"], chances) > SIGNIFICANCE


def test_moments_match_the_reference():
    found, errors = sir_moments(gillespie(models.SIR, RATES, START, [8], runs=50_000))
    assert (abs(found - EXACT_MOMENTS) < 4 * errors).all()


@pytest.mark.parametrize(
    ("beta", "gamma", "first", "times"),
    [(0.3, 0.4, 100, [25, 35, 50, 70]), (0.4, 0.3, 100, [10]), (0.4, 0.3, 3, [2, 8, 30])],
)
def test_birth_and_death_dies_out_as_the_formula_says(beta, gamma, first, times):
    runs = gillespie(BIRTH_DEATH, {"beta": beta, "gamma": gamma}, {"X": first}, times, runs=10_000)
    chances = theory.extinction_probability(beta, gamma, times, first)
    for extinct, chance in zip((runs["X"] == 0).sum("run").values, chances, strict=True):
        assert stats.binomtest(extinct, 10_000, chance).pvalue > SIGNIFICANCE
    sizes = runs["X"].values[:, 0]
    assert abs(sizes.mean() - first * np.exp((beta - gamma) * times[0])) < 4 * stats.sem(sizes)


@pytest.fixture(scope="module")
def timed():
    return gillespie(TIMED, {"a": 2, "b": 0.02}, {"Y": 30}, [10], runs=20_000).sel(time=10)


@pytest.mark.parametrize(("number", "shape"), list(enumerate(SHAPES.values())), ids=list(SHAPES))
def test_arrivals_at_a_rate_that_varies_are_poisson(timed, number, shape):
    area = integrate.quad(shape, 0, 10, points=[3.99, 4, 4.01, 6, 7, 8], limit=200)[0]
    assert distribution_p_value(timed[f"X{number}"].values, stats.poisson(2 * area)) > SIGNIFICANCE


def test_survivors_of_a_hazard_that_starts_at_zero_are_binomial(timed):
    assert distribution_p_value(timed["Y"].values, stats.binom(30, np.exp(-1))) > SIGNIFICANCE


def test_a_rate_that_turns_negative_is_named():
    with pytest.raises(zoo.InputError, match=r"Y_to_death.* is -.* with b = -1"):
        gillespie(TIMED, {"a": 1, "b": -1}, {"Y": 5}, [1], runs=3)


def test_memory_does_not_grow_with_the_events():
    def peak_bytes(people):
        tracemalloc.start()
        gillespie(models.SIR, RATES, {"S": people, "I": 50}, [200], runs=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    few = peak_bytes(100)
    assert peak_bytes(2_000_000) < few + 500_000
