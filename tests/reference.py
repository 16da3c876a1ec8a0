"""Checking a fit against exact posterior means and standard deviations."""

import warnings
from decimal import Decimal

import zoo


def assert_matches(fit, exact, *, slack_in_sds=None):
    """`exact` maps a name to its mean, as printed text, and its sd.

    A mean passes within four Monte Carlo errors plus the last printed digit, or plus
    `slack_in_sds` where the value came from a long run. An sd passes within 20%, or 5% where the
    effective sample size is over 10,000.
    """
    summary = fit.summary()
    for name, (mean, sd) in exact.items():
        row = summary.loc[name]
        digit = 10.0 ** Decimal(mean).as_tuple().exponent
        slack = digit if slack_in_sds is None else slack_in_sds * sd
        assert abs(row["mean"] - float(mean)) <= 4 * row["mcse_batch"] + slack, (name, row)
        assert abs(row["sd"] / sd - 1) <= (0.05 if row["ess_bulk"] > 10_000 else 0.2), (name, row)


def assert_converged(fit):
    summary = fit.summary().dropna()
    assert summary["r_hat"].max() <= 1.01, summary
    assert summary["ess_bulk"].min() >= 400, summary


def fit_with_problems(model, **options):
    """Fit a model that may have problems, and check that exactly those were warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = zoo.fit(model, progress=False, **options)
    warned = [str(warning.message) for warning in caught]
    assert warned == fit.problems, warned
    return fit
