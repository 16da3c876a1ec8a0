"""The quick filter, and the pointwise log-likelihood made from it, against the exact filter."""

import numpy as np
import pytest

import zoo
from tests.small_outbreaks import Chain, assert_distributed, simulated_events
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.processes.removal_times.filter_kernel import run_filter
from zoo.processes.removal_times.quick_filter_kernel import run_quick_filter

NO_UNIFORMS, NO_HISTORY = np.empty(0), np.empty((0, 0))
OUTBREAK = simulated_events(1, 0.3, 0.15, 450, least=280, most=400)
DATA = {
    "simulated": OUTBREAK,
    "bursts": datasets.load("measles_hagelloch_1861"),
    "few": datasets.load("smallpox_abakaliki_1967"),
    "a long silence": zoo.Events([1, 2, *np.linspace(60, 62, 40)], 100),
    "ties": zoo.Events([1] + [2] * 60, 80),
}


def family(data, **options):
    return family_of(models.removal_times(data, method="marginal", first_infection=-9, **options))


def test_both_filters_find_room_again_after_a_long_decline():
    moments, removed, _ = family(OUTBREAK).window.moments(with_edges=True)
    given = (0.3, 0.24, moments[removed > 0][0] - 3, moments, removed, 1200, 1200, 0)
    quick = run_quick_filter(*given, 1e-16, NO_UNIFORMS)[0]
    np.testing.assert_allclose(quick, run_filter(*given, NO_HISTORY), atol=1e-7)


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("index_case", ["unknown", "first_removed"])
def test_the_densities_are_right_even_where_rates_misfit(name, finished, index_case, monkeypatch):
    monkeypatch.setattr("zoo.processes.removal_times.family._SMALL_POPULATION", 0)
    data, rng = DATA[name], np.random.default_rng(1)
    until = None if finished else float(np.quantile(data.removal_times, 0.7)) + 0.5
    removals = family(data, until=until, index_case=index_case)
    moments, removed, _ = removals.window.moments(with_edges=False)
    factors = np.exp(np.geomspace(0.03, 3, 12)[:, None] * rng.uniform(-1, 1, (12, 2)))
    for factor in (*factors, *([10.0**-k, 1] for k in (5, 9, 13, 15, 20))):
        scalars = np.append(np.multiply([0.3, 0.15], factor), -9)
        given = (*scalars, moments, removed, data.population)
        first = int(index_case == "first_removed")
        terms, total = removals._densities(scalars, moments, removed)
        exact = run_filter(*given, removals.window.most_infected, first, NO_HISTORY).sum()
        assert total == pytest.approx(exact, abs=1e-10, rel=1e-13)
        if total > -np.inf:  # otherwise the exact filter underflows, and the point is rejected
            exact = run_filter(*given, data.population, first, NO_HISTORY)
            np.testing.assert_allclose(terms, exact, atol=1e-9, rtol=0)


def test_it_draws_each_row_given_the_removals_so_far():
    chain, rng = Chain(1.7, 0.6, 8), np.random.default_rng(1)
    moments, removed = np.array([1, 1.3, 2, 3, 3.4]), np.array([0, 1, 2, 2, 3])
    given = (1.7, 0.6, 0.0, moments, removed, 8, 8, 0, 1e-16)
    drawn = np.array([run_quick_filter(*given, x)[2] for x in rng.random((4000, 2))])
    infected = np.array([8 - s for s, _ in chain.states])
    for found, seen in zip(drawn.T, ([], [1.3, 2]), strict=True):
        chances = chain.seeing(seen) @ chain.without_removals(1)
        assert_distributed(found, infected, chances.clip(0))
