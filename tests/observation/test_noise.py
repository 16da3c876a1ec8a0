import mpmath
import numpy as np
import pytest
from scipy import stats

from zoo.observation.count_kernel import count_logp
from zoo.observation.noise import KINDS


def exact_logp(y, mean, k):
    r = 1 / k
    coefficient = mpmath.loggamma(y + r) - mpmath.loggamma(r) - mpmath.loggamma(y + 1)
    return coefficient + y * mpmath.log(k * mean) - (y + r) * mpmath.log1p(k * mean)


@pytest.mark.parametrize("k", 10.0 ** np.array([-16, -12, -8, -5, -3, -1, 0, 1, 3]))
def test_negative_binomial_against_high_precision(k):
    counts = np.array([0, 1, 3, 16, 17, 40, 1000, 250_000.0])
    for ratio in (1e-6, 0.9, 30):
        means = ratio * (counts + 0.5)
        logp, d_mean, d_k = count_logp(counts, means, k)
        assert (logp <= 0).all()
        with mpmath.workdps(80):
            for i, (y, mean) in enumerate(zip(counts, means, strict=True)):
                at = (mpmath.mpf(y), mpmath.mpf(mean), mpmath.mpf(k))
                exact = [mpmath.diff(exact_logp, at, n) for n in ((0, 0, 0), (0, 1, 0), (0, 0, 1))]
                got = [logp[i], d_mean[i], d_k[i]]
                np.testing.assert_allclose(got, np.array(exact, float), rtol=1e-7, atol=1e-9)


def test_no_overdispersion_is_poisson():
    counts, means = np.array([0, 2, 50.0]), np.array([0.3, 4, 41])
    for k in (0.0, 1e-16):
        np.testing.assert_allclose(
            count_logp(counts, means, k)[0], stats.poisson.logpmf(counts, means)
        )


def test_a_mean_of_zero_has_a_finite_gradient_and_a_failed_solve_is_rejected():
    logp, d_mean, d_k = count_logp(np.array([0, 3, 1.0]), np.array([0, 0, np.nan]), 0.2)
    assert np.isfinite([*logp[:2], *d_mean, *d_k]).all()
    assert logp[2] == -np.inf


@pytest.mark.parametrize(("mean", "k"), [(7, 0.3), (7, 1e-16), (1e20, 0.1), (1e20, 1e-16), (0, 1)])
def test_draws_have_the_stated_mean_and_variance(mean, k):
    size = 40_000
    draws = KINDS["negbin"].draw(np.random.default_rng(0), np.full(size, float(mean)), k)
    variance = mean + k * mean**2
    assert (draws >= 0).all()
    assert abs(draws.mean() - mean) <= 4 * np.sqrt(variance / size)
    squares = (draws - mean) ** 2
    assert abs(squares.mean() - variance) <= 4 * squares.std() / np.sqrt(size)
