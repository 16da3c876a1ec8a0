"""The scoring rules, on plain arrays."""

import numpy as np
import scoringrules
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.errors import InputError

#: The 23 quantile levels that forecast hubs ask for.
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_DIGITS = 6  # levels that agree this far are the same, however they were computed
_INTERVALS = {
    "coverage_50": (0.25, 0.75),
    "coverage_90": (0.05, 0.95),
    "coverage_95": (0.025, 0.975),
}
PARTS = ("dispersion", "overprediction", "underprediction")
#: The columns of a table of scores. Those of the first release keep their places.
FIRST_SCORES = ("wis", "crps", "coverage_50", "coverage_90")
LATER_SCORES = ("wis_log", *PARTS, "coverage_95")


def wis(
    observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, *, log: bool = False
) -> Floats:
    """Score forecasts that are given as quantiles, by the weighted interval score.

    Parameters
    ----------
    observed : float or array_like
        What happened. A blank gets a blank score.
    quantiles : array_like
        The forecasts, with the shape of `observed` and one more axis, which follows `levels`.
    levels : array_like
        The quantiles' levels, which must pair up around 0.5, as `LEVELS` do.
    log : bool, default False
        Whether to score log(1 + count), which measures relative errors. A forecast below zero
        then counts as zero, and an observation below zero gets a blank score.

    Returns
    -------
    float or array
        The score of each forecast, in the units of `observed`. Lower is better.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021). For the log scale, Bosse and others (2023).

    Examples
    --------
    >>> float(zoo.scores.wis(1, [-1, 0, 1, 2, 3], [0.1, 0.25, 0.5, 0.75, 0.9]).round(2))
    0.36
    >>> float(zoo.scores.wis(99, [199], [0.5], log=True).round(2))  # twice too high: log 2
    0.69
    """
    observed, quantiles, levels = _checked(observed, quantiles, levels, log)
    # With the usual weights, the interval scores add up to twice the mean quantile score.
    return 2 * scoringrules.quantile_score(observed[..., None], quantiles, levels).mean(axis=-1)


def wis_parts(
    observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, *, log: bool = False
) -> dict[str, Floats]:
    """Split the weighted interval score into the three parts that add up to it.

    Parameters
    ----------
    observed, quantiles, levels, log
        As for `zoo.scores.wis`.

    Returns
    -------
    dict
        For each forecast, `dispersion` is the cost of its intervals' width, `overprediction` that
        of lying above what happened, and `underprediction` that of lying below it.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021).

    Examples
    --------
    >>> parts = zoo.scores.wis_parts(130, [80, 100, 110], [0.25, 0.5, 0.75])
    >>> {name: float(part.round(1)) for name, part in parts.items()}
    {'dispersion': 5.0, 'overprediction': 0.0, 'underprediction': 23.3}
    """
    observed, quantiles, levels = _checked(observed, quantiles, levels, log)
    excess = quantiles - observed[..., None]
    side = np.sign(levels - 0.5)  # −1 for an interval's lower end, 1 for its upper, 0 the median
    parts = (
        excess * side * np.minimum(levels, 1 - levels),
        np.maximum(excess, 0) * (1 - side) / 2,
        np.maximum(-excess, 0) * (1 + side) / 2,
    )
    # Rounding can take the width of a forecast with no spread just below zero.
    return {name: np.maximum(2 * x.mean(axis=-1), 0) for name, x in zip(PARTS, parts, strict=True)}


def crps(observed: ArrayLike, samples: ArrayLike, *, log: bool = False) -> Floats:
    """Score forecasts that are given as draws, by the continuous ranked probability score.

    Parameters
    ----------
    observed : float or array_like
        What happened. A blank gets a blank score.
    samples : array_like
        The forecasts, with the shape of `observed` and one more axis for the draws.
    log : bool, default False
        Whether to score log(1 + count), which measures relative errors. A forecast below zero
        then counts as zero, and an observation below zero gets a blank score.

    Returns
    -------
    float or array
        The score of each forecast, in the units of `observed`. Lower is better.

    Examples
    --------
    >>> float(zoo.scores.crps(10, [7, 7, 7]))  # with no spread, it is the absolute error
    3.0
    """
    observed, samples = _aligned(observed, samples, "samples")
    if log:
        observed, samples = _logged(observed, samples)
    with scoringrules.config_context(numba=False):  # compiling would take longer than scoring
        return scoringrules.crps_ensemble(observed, samples)


