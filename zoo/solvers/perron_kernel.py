"""The largest eigenvalue of a matrix with no negative entries, which is its spectral radius.

For any positive x it lies between the least and the greatest of (Kx)ᵢ / xᵢ. A few steps of the
power method usually close that gap. Where levels hardly mix they don't, and inverse iteration
from the upper bound takes over (Noda 1971). A general eigensolver takes tens of times as long.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined, kernel

_POWER_STEPS, _INVERSE_STEPS = 40, 400
_CLOSE, _LEAST = 1e-12, 1e-150


@inlined
def _rescale(y: Floats, x: Floats) -> None:
    total = 0.0
    for i in range(len(x)):
        total += y[i]
    for i in range(len(x)):
        x[i] = max(y[i] / total, _LEAST)


@inlined
def _solve(matrix: Floats, shift: float, x: Floats, y: Floats, work: Floats) -> bool:
    """y from (shift - matrix) y = x. It needs no pivoting, and fails only at the radius itself."""
    size = len(x)
    for i in range(size):
        for j in range(size):
            work[i, j] = -matrix[i, j]
        work[i, i] += shift
        y[i] = x[i]
    for k in range(size):
        if not work[k, k] > 0:
            return False
        for i in range(k + 1, size):
            factor = work[i, k] / work[k, k]
            if factor != 0:
                y[i] -= factor * y[k]
                for j in range(k + 1, size):
                    work[i, j] -= factor * work[k, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            y[i] -= work[i, j] * y[j]
        y[i] /= work[i, i]
    return True


@inlined
def _radius(matrix: Floats, x: Floats, y: Floats, work: Floats) -> float:
    """`x` is a positive guess at the eigenvector, and ends as the eigenvector."""
    size, upper = len(x), 0.0
    for i in range(size):
        for j in range(size):
            if not 0 <= matrix[i, j] < np.inf:
                return np.nan
            work[j, i] = matrix[i, j]
    for _ in range(_POWER_STEPS):
        for i in range(size):
            y[i] = 0.0
        for j in range(size):
            for i in range(size):
                y[i] += work[j, i] * x[j]
        lower, upper = np.inf, 0.0
        for i in range(size):
            lower, upper = min(lower, y[i] / x[i]), max(upper, y[i] / x[i])
        if upper - lower <= _CLOSE * upper:
            return upper
        _rescale(y, x)
    for _ in range(_INVERSE_STEPS):
        shift = upper * (1 + _CLOSE / 10)
        if not _solve(matrix, shift, x, y, work):
            break
        fall = np.inf
        for i in range(size):
            fall = min(fall, x[i] / y[i])
        _rescale(y, x)
        upper = shift - fall
        if fall <= _CLOSE * upper:
            break
    return upper


@kernel
def radii(matrices: Floats) -> Floats:
    """Each search starts from the eigenvector before, so put like matrices together."""
    size, found = matrices.shape[1], np.empty(len(matrices))
    x, y, work = np.ones(size), np.empty(size), np.empty((size, size))
    for k in range(len(matrices)):
        for i in range(size):
            x[i] = x[i] + 1e-9 if x[i] > 0 else 1.0
        found[k] = _radius(matrices[k], x, y, work)
    return found


@kernel
def radius_and_slopes(matrix: Floats) -> tuple[float, Floats]:
    """With its derivative in each entry, from the left and the right eigenvector."""
    size = len(matrix)
    left, right, y, work = np.ones(size), np.ones(size), np.empty(size), np.empty((size, size))
    radius = _radius(matrix, right, y, work)
    _radius(matrix.T.copy(), left, y, work)
    overlap = (left * right).sum()
    for i in range(size):
        for j in range(size):
            work[i, j] = left[i] * right[j] / overlap
    return radius, work
