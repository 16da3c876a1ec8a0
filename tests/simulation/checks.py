"""Declarations and statistical checks that the simulation and theory tests share."""

import numpy as np
from scipy import stats

from zoo import Compartments, Flow

BIRTH_DEATH = Compartments(Flow(None, "X", "beta * X"), Flow("X", None, "gamma * X"))
RATES = {"beta": 0.5, "gamma": 0.2}
START = {"S": 280, "I": 20}
# Mean S, mean I, var S, cov and var I at time 8, from RATES and START.
EXACT_MOMENTS = np.array([148.8255, 73.9593, 572.858, -309.791, 219.004])
SIGNIFICANCE = 1e-3


def fit_p_value(outcomes, probabilities):
    """Pearson's test, with neighbouring outcomes pooled until 20 or more are expected."""
    observed = np.bincount(np.asarray(outcomes, int), minlength=len(probabilities))
    assert len(observed) == len(probabilities)
    cells, seen, expected = [], 0, 0
    for count, chance in zip(observed, probabilities, strict=True):
        seen, expected = seen + count, expected + chance * len(outcomes)
        if expected >= 20:
            cells.append([seen, expected])
            seen, expected = 0, 0
    cells[-1] = [cells[-1][0] + seen, cells[-1][1] + expected]
    return stats.chisquare(*np.transpose(cells), sum_check=False).pvalue


def distribution_p_value(draws, distribution):
    """The same test against a SciPy distribution, in cells cut at its quantiles."""
    cuts = np.unique(distribution.ppf(np.linspace(0.001, 0.999, 100)))
    chances = np.diff([0, *distribution.cdf(cuts), 1])
    return fit_p_value(np.searchsorted(cuts, draws), chances)


def sir_moments(runs):
    """The five moments at the last time, and their standard errors."""
    s, i = (runs[name].values[:, -1] for name in "SI")
    ds, di = s - s.mean(), i - i.mean()
    terms = np.array([s, i, ds**2, ds * di, di**2])
    return terms.mean(axis=1), terms.std(axis=1) / np.sqrt(len(s))
