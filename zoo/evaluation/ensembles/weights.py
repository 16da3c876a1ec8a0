"""The weights that give a linear pool its least CRPS.

With F the members' distribution functions and H the step at the observation, the pool's CRPS is the
integral of (w'F - H)². As the weights add up to 1, that is w'Qw, where Q holds the integrals of
(F[j] - H)(F[k] - H). So the best weights solve a quadratic programme on the simplex.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from zoo.arrays import Floats

_TIES = 1e-9  # a ridge this small only shares a weight out among members that are alike


def crps_matrix(observed: float, draws: Sequence[Floats]) -> Floats:
    """Q for one observation, exactly, given each member's draws. Its diagonal is their own CRPS."""
    edges = np.unique(np.concatenate([*draws, [observed]]))
    below = [np.searchsorted(np.sort(x), edges[:-1], side="right") / len(x) for x in draws]
    gaps = np.array(below) - (edges[:-1] >= observed)
    return np.asarray((gaps * np.diff(edges)) @ gaps.T)


def best_weights(matrix: Floats) -> Floats:
    """The point of the simplex at which w'Qw is least."""
    # In units of the best score, so that one wild member does not drown the others' differences.
    own = np.diag(matrix)
    values, vectors = np.linalg.eigh(matrix / (own[own > 0].min() if own.any() else 1))
    root = (vectors * np.sqrt(values.clip(min=0) + _TIES)).T
    # For w >= 0, the least of w'Qw + (sum(w) - 1)² lies on the ray through that point.
    found, _ = optimize.nnls(np.vstack([root, np.ones(len(own))]), np.append(0 * own, 1.0))
    return np.asarray(found / found.sum())


def shrunk(weights: Floats, origins: float) -> Floats:
    """As if one more origin had called for equal weights."""
    return (origins * weights + 1 / len(weights)) / (origins + 1)
