"""The ordering of infection times, at sizes beyond those of the joint-distribution test."""

import numpy as np
import pytest

from tests.small_outbreaks import simulate_cases
from zoo.processes.removal_times.infection_kernel import (
    count_before,
    move,
    moving,
    sort_into,
    survey,
)


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 7, 16, 65, 1000])
def test_sorting_and_searching(size):
    rng = np.random.default_rng(size)
    for times in (rng.normal(size=size), rng.standard_cauchy(size).round(), np.ones(size)):
        order = np.empty(size)
        sort_into(times, order, np.empty(size, np.int64))
        assert (order == np.sort(times)).all()
        for time in (*times[:50], -np.inf, 0.1, np.inf):
            assert count_before.py_func(order, size, time) == np.searchsorted(order, time)


def test_a_move_changes_what_a_new_survey_would():
    rng, removals = np.random.default_rng(1), []
    while len(removals) < 200:
        times, removals = simulate_cases(rng, 0.4, 0.15, 300)
    size = len(times)
    steps = np.append(np.inf, np.log1p(1 / np.arange(1, size + 1)))

    def surveyed():
        order, infectious = np.empty(size), np.zeros(size, np.int64)
        log_sources = survey(times, size, removals, removals[-1], 300, order, infectious)[2]
        return order, infectious, log_sources

    for case in rng.choice(np.flatnonzero(times > np.median(times)), 50):
        order, infectious, before = surveyed()
        old, others = times[case], np.delete(times, case)
        times[case] = new = rng.uniform(np.sort(times)[20], removals[case])
        place, to = (others < old).sum(), (others < new).sum()
        change, area = moving.py_func(order, infectious, place, to, old, new, steps)
        leaves = infectious[place]
        move.py_func(order, infectious, place, to, new, (removals < new).sum())
        right_order, right_infectious, after = surveyed()
        assert (order == right_order).all()
        assert (infectious[1:] == right_infectious[1:]).all()
        assert area == pytest.approx((np.maximum(others, old) - np.maximum(others, new)).sum())
        if after == -np.inf:
            times[case] = old
        else:
            assert change + np.log(infectious[to] / leaves) == pytest.approx(after - before)
