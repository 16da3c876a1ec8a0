"""Learning `Coordinates` from a pilot run's draws, and from the log-density's gradients there.

In perfect coordinates the gradient at z is −z. Both methods make the mean square of the difference
(the Fisher divergence) small, as nutpie's own adaptation does. Each gradient says far more about
the posterior's shape than a draw alone, so a few hundred are enough.
"""

import numpy as np
from scipy import linalg

from zoo.arrays import Floats
from zoo.inference.coordinates import Coordinates, levelled
from zoo.inference.coordinates_kernel import REACH

_EARLIER_WEIGHT = 5  # the number of draws that earlier coordinates count as
_PENALTY = 10.0  # on the square of each weight of a bend, in draws
_ROUNDS = 6


def whitened(earlier: Coordinates, draws: Floats, gradients: Floats) -> Coordinates:
    """Linear coordinates, for any number of unknowns. Both these and `earlier` are triangular."""

    def scatter(rows: Floats) -> Floats:
        rows = rows - rows.mean(axis=0)
        return rows.T @ rows + _EARLIER_WEIGHT * np.eye(rows.shape[1])

    # In the earlier units, the covariance S solves S (the gradients' scatter) S = (the draws').
    root = earlier.root
    spread = np.linalg.cholesky(scatter(linalg.solve_triangular(root, draws.T, lower=True).T))
    values, vectors = np.linalg.eigh(spread.T @ scatter(gradients @ root) @ spread)
    half = root @ spread @ (vectors / values**0.25)
    return Coordinates(draws.mean(axis=0), np.linalg.qr(half.T, "r").T)


def straightened(draws: Floats, gradients: Floats) -> Coordinates:
    """Coordinates that follow a curved ridge or a funnel, for a few unknowns.

    It is a triangular map (Parno and Marzouk 2018), in the better of two orders.
    """
    sds, correlations = draws.std(axis=0), np.asarray(np.corrcoef(draws.T))
    # A ridge's thin directions bend with its long ones.
    values, vectors = np.linalg.eigh(correlations)
    by_length = (vectors * np.sqrt(values))[:, ::-1]
    # A parameter that stands alone, such as the noise, sets the spread of the others.
    order, left = list[int](), list(range(len(sds)))
    while left:
        precisions = np.diag(np.linalg.inv(correlations[np.ix_(left, left)]))
        order.insert(0, left.pop(int(precisions.argmax())))
    by_parameter = np.linalg.cholesky(correlations[np.ix_(order, order)])[np.argsort(order)]
    tried = (_bent(draws, gradients, sds[:, None] * x) for x in (by_length, by_parameter))
    return min(tried, key=lambda pair: pair[1])[0]


def _bent(draws: Floats, gradients: Floats, root: Floats) -> tuple[Coordinates, float]:
    """With their Fisher divergence. The last element comes first, since no other depends on it."""
    size, centre = len(root), draws.mean(axis=0)
    u, slopes = np.linalg.solve(root, (draws - centre).T).T, gradients @ root
    v, ones = levelled(u), np.ones((len(u), 1))
    v_slopes = (1 + (u / REACH) ** 2) ** -1.5
    bends, divergence = np.zeros((size, size + 2, size + 1)), 0.0
    for k in reversed(range(size)):
        first, second = np.tril_indices(k)
        in_shift = np.hstack([u[:, :k], ones, v[:, first] * v[:, second]])
        in_spread, slope = np.hstack([v[:, :k], ones]), slopes[:, k]
        shift, log_spread = _shift_and_spread(u[:, k], slope, in_shift, in_spread)
        spread = np.exp(in_spread @ log_spread)
        z = (u[:, k] - in_shift @ shift) / spread
        divergence += float(np.mean((spread * slope + z) ** 2))

        weights, places = bends[k], [*range(k), size]
        weights[0, places], weights[1, places] = shift[: k + 1], log_spread
        weights[2 + first, second] = shift[k + 1 :]
        # The earlier elements' gradients, with this z held instead of this u.
        products = weights[2 : 2 + k, :k] + weights[2 : 2 + k, :k].T
        by_v = (
            np.outer(slope * spread * z + 1, log_spread[:k]) + slope[:, None] * v[:, :k] @ products
        )
        slopes[:, :k] += np.outer(slope, shift[:k]) + by_v * v_slopes[:, :k]
    return Coordinates(centre, root, bends), divergence


def _shift_and_spread(
    u: Floats, slope: Floats, in_shift: Floats, in_spread: Floats
) -> tuple[Floats, Floats]:
    """The weights of each set of terms: by least squares, and by Newton's method, in turn."""
    log_spread = np.zeros(in_spread.shape[1])
    penalties = np.append(np.full(len(log_spread) - 1, 4 * _PENALTY), 0)
    for _ in range(_ROUNDS):
        spread = np.exp(in_spread @ log_spread)
        terms = in_shift / spread[:, None]
        normal = terms.T @ terms + _PENALTY * np.eye(terms.shape[1])
        shift = np.linalg.solve(normal, terms.T @ (u / spread + spread * slope))
        too_wide, too_narrow = (spread * slope) ** 2, (u / spread - terms @ shift) ** 2
        curvature = 2 * (in_spread.T * (too_wide + too_narrow)) @ in_spread + np.diag(penalties)
        rise = in_spread.T @ (too_wide - too_narrow) + penalties * log_spread
        log_spread = log_spread - np.linalg.solve(curvature, rise).clip(-1, 1)
    return shift, log_spread
