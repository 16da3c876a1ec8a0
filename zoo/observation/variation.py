"""How far reporting really varies, measured from the chain ladder's own past errors.

On each earlier day, the ladder of that day predicted how its rows would fill up. An error is the
relative one in what was still to come. What counting noise and sampling error can't explain is
split into a part that neighbouring rows share, a part that groups share too, and a row's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats
from zoo.observation.chain_ladder import Ladder

# With no past to go by, what is to come is uncertain by about 30%, and half of that is shared.
_PRIOR_VARIANCE, _PRIOR_SHARED, _PRIOR_ROWS = 0.1, 0.5, 3.0
_MIN_VARIANCE, _MAX_SHARED = 0.003, 0.95
_LARGEST_ERROR = 5.0  # beyond the noise. One correction of an old row must not set the spread.
_AGE_WIDTH = 0.4  # ages whose logarithms are this close have much the same variance


@dataclass(frozen=True, eq=False)
class Variation:
    """The covariance of two rows' errors is their sds, times `nearness`, times a share."""

    by_age: Floats  # the variance
    by_group: Floats  # factors on that
    nearness: Floats  # over (age, age)
    within: float  # the share for two rows of one group
    across: float  # and for two groups


def variation(
    history: Floats, stale: np.ndarray, past: Sequence[Ladder], half_life: float, reach: float
) -> Variation:
    """`past` has the ladders of 1, 2, 3... rows ago, and errors are alike over `reach` rows."""
    errors, noise, weights = _errors(history, stale, past, half_life)
    ages, excess = np.arange(history.shape[2] - 1), errors**2 - noise
    overall = _shrunk((weights * excess).sum(), weights.sum(), _PRIOR_VARIANCE)
    near = np.exp(-((np.subtract.outer(np.log1p(ages), np.log1p(ages)) / _AGE_WIDTH) ** 2) / 2)
    by_age = _shrunk(near @ (weights * excess).sum((0, 1)), near @ weights.sum((0, 1)), overall)
    by_group = np.ones(len(history))
    if len(history) > 1:
        told = weights * by_age / (by_age + _PRIOR_VARIANCE)
        own = _shrunk((told * excess / by_age).sum((0, 2)), told.sum((0, 2)), 1.0)
        by_group = np.maximum(own, 0.25)

    nearness = np.exp(-np.abs(np.subtract.outer(ages, ages)) / reach)
    roots = np.sqrt(weights)
    scores = roots * errors / np.sqrt(by_group[:, None] * by_age)

    def pairs(x: Floats, kernel: Floats) -> tuple[float, float]:
        """Sums of products, over two rows of one group and over two groups."""
        same, total = float((x @ kernel * x).sum()), x.sum(axis=1)
        return same - float((x**2).sum()), float((total @ kernel * total).sum()) - same

    within, across = (
        min(float(_shrunk(found, most, _PRIOR_SHARED)), _MAX_SHARED)
        for found, most in zip(pairs(scores, nearness), pairs(roots, nearness**2), strict=True)
    )
    across = across if len(history) > 1 else within
    return Variation(by_age, by_group, nearness, max(within, across), across)


def _shrunk(total: Floats | float, weight: Floats | float, prior: Floats | float) -> Floats:
    return np.maximum((total + _PRIOR_ROWS * prior) / (weight + _PRIOR_ROWS), _MIN_VARIANCE)


def _errors(history: Floats, stale: np.ndarray, past: Sequence[Ladder], half_life: float) -> Floats:
    """Over (origin, group, age then): errors, their variance by chance alone, and weights."""
    groups, ages, width = history.shape
    found = np.zeros((3, len(past), groups, width - 1))
    for ago, ladder in enumerate(past, 1):
        then = np.arange(np.clip(ages - ago, 0, width - 1))
        now, reached = then + ago, np.minimum(then + ago, width - 1)
        share, changing, _, sampling = ladder.between(now, then, reached)
        in_all = ladder.between(now, then, np.full(len(then), width - 1))[1]
        first, last = history[:, now, then], history[:, now, reached]
        size = last * share * changing
        # A row says little of its whole error until most of what it lacked has had time to come.
        used = np.isfinite(first) & (size > 1e-6) & (changing > np.maximum(in_all / 2, 0.01))
        used &= ~stale[:, now, then]
        size, changing = np.where(used, size, 1), np.where(used, changing, 1)
        noise = 1 / size + sampling / changing**2
        limit = _LARGEST_ERROR * (1 + np.sqrt(noise))
        errors = np.where(used, (first - last * share) / size, 0).clip(-limit, limit)
        weights = used * 0.5 ** (ago / half_life) / (1 + noise / _PRIOR_VARIANCE) ** 2
        found[:, ago - 1, :, : len(then)] = errors, noise, weights
    return found
