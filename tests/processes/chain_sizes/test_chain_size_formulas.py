"""The distribution of chain sizes, against exact fractions, plain sums and simulated chains."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from zoo.processes.chain_sizes.design import Design
from zoo.processes.chain_sizes.offspring import share_causing, takeoff
from zoo.processes.chain_sizes.sizes import Branching, Tails


def process(*values):
    return Branching(*(np.array([[float(x)]]) for x in values))


def by_dwass(size, cases, r0, k):
    return np.log(cases / size) + stats.nbinom.logpmf(size - cases, k * size, k / (k + r0))


def grown(r0, k, cases, count, rng, stop=400):
    """Generation by generation, until each chain ends or has `stop` cases."""
    size, active = np.full(count, cases), np.full(count, cases)
    while (going := (active > 0) & (size < stop)).any():
        active[going] = rng.negative_binomial(k * active[going], k / (k + r0))
        size[going] += active[going]
    return size


@pytest.mark.parametrize("k", [0.01, 0.3, 1, 50, 2000])
def test_a_size_has_the_chance_that_dwass_gives(k):
    sizes = np.array([3.0, 4, 10, 19, 21, 500, 20_000])
    found = process(0.8, k).log_chance(sizes, 3.0)[0]
    assert found == pytest.approx(by_dwass(sizes, 3, 0.8, k), rel=1e-7)


def test_a_huge_k_gives_borels_distribution():
    sizes = np.arange(1.0, 200)
    borel = stats.poisson.logpmf(sizes - 1, 0.7 * sizes) - np.log(sizes)
    assert process(0.7, 1e15).log_chance(sizes, 1.0)[0] == pytest.approx(borel, abs=1e-10)


@pytest.mark.parametrize("r0", ["1/100", "1/2", "9/10", "1", "11/10", "5"])
def test_tails_agree_with_exact_fractions_even_below_the_smallest_float(r0):
    r0, rest, exact = Fraction(r0), Fraction(1), {}
    for j in range(1, 401):
        exact[j] = rest
        rest -= Fraction(math.comb(2 * j - 2, j - 1), j) * r0 ** (j - 1) / (1 + r0) ** (2 * j - 1)
    sizes = [400, 1, 2, 7, 60, 61, 250]
    logs = [math.log(exact[j].numerator) - math.log(exact[j].denominator) for j in sizes]
    assert Tails.of(sizes, 1).log_chances(process(r0, 1))[0] == pytest.approx(logs, abs=1e-6)


@pytest.mark.parametrize("detection", [1, 0.3, 0.001])
@pytest.mark.parametrize(("r0", "k"), [(0.05, 5), (0.6, 0.02), (0.9, 0.5), (1.3, 0.2), (0.5, 900)])
def test_tails_agree_with_a_sum_over_every_size(r0, k, detection):
    asked = [(1, 1), (1, 2), (1, 45), (1, 3000), (4, 4), (4, 30), (1000, 1500), (1000, 9000)]
    expected = []
    for cases, least in asked:
        sizes = np.arange(least, 300_000)
        logs = by_dwass(sizes, cases, r0, k) + np.log(1 - (1 - detection) ** sizes)
        endless = 1 - (1 - takeoff(np.array(r0), np.array(k))) ** cases
        expected.append(special.logsumexp([*logs, 0], b=[*np.ones(len(logs)), endless]))
    cases, least = np.array(asked).T
    found = Tails.of(least, cases, detection).log_chances(process(r0, k, detection))[0]
    assert found == pytest.approx(expected, abs=2e-5)


def test_above_one_the_chains_that_end_are_those_of_the_dual():
    r0, k, sizes = 2.0, 0.4, np.arange(1.0, 3000)
    ends = 1 - takeoff(np.array(r0), np.array(k))
    logs, dual = process(r0, k).log_chance(sizes, 1.0), r0 * ends ** (1 + 1 / k)
    assert dual < 1
    assert np.exp(logs).sum() == pytest.approx(ends)
    assert logs - np.log(ends) == pytest.approx(process(dual, k).log_chance(sizes, 1.0))


def test_geometric_chains_take_off_with_one_less_the_reciprocal_of_r0():
    r0 = np.array([0.2, 1, 1.0001, 2, 50])
    assert takeoff(r0, np.ones(5)) == pytest.approx((1 - 1 / r0).clip(0), abs=1e-11)


@pytest.mark.parametrize(("r0", "k"), [(0.5, 0.3), (2.5, 0.1), (0.05, 1), (12, 1e6)])
def test_the_share_causing_most_spread_is_that_of_cases_lined_up(r0, k):
    count = 400_000
    # Evenly spaced quantiles stand for a whole population.
    infected = stats.nbinom(k, k / (k + r0)).cdf(np.arange(2000))
    infected = np.searchsorted(infected, (np.arange(count)[::-1] + 0.5) / count)
    needed = np.searchsorted(infected.cumsum(), 0.8 * infected.sum()) / count
    assert share_causing(0.8, np.array(r0), np.array(k)) == pytest.approx(needed, rel=1e-3)


@pytest.mark.parametrize(("r0", "smallest", "detection"), [(0.7, 1, 1), (1.4, 3, 0.2)])
def test_predictions_tables_and_the_likelihood_follow_chains_that_are_grown(
    r0, smallest, detection
):
    rng, k, parts = np.random.default_rng(5), 0.4, []
    for cases in 1, 2:
        final = grown(r0, k, cases, 60_000, rng)
        final = final[(final >= smallest) & (rng.binomial(final, detection) > 0)]
        stop = rng.choice([8, 60], len(final), p=[0.3, 0.7])
        found = {"finished": 1 * (final < stop), "size": np.minimum(final, stop)}
        parts.append(pd.DataFrame(found).assign(index_cases=cases))
    kinds = pd.concat(parts).value_counts().reset_index(name="chains")
    design = Design(kinds.sort_values("finished", ascending=False), smallest, detection)
    truth = process(r0, k, detection)

    def are_alike(counts, expected):
        return stats.chisquare(counts, expected).pvalue > 1e-3

    (expected,), (drawn,) = design.predict(truth, rng)
    table = design.new_table(truth, rng)
    table["finished"] = 1 * (table["finished"] == "yes")
    assert are_alike(design.counts, expected)
    assert are_alike(drawn, expected)
    assert are_alike(Design(table, smallest, detection).counts, expected)

    # Each kind's chance, times that of being followed so far, is its share of the chains.
    size, chains, finished, cases = (design.kinds[x] for x in table)
    followed = np.where(finished, np.where(size < 8, 1, 0.7), np.where(size == 8, 0.3, 0.7))
    expected = np.exp(design.log_chances(truth)[0]) * followed
    expected *= chains.groupby(cases).transform("sum").to_numpy()
    assert stats.chi2.sf(((chains - expected) ** 2 / expected).sum(), len(size) - 2) > 1e-3
