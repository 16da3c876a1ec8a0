import functools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import special

import zoo
from tests.simulation.checks import BIRTH_DEATH
from zoo import Compartments, Flow, models, theory

beta, gamma, alpha, mu, m = sympy.symbols("beta gamma alpha mu m")
VITAL_SEIR = Compartments(
    *models.SEIR.flows,
    Flow(None, "S", "m * N"),
    *(Flow(name, None, f"m * {name}") for name in "SEIR"),
)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        (models.SIR, beta / gamma),
        (models.SEIR, beta / gamma),
        (models.SEIRD, beta / (gamma + mu)),
        (VITAL_SEIR, beta * alpha / ((alpha + m) * (gamma + m))),
    ],
)
def test_r0(declared, expected):
    assert sympy.simplify(theory.r0(declared) - expected) == 0


def test_final_size_matches_the_reference_and_lamberts_w():
    assert theory.final_size(1.5, 1000) == pytest.approx(583.923, abs=5e-4)
    r0 = np.array([0.3, 1, 1.1, 4, 30])
    expected = 500 + 500 / r0 * special.lambertw(-r0 * 0.98 * np.exp(-r0)).real
    assert theory.final_size(r0, 500, initial=10) == pytest.approx(expected, rel=1e-12)


def test_final_size_at_the_edges():
    assert theory.final_size(0, 100, 3) == pytest.approx(3)
    assert theory.final_size(2, 100, 100) == 100
    assert theory.final_size(1e6, 100) == pytest.approx(100)
    assert theory.final_size(0.5, 1e15) == pytest.approx(2)
    assert theory.final_size(1, 1e15) == pytest.approx(np.sqrt(2e15), rel=1e-6)


def test_the_final_size_relation_goes_both_ways():
    r0, people = np.array([0, 0.2, 1, 1.5, 8]), np.array([[50], [1e9]])
    back = theory.r0_from_final_size(theory.final_size(r0, people, 2), people, 2)
    assert back == pytest.approx(np.tile(r0, (2, 1)), abs=1e-9)


def test_the_distribution_matches_the_reference():
    chances, sizes = theory.final_size_distribution(1.5, 1000), np.arange(1001)
    assert chances[:4] == pytest.approx([0, 0.400240, 0.096192, 0.046260], abs=5e-7)
    assert chances[:200].sum() == pytest.approx(0.673996, abs=5e-7)
    assert chances @ sizes == pytest.approx(191.124, abs=5e-4)
    assert np.average(sizes[200:], weights=chances[200:]) == pytest.approx(579.209, abs=5e-4)


def test_the_distribution_solves_the_triangular_system_in_exact_fractions():
    r0, people, first = Fraction(5, 2), 60, 3
    others = people - first

    @functools.cache
    def chance(k):  # Ball (1986)
        escape = 1 / (1 + r0 * (others - k) / people)
        earlier = sum(
            special.comb(others - j, k - j, exact=True) * chance(j) / escape ** (j + first)
            for j in range(k)
        )
        return (special.comb(others, k, exact=True) - earlier) * escape ** (k + first)

    expected = [0] * first + [float(chance(k)) for k in range(others + 1)]
    assert theory.final_size_distribution(2.5, people, first) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("r0", "first"), [(0, 1), (0.8, 1), (2, 3), (1e9, 1), (2, 10_000)])
def test_a_large_distribution_adds_to_one_and_meets_the_branching_limit(r0, first):
    chances = theory.final_size_distribution(r0, 10_000, first)
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1, abs=1e-11)
    assert chances[2000:].sum() == pytest.approx(theory.outbreak_probability(r0, first), abs=1e-3)


def test_abakalikis_size_gives_the_reference_posterior():
    logs = np.linspace(-3, 3, 601)
    r0 = np.exp(logs)
    weights = np.exp(-(logs**2) / 2) * [theory.final_size_distribution(r, 120)[30] for r in r0]
    mean = np.average(r0, weights=weights)
    sd = np.sqrt(np.average((r0 - mean) ** 2, weights=weights))
    assert (mean, sd) == pytest.approx((1.1631, 0.3004), abs=1e-4)


def test_thresholds():
    assert theory.herd_immunity([0, 0.5, 1, 4]).tolist() == [0, 0, 0, 0.75]
    assert theory.outbreak_probability([0, 1, 2], 3).tolist() == [0, 0, 0.875]
    assert type(theory.herd_immunity(2)) is float


@pytest.mark.parametrize(
    ("births", "deaths"), [(0.3, 0.4), (0.4, 0.3), (0.3, 0.3), (0, 1), (0.2, 0)]
)
def test_extinction_agrees_with_the_forward_equation(births, deaths):
    rates, times = {"beta": births, "gamma": deaths}, [0, 1, 6]
    chances = theory.forward(BIRTH_DEATH, rates, {"X": 2}, times, max_population=150)
    expected = chances.where(chances["X"] == 0).sum("state").values
    assert theory.extinction_probability(births, deaths, times, 2) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("time", [1e12, np.inf])
def test_extinction_in_the_long_run(time):
    found = theory.extinction_probability([0.3, 0.4, 0.3, 0], [0.4, 0.3, 0.3, 0], time, 100)
    assert found == pytest.approx([1, 0.75**100, 1, 0], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (theory.r0, ["SIR"], "not a declaration"),
        (theory.r0, [BIRTH_DEATH], "no flow of new infections"),
        (theory.herd_immunity, [-1], "r0 must be a number of zero or more, but it is -1"),
        (theory.herd_immunity, [beta / gamma], "r0 must be a number or numbers"),
        (theory.herd_immunity, ["2"], "r0 must be a number or numbers"),
        (theory.final_size, [np.nan, 10], "r0 must be"),
        (theory.final_size, [2, 0], "population must be a number above zero"),
        (theory.final_size, [2, 10, 11], "more than the population"),
        (theory.final_size, [[1, 2], [5, 6, 7]], "shapes don't match"),
        (theory.r0_from_final_size, [100, 100], "no finite R0"),
        (theory.r0_from_final_size, [0.6, 100], "at least 1"),
        (theory.final_size_distribution, [2, 10.5], "whole number"),
        (theory.final_size_distribution, [[1, 2], 10], "one distribution at a time"),
        (theory.final_size_distribution, [2, 10**9], "limit.*Use final_size"),
        (theory.extinction_probability, [1, 1, -1], "time must be"),
        (theory.extinction_probability, [1, 1, np.nan], "time must be"),
    ],
)
def test_bad_input_names_its_cause(function, given, message):
    with pytest.raises(zoo.InputError, match=message):
        function(*given)