def coverage(observed: ArrayLike, low: ArrayLike, high: ArrayLike) -> Floats:
    """1 where the interval, ends included, holds the observation, and 0 where it doesn't."""
    value, low, high = (np.asarray(x, float) for x in (observed, low, high))
    return np.where(np.isnan(value + low + high), np.nan, (low <= value) & (value <= high))


def quantile_scores(observed: ArrayLike, quantiles: Floats, levels: ArrayLike) -> dict[str, Floats]:
    """Every column of a table of scores that quantiles give."""
    scores = {
        "wis": wis(observed, quantiles, levels),
        "wis_log": wis(observed, quantiles, levels, log=True),
        **wis_parts(observed, quantiles, levels),
    }
    at = dict(zip(_paired(levels), np.moveaxis(quantiles, -1, 0), strict=True))
    for name, ends in _INTERVALS.items():
        scores[name] = coverage(observed, *(at.get(level, np.nan) for level in ends))
    return scores


def _checked(
    observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, log: bool
) -> tuple[Floats, Floats, Floats]:
    levels = _paired(levels)
    observed, quantiles = _aligned(observed, quantiles, "quantiles")
    if quantiles.shape[-1] != len(levels):
        raise InputError(
            f"There are {len(levels)} levels, but the last axis of quantiles has "
            f"{quantiles.shape[-1]}. Give one quantile for each level, along that axis."
        )
    order = np.argsort(levels)
    if len(falls := np.argwhere(np.diff(quantiles[..., order]) < 0)):
        below, above = levels[order][falls[0, -1] : falls[0, -1] + 2]
        raise InputError(
            f"A quantile at level {above:g} is below the one at {below:g}. "
            "Give the quantiles in the order of their levels."
        )
    if log:
        observed, quantiles = _logged(observed, quantiles)
    return observed, quantiles, levels


def _logged(observed: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    """A negative report corrects earlier ones. Taken as zero, it would swamp the other scores."""
    return np.log1p(np.where(observed < 0, np.nan, observed)), np.log1p(np.maximum(forecast, 0))


def numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def _aligned(observed: ArrayLike, forecast: ArrayLike, name: str) -> tuple[Floats, Floats]:
    seen, values = numbers("observed", observed), numbers(name, forecast)
    if not (values.ndim and values.shape[-1] and np.isfinite(values).all()):
        raise InputError(f"{name} must be a list of finite numbers. Drop the blank forecasts.")
    try:
        shape = np.broadcast_shapes(seen.shape, values.shape[:-1])
    except ValueError:
        shape = None
    # A column of observations against a row of forecasts would score each against all.
    if shape is None or shape not in (seen.shape, values.shape[:-1]):
        raise InputError(
            f"observed has shape {seen.shape} and {name} {values.shape}. "
            f"Give {name} the shape of observed, and one more axis at the end."
        )
    return np.broadcast_to(seen, shape), np.broadcast_to(values, (*shape, values.shape[-1]))


def _paired(given: ArrayLike) -> Floats:
    levels = numbers("levels", given).round(_DIGITS)
    if levels.ndim != 1 or not len(levels) or not ((levels > 0) & (levels < 1)).all():
        raise InputError("levels must be a list of shares between 0 and 1, like [0.25, 0.5, 0.75].")
    unique, counts = np.unique(levels, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"The level {unique[counts.argmax()]:g} comes twice. Give each once.")
    if len(alone := levels[~np.isin((1 - levels).round(_DIGITS), levels)]):
        raise InputError(
            f"The level {alone[0]:g} is unpaired, so it bounds no central interval. "
            f"Add {1 - alone[0]:g}, or leave it out."
        )
    return levels
