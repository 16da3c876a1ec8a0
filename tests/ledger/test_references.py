"""The ledger's own reference values, found again without the package's solver."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from zoo import datasets
from zoo.ledger import benchmarks, chowell

KIKWIT = datasets.load("ebola_kikwit_1995")


def onset_residuals(beta0, beta1, q, latent, infectious):
    def change(t, state):
        e, i, onsets = state
        beta = beta1 + (beta0 - beta1) * np.exp(-q * max(t - 70, 0))
        share = 1 - (e + onsets) / KIKWIT.population
        return beta * share * i - e / latent, e / latent - i / infectious, e / latent

    tight = {"rtol": 1e-11, "atol": 1e-11, "tfirst": True}
    before = integrate.odeint(change, [1, 0, 0], np.arange(71), **tight)
    after = integrate.odeint(change, before[-1], np.arange(70, 139), **tight)
    return np.r_[before[1:, 2], after[1:, 2]] - KIKWIT.frame["cases"].cumsum().to_numpy()


@pytest.mark.parametrize(("row", "fixed"), [(0, ()), (1, (5.3, 5.61))])
def test_least_squares_on_onsets(row, fixed):
    free = 5 - len(fixed)
    best = optimize.least_squares(
        lambda x: onset_residuals(*x, *fixed),
        [0.33, 0.09, 5, 5.3, 5][:free],
        bounds=([0, 0, 0, 1, 3.5][:free], [1, 1, 100, 21, 10.7][:free]),
        diff_step=1e-6,
        x_scale="jac",
    )
    beta0, *_, infectious = (*best.x, *fixed)
    reference = chowell.STUDIES[0].claims[row].reference
    assert beta0 * infectious == pytest.approx(reference.number, abs=reference.slack)


def test_the_boarding_schools_evidence_by_quadrature():
    counts = datasets.load("influenza_boarding_school_1978").frame["I"].to_numpy()
    axes = np.linspace(1.3, 2.4, 45), np.linspace(0.25, 1.1, 45), np.linspace(-8, 1.5, 40)
    beta, gamma = (x.ravel() for x in np.meshgrid(*axes[:2]))

    def change(t, state):
        s, i = state.reshape(2, -1)
        return np.r_[-beta * s * i / 763, beta * s * i / 763 - gamma * i]

    start, days = np.repeat([762.0, 1], beta.size), np.arange(1, 15)
    solved = integrate.solve_ivp(change, (0, 14), start, t_eval=days, rtol=1e-9, atol=1e-9)
    means, k = solved.y[beta.size :], np.exp(axes[2])[:, None, None]
    terms = stats.nbinom.logpmf(counts, 1 / k, 1 / (1 + k * means)).sum(axis=-1)
    terms += stats.truncnorm.logpdf(beta, -2, np.inf, 2, 1)
    terms += stats.truncnorm.logpdf(gamma, -0.8, np.inf, 0.4, 0.5)
    terms += (stats.expon.logpdf(k, scale=1 / 5) + np.log(k))[..., 0]
    evidence = special.logsumexp(terms) + sum(np.log(x[1] - x[0]) for x in axes)
    reference = benchmarks.STUDIES[0].claims[-1].reference
    assert evidence == pytest.approx(reference.number, abs=reference.slack / 2)
