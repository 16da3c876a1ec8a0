import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from zoo.inference.mixing import diagnostics

CHANGES = {
    "plain": lambda x: x,
    "tied": np.round,
    "two values": lambda x: (x > np.median(x)).astype(float),
    "apart": lambda x: x + 3 * np.arange(len(x))[:, None],
    "one stuck": lambda x: np.vstack([x[1:], np.zeros_like(x[0]), x[0]]),
    "heavy tails": lambda x: np.sinh(x) ** 3,
}


def by_arviz(draws):
    half = draws.shape[1] // 2
    chains = draws if len(draws) > 1 else np.stack([draws[0, :half], draws[0, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            array_stats.ess(draws, method="bulk"),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
            array_stats.rhat(chains),
        )


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("chains", [1, 2, 4])
def test_they_are_those_of_arviz(change, chains):
    rng = np.random.default_rng(0)
    for length in (*range(2, 16), 50, 101, 1000):
        for memory in (-0.9, -0.3, 0, 0.5, 0.99):
            noise = rng.normal(size=(chains, length))
            draws = CHANGES[change](signal.lfilter([1], [1, -memory], noise))
            if np.ptp(draws):
                np.testing.assert_allclose(diagnostics(draws), by_arviz(draws), rtol=1e-9)


def test_they_follow_draws_that_were_changed_in_place():
    draws = np.random.default_rng(0).normal(size=(4, 100))
    assert diagnostics(draws)[2] < 1.1
    draws[0] += 5
    assert diagnostics(draws)[2] > 1.1
    draws[0, 0] = np.inf
    assert np.isnan(diagnostics(draws)).all()
    assert np.isnan(diagnostics(np.ones((4, 100)))).all()
