"""Effective sample sizes and R-hat, as Vehtari et al. (2021) define them and ArviZ computes them.

ArviZ takes a second to import, and several times as long for each variable.
"""

import hashlib
import threading

import cachetools
import numpy as np
from scipy import special

from zoo.arrays import Floats

_MIN_DRAWS = 4


def _key(draws: Floats) -> tuple[object, ...]:
    return draws.shape, draws.dtype, hashlib.sha256(draws.tobytes()).digest()


# The sampler, the checks and the summary all ask about the same draws.
@cachetools.cached(cachetools.LRUCache(1024), _key, threading.Lock())  # type: ignore[untyped-decorator]
def diagnostics(draws: Floats) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of draws over (chain, draw); NaN where they have no meaning."""
    if draws.shape[1] < _MIN_DRAWS or not np.isfinite(draws).all() or np.ptp(draws) == 0:
        return np.nan, np.nan, np.nan
    halves = _split(draws)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved
        scores = _normal_scores(halves)
        bulk, tail = _ess(scores), min(_ess(halves <= x) for x in np.quantile(draws, [0.05, 0.95]))
        if len(draws) == 1:  # R-hat takes its halves for chains
            if halves.shape[1] < _MIN_DRAWS:
                return bulk, tail, np.nan
            halves = _split(halves)
            scores = _normal_scores(halves)
        folded = _normal_scores(np.abs(halves - np.median(halves)))
        return bulk, tail, max(_r_hat(scores), _r_hat(folded))


def _split(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    """Of the ranks, which ties share."""
    _, places, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    scores: Floats = special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))
    return scores[places].reshape(values.shape)


def _r_hat(chains: Floats) -> float:
    within, between = chains.var(axis=1, ddof=1).mean(), chains.mean(axis=1).var(ddof=1)
    return float(np.sqrt(between / within + 1 - 1 / chains.shape[1]))


def _ess(values: np.ndarray) -> float:
    """By Geyer's initial monotone sequence: autocorrelations in pairs, while those are positive."""
    chains, length = values.astype(float), values.shape[1]
    if np.ptp(chains) == 0:
        return float(chains.size)
    means = chains.mean(axis=1)
    power = np.abs(np.fft.rfft(chains - means[:, None], 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[:length] / length
    within, total = covariances[0] * length / (length - 1), covariances[0] + means.var(ddof=1)
    correlations = np.append(1, 1 - (within - covariances[1:]) / total)
    pairs = correlations[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    rest = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
