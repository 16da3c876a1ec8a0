"""From filtered moments to the states given all the data.

The state at a span's end holds the counts of its flows, so it also tells the state at the span's
start: take the flows back. Smoothing therefore needs no transition matrices. Going backwards, each
span's counts are conditioned on the compartments at its end.

`means` is (draw, span, state) and `covariances` is (draw, span, state, state), where the state is
the compartments and then the counts. `change` is the stoichiometry.
"""

import numpy as np

from zoo.arrays import Floats


def _factor(covariances: Floats, count: int) -> tuple[Floats, Floats]:
    """A Cholesky factor, and the gain of the whole state on its first `count` entries.

    A fixed population or an exact observation leaves a direction with no variance, and that gets a
    column of zeros. LAPACK would refuse it.
    """
    left = np.moveaxis(covariances, (-2, -1), (0, 1)).copy()
    size = len(left)
    least = [1e-10 * left[j, j] + 1e-9 for j in range(size)]
    root, gain = np.zeros_like(left), np.zeros_like(left[:, :count])
    for j in range(size):
        scale = np.where(left[j, j] > least[j], left[j, j], np.inf) ** -0.5
        root[j:, j] = left[j:, j] * scale
        left[j + 1 :, j + 1 :] -= root[j + 1 :, j, None] * root[j + 1 :, j][None]
        if j < count:
            surprise = -gain[j]
            surprise[j] += 1
            gain += root[:, j, None] * (surprise * scale)[None]
    return np.moveaxis(root, (0, 1), (-2, -1)), np.moveaxis(gain, (0, 1), (-2, -1))


def sample_counts(
    means: Floats, covariances: Floats, change: Floats, rng: np.random.Generator
) -> Floats:
    """One path of flows (draw, span, flow) given all the data, by backward sampling."""
    count = len(change)
    root, gain = _factor(covariances, count)
    shocks = rng.standard_normal(means.shape)
    shocks[:, :-1, :count] = 0
    states = means + np.matvec(root, shocks)
    for span in reversed(range(means.shape[1] - 1)):
        later = states[:, span + 1]
        known = later[:, :count] - later[:, count:] @ change.T
        states[:, span] += np.matvec(gain[:, span], known - means[:, span, :count])
    return states[:, :, count:]


def smooth(means: Floats, covariances: Floats, change: Floats) -> tuple[Floats, Floats]:
    """The same moments given all the data (Rauch, Tung and Striebel 1965)."""
    count = len(change)
    gain = _factor(covariances, count)[1]
    back = np.hstack([np.eye(count), -change])
    means, covariances = means.copy(), covariances.copy()
    for span in reversed(range(means.shape[1] - 1)):
        shift = means[:, span + 1] @ back.T - means[:, span, :count]
        spread = back @ covariances[:, span + 1] @ back.T - covariances[:, span, :count, :count]
        means[:, span] += np.matvec(gain[:, span], shift)
        covariances[:, span] += gain[:, span] @ spread @ gain[:, span].mT
    return means, covariances
