"""The modes of a log-density and its curvature there, from its values alone."""

from collections.abc import Callable

import numpy as np

from zoo.arrays import Floats
from zoo.building.modes import LogDensity, Mode, find_modes

#: The log-density at each row of an array of positions; -inf where one is rejected.
type Heights = Callable[[Floats], Floats]

_ROUNDS = 8
# A gradient costs a value for each dimension, so a large model gets fewer climbs.
_CLIMBS_TIMES_SIZE = 200


def with_gradient(heights: Heights) -> LogDensity:
    """The density and its gradient by forward differences, as the engine's climbs take it."""

    def density(position: Floats) -> tuple[float, Floats]:
        steps = 1e-6 * (1 + np.abs(position))
        found = heights(np.vstack([position, position + np.diag(steps)]))
        if found[0] == -np.inf:
            return -np.inf, np.zeros(len(position))
        rises = np.clip(found[1:] - found[0], -1e100, 1e100)
        return found[0], np.where(np.isfinite(found[1:]), rises / steps, 0)

    return density


def rough_modes(heights: Heights, tried: Floats) -> list[Mode]:
    climbs = int(np.clip(_CLIMBS_TIMES_SIZE // tried.shape[1], 2, 40))
    return find_modes(with_gradient(heights), tried, climbs)


def summits(heights: Heights, tried: Floats) -> list[Mode]:
    """The modes reached from the best of `tried`, the one with most mass first."""
    modes = [survey(heights, mode.position) for mode in rough_modes(heights, tried)[:5]]
    return sorted(modes, key=lambda mode: -mode.log_mass)


def survey(heights: Heights, position: Floats, *, ascend: bool = True) -> Mode:
    """The normal approximation near `position`, by differences over half a standard deviation.

    Differences that wide see past a kink or a solver's rounding, and are exact for a normal.
    """
    position, axes = principal_axes(heights, position, 0.5, 1e8, ascend)
    covariance = axes.T @ axes
    covariance += 1e-12 * np.diag(np.diag(covariance))
    return Mode(position, float(heights(position[None])[0]), covariance)


def principal_axes(
    heights: Heights, position: Floats, reach: float, longest: float, ascend: bool = True
) -> tuple[Floats, Floats]:
    """The top by Newton's method, and rows A, each one sd long, with AᵀA = (−Hessian)⁻¹.

    Differences span `reach` standard deviations, but never more than `longest`. They are taken
    along the axes of the round before, which is what resolves a narrow ridge.
    """
    axes = 0.01 * np.eye(len(position))
    for _ in range(_ROUNDS):
        top = heights(position[None])[0]
        steps = _stretched(heights, position, top, reach * axes, reach**2 / 2, longest)
        slope, curvature = _differences(heights, position, top, steps)
        values, vectors = np.linalg.eigh(curvature)
        values = np.maximum(np.abs(values), 1e-6 * reach**2)
        settled = np.abs(curvature - np.diag(np.diag(curvature))).max() < 0.1 * reach**2
        if settled:  # a rotation among equal eigenvalues would only mix up the axes
            axes = (vectors / np.sqrt(values)) @ vectors.T @ steps
        else:
            axes = (vectors / np.sqrt(values)).T @ steps
        if ascend:
            newton = (vectors / values) @ vectors.T @ slope @ steps
            trials = position + 0.5 ** np.arange(8)[:, None] * newton
            gains = heights(trials) - top
            if gains.max() > 1e-9:
                position, settled = trials[gains.argmax()], settled and gains.max() < reach**4
        if settled:
            break
    return position, axes


def falls(heights: Heights, position: Floats, top: float, steps: Floats) -> Floats:
    """How far the density drops a step to either side. Beside a wall, only the open side counts."""
    sides = top - heights(np.vstack([position + steps, position - steps])).reshape(2, -1)
    return np.where(np.isfinite(sides).all(axis=0), sides.mean(axis=0), sides.min(axis=0))


def _stretched(
    heights: Heights, position: Floats, top: float, steps: Floats, fall: float, longest: float
) -> Floats:
    """Each step, lengthened or shortened until the density drops by about `fall` over it."""
    limits = longest / np.linalg.norm(steps, axis=1)
    factors = np.minimum(1.0, limits)
    short, long = np.zeros(len(steps)), np.full(len(steps), np.inf)
    for _ in range(40):
        ratios = np.abs(falls(heights, position, top, factors[:, None] * steps)) / fall
        over, under = ratios > 2, (ratios < 0.5) & (factors < limits)
        if not (over | under).any():
            break
        short, long = np.where(under, factors, short), np.where(over, factors, long)
        guess = np.minimum(factors / np.sqrt(np.clip(ratios, 0.01, 100)), limits)
        bracketed = (short > 0) & np.isfinite(long)
        guess[bracketed] = np.sqrt(short[bracketed] * long[bracketed])
        factors = np.where(over | under, guess, factors)
    return factors[:, None] * steps


def _differences(
    heights: Heights, position: Floats, top: float, steps: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, in units of the steps."""
    first, second = np.triu_indices(len(steps), 1)
    curvature = np.diag(np.minimum(2 * falls(heights, position, top, steps), 1e6))
    with np.errstate(invalid="ignore", over="ignore"):  # a wall on both sides
        slope = (heights(position + steps) - heights(position - steps)) / 2
        if len(first):
            along = falls(heights, position, top, (steps[first] + steps[second]) / 2)
            across = falls(heights, position, top, (steps[first] - steps[second]) / 2)
            mixed = np.nan_to_num(2 * (along - across), nan=0, posinf=0, neginf=0)
            curvature[first, second] = curvature[second, first] = mixed
    return np.nan_to_num(slope, nan=0, posinf=0, neginf=0), curvature
