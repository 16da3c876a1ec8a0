import numpy as np
import pytest
from scipy import signal, special, stats

import zoo
from zoo.evaluation.comparison.estimators import bridge, bridge_sampling, importance_sampling

SHAPES = np.array([1.5, 4.0, 9.0])
EXACT = special.gammaln(SHAPES).sum()


def log_gammas(x):
    return (SHAPES * x - np.exp(x)).sum(axis=1)


def sticky_draws(rng, memory):
    """Exact draws of the log-Gammas, with the autocorrelation of a Markov chain."""
    noise = rng.standard_normal((4, 700, 3)) * np.sqrt(1 - memory**2)
    scores = signal.lfilter([1], [1, -memory], noise, axis=1)[:, 100:]
    return np.log(special.gammaincinv(SHAPES, stats.norm.cdf(scores)))


def assert_calibrated(results):
    estimates, errors = np.array(results).T
    spread = estimates.std(ddof=1)
    assert abs(estimates.mean() - EXACT) < 4 * spread / np.sqrt(len(results))
    assert abs(np.log(spread / errors.mean())) < 4 / np.sqrt(2 * len(results))


@pytest.mark.parametrize("memory", [0, 0.8])
def test_bridge_sampling_is_unbiased_and_knows_its_error(memory):
    rng = np.random.default_rng(1)
    assert_calibrated(
        [bridge_sampling(log_gammas, sticky_draws(rng, memory), rng) for _ in range(60)]
    )


def test_importance_sampling_allows_for_a_noisy_likelihood():
    rng = np.random.default_rng(2)

    def noisy(x):
        return log_gammas(x) + rng.normal(-0.5, 1, len(x))

    assert_calibrated([importance_sampling(noisy, sticky_draws(rng, 0), rng) for _ in range(60)])


def test_a_bridge_counts_the_draws_at_which_the_top_is_zero():
    # The top is the half of a uniform that lies below 0.5.
    below = np.random.default_rng(3).random((2, 1000)) < 0.5
    result = bridge(np.zeros((2, 1000)), np.where(below, 0, -np.inf))
    assert result.estimate == pytest.approx(np.log(0.5), abs=4 * result.se)
    assert result.se == pytest.approx(np.sqrt(1 / 2000), rel=0.2)


def test_draws_that_never_moved_are_refused():
    with pytest.raises(zoo.InputError, match="too few distinct draws"):
        bridge_sampling(log_gammas, np.ones((2, 100, 3)), np.random.default_rng(0))
