"""The curvature of a log-density, by differences of its gradient or of its values alone."""

from collections.abc import Callable

import numpy as np

from zoo.arrays import Floats

#: The log-density and its gradient at one position.
type LogDensity = Callable[[Floats], tuple[float, Floats]]
#: The log-density at each row of an array of positions; -inf where one is rejected.
type LogDensities = Callable[[Floats], Floats]

_STEP = 1e-4  # of the differences of the gradient


def covariance_at(density: LogDensity, position: Floats) -> Floats:
    """The inverse of minus the Hessian, kept finite in directions where the density is flat."""
    shifts = _STEP * np.eye(len(position))
    rows = np.array([density(position - h)[1] - density(position + h)[1] for h in shifts])
    values, vectors = np.linalg.eigh((rows + rows.T) / (4 * _STEP))
    values = np.abs(values)
    return (vectors / np.maximum(values, max(1e-4, 1e-12 * values.max()))) @ vectors.T


def next_axes(
    density: LogDensities, position: Floats, logp: float, axes: Floats, reach: float, longest: float
) -> tuple[Floats, bool]:
    """Rows A, each one standard deviation long, with AᵀA = (−Hessian)⁻¹, and whether they settled.

    Differences span `reach` standard deviations, but never more than `longest`. They follow the
    `axes` of the round before, which is what resolves a narrow ridge.
    """
    steps = _stretched(density, position, logp, reach * axes, reach**2 / 2, longest)
    curvature = _curvature(density, position, logp, steps)
    # A step that met a wall before any curvature has the distance to the wall as its scale.
    stopped = np.linalg.norm(steps, axis=1) < 0.99 * longest
    walled = np.flatnonzero(stopped & (np.abs(np.diag(curvature)) < reach**2 / 4))
    curvature[walled, walled] = reach**2
    values, vectors = np.linalg.eigh(curvature)
    scaled = vectors / np.sqrt(np.maximum(np.abs(values), 1e-6 * reach**2))
    settled = np.abs(curvature - np.diag(np.diag(curvature))).max() < 0.1 * reach**2
    # Once settled, a rotation among equal eigenvalues would only mix up the axes.
    return (scaled @ vectors.T if settled else scaled.T) @ steps, settled


def shortened(steps: Floats, longest: float) -> Floats:
    return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / longest, 1)


def falls(density: LogDensities, position: Floats, logp: float, steps: Floats) -> Floats:
    """How far the density drops a step to either side. Beside a wall, only the open side counts."""
    sides = logp - density(np.vstack([position + steps, position - steps])).reshape(2, -1)
    return np.where(np.isfinite(sides).all(axis=0), sides.mean(axis=0), sides.min(axis=0))


def _stretched(
    density: LogDensities, position: Floats, logp: float, steps: Floats, fall: float, longest: float
) -> Floats:
    """Each step, lengthened or shortened until the density drops by about `fall` over it."""
    limits = longest / np.linalg.norm(steps, axis=1)
    factors = np.minimum(1.0, limits)
    short, long = np.zeros(len(steps)), np.full(len(steps), np.inf)
    for _ in range(40):
        ratios = np.abs(falls(density, position, logp, factors[:, None] * steps)) / fall
        over, under = ratios > 2, (ratios < 0.5) & (factors < limits)
        if not (over | under).any():
            break
        short, long = np.where(under, factors, short), np.where(over, factors, long)
        guess = np.minimum(factors / np.sqrt(np.clip(ratios, 0.01, 100)), limits)
        bracketed = (short > 0) & np.isfinite(long)
        guess[bracketed] = np.sqrt(short[bracketed] * long[bracketed])
        factors = np.where(over | under, guess, factors)
    return factors[:, None] * steps


def _curvature(density: LogDensities, position: Floats, logp: float, steps: Floats) -> Floats:
    """Minus the Hessian, in units of the steps."""
    curvature = np.diag(np.minimum(2 * falls(density, position, logp, steps), 1e6))
    first, second = np.triu_indices(len(steps), 1)
    if len(first):
        along = falls(density, position, logp, (steps[first] + steps[second]) / 2)
        across = falls(density, position, logp, (steps[first] - steps[second]) / 2)
        with np.errstate(invalid="ignore", over="ignore"):  # a wall on both sides
            mixed = np.nan_to_num(2 * (along - across), nan=0, posinf=0, neginf=0)
        curvature[first, second] = curvature[second, first] = mixed
    return curvature
