"""Transitions from the Laplace transform, against a series in many digits and uniformisation."""

import decimal
from decimal import Decimal

import numpy as np
import pytest

from zoo import datasets
from zoo.processes.markov_sir.counts_kernel import transitions, uniformised
from zoo.processes.markov_sir.laplace_kernel import inverted


def by_series(beta, gamma, population, before, after, time):
    """log P and its slope in log time, from the plain Taylor series with digits to spare."""
    infections, removals = int(before[0] - after[0]), int(sum(before) - sum(after))
    a, b = np.indices((infections + 1, removals + 1))
    infectious = np.maximum(int(before[1]) + a - b, 0).astype(object)
    with decimal.localcontext(prec=400):
        beta, gamma = Decimal(beta) * Decimal(time), Decimal(gamma) * Decimal(time)
        infection = (int(before[0]) - a).astype(object) * infectious * (beta / population)
        removal = infectious * gamma
        term = 0 * removal
        term[0, 0], total, slope, order = Decimal(1), Decimal(0), Decimal(0), 0
        while order <= infections + removals or abs(term).max() > abs(total) * Decimal("1e-25"):
            order += 1
            infected, removed = term * infection / order, term * removal / order
            term = -infected - removed
            term[1:] += infected[:-1]
            term[:, 1:] += removed[:, :-1]
            total, slope = total + term[-1, -1], slope + order * term[-1, -1]
        return float(total.ln()), float(slope / total)


def random_gap(rng, most, spread):
    """Rates within about exp(`spread`) of those that suit a random rectangle, in any unit."""
    infections, removals = (int((most + 1) ** rng.random() ** 0.4) - 1 for _ in range(2))
    first = max(removals - infections, 0) + int(rng.choice([0, 1, 3, 30, 3000]) * rng.random())
    first = max(first, 1)
    susceptible = infections + int(rng.choice([0, 10, 1e3, 1e7]))
    population, last = susceptible + first + 5, first + infections - removals
    time = np.exp(rng.uniform(-5, 5))
    exposure = time * (first + last + 1) / 2 * np.exp(spread * rng.uniform(-1, 1, 2))
    beta = (infections + 1) * population / (susceptible - infections / 2 + 1) / exposure[0]
    states = np.array([[susceptible, first], [susceptible - infections, last]], float)
    return beta, (removals + 1) / exposure[1], population, *states, time


def test_it_matches_the_series_in_many_digits():
    rng, compared = np.random.default_rng(1), 0
    while compared < 20:
        gap = random_gap(rng, 20, 1)
        found, by_beta, by_gamma = inverted(*gap)
        if not np.isnan(found):
            exact, by_time = by_series(*gap)
            assert found == pytest.approx(exact, abs=1e-11)
            assert by_beta + by_gamma == pytest.approx(by_time, abs=1e-9)
            compared += 1


@pytest.mark.parametrize(("most", "spread"), [(40, 0.5), (40, 3), (40, 12), (200, 2)])
def test_it_matches_uniformisation_or_declines(most, spread):
    rng, compared = np.random.default_rng(most), 0
    while compared < 4000 / most:
        beta, gamma, *seen = gap = random_gap(rng, most, spread)
        found, by_beta, by_gamma = inverted(*gap)
        # Uniformisation has these digits only up to a few thousand ticks, and above underflow.
        ticks = (beta * seen[1][0] / seen[0] + gamma) * seen[-1] * (seen[1][1] + most)
        if not found > -600 or ticks > 3000:
            continue
        exact, by_time = uniformised(*gap)
        assert found == pytest.approx(exact, abs=1e-11, rel=1e-13)
        assert by_beta + by_gamma == pytest.approx(by_time, abs=1e-8, rel=1e-10)
        up, down = (uniformised(beta, gamma * np.exp(x), *seen)[0] for x in (1e-5, -1e-5))
        assert by_gamma == pytest.approx((up - down) / 2e-5, abs=1e-5, rel=1e-6)
        compared += 1


def test_a_chance_too_small_for_a_float_keeps_its_digits():
    gap = (1e-20, 3e-20, 100, np.array([80.0, 6]), np.array([66.0, 5]), 1.0)
    assert inverted(*gap)[0] == pytest.approx(by_series(*gap)[0], abs=1e-11)
    assert inverted(*gap)[0] < -1000


@pytest.mark.parametrize("rates", [(4.2, 2.7), (5.1, 3.2), (6.1, 2.7), (4.2, 3.8), (6.1, 3.8)])
def test_it_serves_for_all_of_eyam_over_the_posterior(rates):
    frame = datasets.load("plague_eyam_1666").frame
    states = np.array(frame[["S", "I"]], order="C")
    for before, after, time in zip(states, states[1:], np.diff(frame.index), strict=False):
        assert np.isfinite(inverted(*rates, 261, before, after, time)).all()


@pytest.mark.parametrize("beta", [0.0, -1.0, 1e300, np.inf, np.nan])
def test_impossible_rates_are_rejected(beta):
    states = np.array([[254.0, 7], [235, 14], [201, 22]])
    terms, *slopes = transitions(beta, 3.0, 261, states, np.arange(3.0), True)
    assert (terms == -np.inf).all()
    assert not np.any(slopes)
