"""The kernel against Longini and Koopman's own recursion, in exact arithmetic."""

import decimal
import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.processes.households.studies import scaled, study
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.processes.households import kernel

TINY = Fraction(1, 2**40)
CHANCES = [TINY, Fraction(1, 1024), Fraction(1, 8), Fraction(3, 4), 1 - TINY]


def by_subtraction(size, b, q):
    """For each number infected, its chance and that chance's slopes by -log B and -log Q."""
    whole = []
    for s in range(size + 1):
        row = []
        for j, (value, by_b, by_q) in enumerate(whole):
            factor = math.comb(s, j) * (b * q**j) ** (s - j)
            parts = value, by_b - (s - j) * value, by_q - j * (s - j) * value
            row.append([factor * x for x in parts])
        whole.append([one - sum(x[i] for x in row) for i, one in enumerate((1, 0, 0))])
    return [*row, whole[-1]]


def log(x):
    if isinstance(x, Fraction):
        return math.log(x.numerator) - math.log(x.denominator)
    return float(decimal.Context(30).ln(x))


def force(chance):
    return -math.log1p(-float(chance))


def assert_agrees(size, community, secondary, conditioned=False):
    exact = by_subtraction(size, 1 - community, 1 - secondary)
    found = np.array([[log(x), float(by_b / x), float(by_q / x)] for x, by_b, by_q in exact])
    if conditioned:
        none = exact[0][0]
        slopes = [float(by_b / x - size * none / (1 - none)) for x, by_b, _ in exact]
        found[:, 0], found[:, 1] = found[:, 0] - log(1 - none), slopes
    forces = [np.full(size + 1, force(x)) for x in (community, secondary)]
    sizes, own = np.full(size + 1, size), slice(int(conditioned), None)
    ours = kernel.log_likelihood(*forces, sizes, np.eye(size + 1).ravel(), conditioned)
    assert np.transpose(ours)[own] == pytest.approx(found[own], rel=1e-11, abs=1e-10)
    chances = kernel.log_chances(*(x[None, :1] for x in forces), sizes[:1], conditioned)[0]
    assert chances[own] == pytest.approx(found[own, 0], rel=1e-11, abs=1e-10)
    assert np.exp(chances).sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(("community", "secondary"), list(itertools.product(CHANCES, CHANCES)))
def test_households_of_30_agree_with_fractions(community, secondary):
    assert_agrees(30, community, secondary)


@pytest.mark.parametrize(
    ("community", "secondary"), list(itertools.product(CHANCES[::2], repeat=2))
)
def test_so_do_those_with_at_least_one_case(community, secondary):
    assert_agrees(12, community, secondary, conditioned=True)


@pytest.mark.parametrize("chances", [("1e-9", "1e-9"), ("0.02", "0.01"), ("1e-9", "0.9")])
def test_the_largest_household_agrees_with_1000_digits(chances):
    with decimal.localcontext(prec=1000):
        assert_agrees(kernel.MAX_SIZE, *map(decimal.Decimal, chances))


@pytest.mark.parametrize("chances", [("1e-200", "1e-200"), ("1e-200", "0.5"), ("0.5", "1e-200")])
def test_nothing_underflows(chances):
    with decimal.localcontext(prec=3000):
        assert_agrees(10, *map(decimal.Decimal, chances))


def test_the_very_ends_of_the_range():
    def chances(outside, home, conditioned=False):
        forces = np.array([[outside]]), np.array([[home]])
        return np.exp(kernel.log_chances(*forces, np.array([3]), conditioned)[0])

    half = math.log(2)
    assert chances(0.0, 0.0) == pytest.approx([1, 0, 0, 0])
    assert chances(np.inf, half) == pytest.approx([0, 0, 0, 1])
    assert chances(half, 0.0) == pytest.approx(np.array([1, 3, 3, 1]) / 8)
    assert chances(half, np.inf) == pytest.approx([1 / 8, 0, 0, 7 / 8])
    assert chances(0.0, half, True) == pytest.approx([0, 1 / 4, 1 / 4, 1 / 2])  # Reed and Frost's


def test_tecumseh_has_the_reference_likelihood():
    model = models.households(datasets.load("influenza_tecumseh_households"))
    found = zoo.log_likelihood(model, {"community": 0.15, "secondary": 0.15})
    assert found == pytest.approx(-209.538924, abs=1e-6)


@pytest.mark.parametrize(("design", "index"), [("community", 0), ("at_least_one", 0), ("index", 2)])
def test_each_design_has_the_frequencies_of_simulated_generations(design, index):
    table = study(np.random.default_rng(1), np.full(200_000, 6), 0.1, 0.2, index)
    counts = table["infected"].value_counts().drop([0] * (design == "at_least_one"))
    table = pd.DataFrame({"size": 6, "infected": counts.index})
    model = models.households(table.assign(index_cases=2) if index else table, design=design)
    draw = zoo.blocks.Draws({"community": np.array([0.1]), "secondary": np.array([0.2])}, 1)
    terms = family_of(model).log_likelihood(draw, None)[0]
    expected = np.exp(terms) * counts.sum()
    assert expected.sum() == pytest.approx(counts.sum())
    assert (abs(counts - expected) < 4 * expected**0.5).all()
    point = {"community": 0.1, "secondary": 0.2}
    assert zoo.log_likelihood(model, point) == pytest.approx(terms.sum())


def test_ratios_multiply_the_forces_and_the_gradient_follows():
    table = pd.DataFrame(
        {"size": [2, 4, 4, 8], "infected": [1, 3, 1, 5], "town": list("abba"), "age": [5, 8, 9, 12]}
    )
    model = models.households(
        table, design="index", community_by="town", secondary_by=["size", "age"]
    )
    point = {"community": 0.1, "secondary": 0.2, "community_ratio_town_b": 3}
    point |= {"secondary_ratio_size_doubled": 0.6, "secondary_ratio_age": 1.1}
    expected = 0
    for size, infected, town, age in table.to_numpy():
        b = 1 - scaled(0.1, 3 if town == "b" else 1)
        q = 1 - scaled(0.2, 0.6 ** math.log2(size / 4) * 1.1 ** (age - 8))
        expected += math.log(by_subtraction(size - 1, b * q, q)[infected - 1][0])
    assert zoo.log_likelihood(model, point) == pytest.approx(expected)

    start = {name: x + 0.1 for name, x in model.initial_point().items()}
    logp, slopes = model.compile_logp(mode="FAST_COMPILE"), model.compile_dlogp(mode="FAST_COMPILE")
    steps = [[logp(start | {x: start[x] + h}) for h in (-1e-6, 1e-6)] for x in start]
    assert slopes(start) == pytest.approx(np.diff(steps).ravel() / 2e-6, abs=1e-6)
