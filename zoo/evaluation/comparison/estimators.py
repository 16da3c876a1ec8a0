"""Monte Carlo estimates of the logarithm of a ratio of normalising constants."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special, stats

from zoo.arrays import Floats
from zoo.errors import InputError

type LogDensity = Callable[[Floats], Floats]

_DEGREES_OF_FREEDOM = 5
# An estimated likelihood is slow, so points are drawn in batches until the error is small.
_BATCH, _MIN_BATCHES, _MAX_BATCHES, _WANTED_ERROR = 200, 2, 20, 0.04
_IF_SLOW = 6, 0.15  # the most batches and the wanted error, if each point needs a sampler's run


class Estimate(NamedTuple):
    """A Monte Carlo estimate with its error, as the pair that `zoo.log_evidence` returns.

    Attributes
    ----------
    estimate : float
        The value.
    se : float
        Its Monte Carlo standard error, which is 0 if it is exact.

    Examples
    --------
    Going on from the example of `zoo.log_evidence`:

    >>> estimate, se = evidence
    """

    estimate: float
    se: float


def log_mean(log_values: Floats) -> Any:
    return special.logsumexp(log_values) - np.log(log_values.size)


def effective_share(log_weights: Floats) -> float:
    """Kish's effective sample size, as a share of the draws."""
    if log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def bridge(at_top: Floats, at_bottom: Floats) -> Estimate:
    """log(∫top / ∫bottom), given log(top / bottom) over (chain, draw) at draws from each.

    The bridge is Meng and Wong's (1996) and its error Frühwirth-Schnatter's (2004), both with
    effective sample sizes.
    """
    finite = np.concatenate([x[np.isfinite(x)] for x in (at_top, at_bottom)])
    if not (np.isfinite(at_top).any() and np.isfinite(at_bottom).any()):
        return Estimate(-np.inf, np.inf)
    odds = np.log(_effective_size(at_top, "bulk") / _effective_size(at_bottom, "bulk"))

    def log_terms(ratio: float) -> tuple[Floats, Floats]:
        return (
            special.log_expit(ratio - odds - at_top),
            special.log_expit(at_bottom + odds - ratio),
        )

    def imbalance(ratio: float) -> float:
        top, bottom = log_terms(ratio)
        return log_mean(top) + odds - log_mean(bottom)

    ratio = optimize.brentq(
        imbalance, max(finite.min(), -1e15) - 50, finite.max() + 50, maxiter=500
    )
    variance = 0.0
    for terms in log_terms(ratio):
        relative = np.exp(terms - log_mean(terms))
        variance += relative.var() / _effective_size(relative, "mean")
    return Estimate(float(ratio), float(np.sqrt(variance)))


def bridge_sampling(density: LogDensity, positions: Floats, rng: np.random.Generator) -> Estimate:
    """log ∫density, from its draws over (chain, draw, parameter) and a normal fitted to them."""
    # Fitting the normal to the draws that it is judged on would bias the estimate down.
    early, late = np.array_split(positions, 2, axis=1)
    normal = _Fitted(early, stats.multivariate_normal)
    seen = late.reshape(-1, late.shape[2])
    proposed = normal.draw(2 * len(seen), rng)
    at_top, at_bottom = (density(x) - normal.log_density(x) for x in (seen, proposed))
    return bridge(at_top.reshape(late.shape[:2]), at_bottom[None])


def importance_sampling(
    density: LogDensity, positions: Floats, rng: np.random.Generator, is_slow: bool = False
) -> Estimate:
    """log ∫density, which may be any unbiased estimate (Tran et al. 2013), by a Student t."""
    student = _Fitted(positions, stats.multivariate_t, df=_DEGREES_OF_FREEDOM)
    weights, error = np.empty(0), np.inf
    most, wanted = _IF_SLOW if is_slow else (_MAX_BATCHES, _WANTED_ERROR)
    for batch in range(1, most + 1):
        proposed = student.draw(_BATCH, rng)
        weights = np.append(weights, density(proposed) - student.log_density(proposed))
        if share := effective_share(weights):
            error = np.sqrt(max(1 / share - 1, 0) / len(weights))
        if batch >= _MIN_BATCHES and error <= wanted:
            break
    return Estimate(float(log_mean(weights)), float(error))


class _Fitted:
    """A standard distribution, moved and stretched to the mean and covariance of some draws."""

    def __init__(self, positions: Floats, kind: Any, **shape: float) -> None:
        flat = positions.reshape(-1, positions.shape[-1])
        size = flat.shape[1]
        if not np.isfinite(flat).all() or len(np.unique(flat, axis=0)) < 10 + 2 * size:
            raise InputError(
                f"The fit has too few distinct draws to outline a posterior of {size} parameters. "
                "Fit again with more draws, and heed its problems."
            )
        self._centre, self._standard = flat.mean(axis=0), kind(np.zeros(size), **shape)
        try:
            self._root = np.linalg.cholesky(np.atleast_2d(np.cov(flat.T)))
        except np.linalg.LinAlgError:
            raise InputError("A parameter never moved. Fit again with zoo.fit.") from None

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        scores = self._standard.rvs(size=count, random_state=rng).reshape(count, -1)
        return self._centre + scores @ self._root.T

    def log_density(self, positions: Floats) -> Floats:
        scores = np.linalg.solve(self._root, (positions - self._centre).T).T
        return self._standard.logpdf(scores) - np.log(self._root.diagonal()).sum()


def _effective_size(values: Floats, method: str) -> float:
    values = np.maximum(values, -1e100)
    if np.ptp(values) == 0 or values.shape[1] < 4:
        return values.size
    with np.errstate(all="ignore"):
        return float(np.fmin(array_stats.ess(values, method=method), values.size))
