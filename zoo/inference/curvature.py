"""The modes of a log-density and its curvature there, from its values alone."""

from collections.abc import Callable

import numpy as np

from zoo.arrays import Floats
from zoo.inference.modes import LogDensity, Mode, best_first, climb, worth_climbing

#: The log-density at each row of an array of positions; -inf where one is rejected.
type Heights = Callable[[Floats], Floats]

_ROUNDS = 8
_ROUGH_STEPS = 150
_MOST_MODES = 4
# A gradient costs a value for each dimension, so a large model gets fewer climbs.
_CLIMBS_TIMES_SIZE = 128
# A wide uniform prior can put the main mode this far, along one axis, from every starting point.
_LEAP = 5.0


def with_gradient(log_densities: Heights) -> LogDensity:
    """The density and its gradient by forward differences, as the engine's climbs take it."""

    def density(position: Floats) -> tuple[float, Floats]:
        steps = 1e-7 * (1 + np.abs(position))
        found = log_densities(np.vstack([position, position + np.diag(steps)]))
        if found[0] == -np.inf:
            return -np.inf, np.zeros(len(position))
        rises = np.clip(found[1:] - found[0], -1e100, 1e100)
        return found[0], np.where(np.isfinite(found[1:]), rises / steps, 0)

    return density


def tops(log_densities: Heights, tried: Floats, climbs: int) -> list[Floats]:
    """Roughly where climbs end, highest first: from `tried`, then from leaps off the best."""
    density, chosen = with_gradient(log_densities), worth_climbing(log_densities(tried), climbs)
    ends = [climb(density, tried[i], _ROUGH_STEPS) for i in chosen]
    shifts = _LEAP * np.eye(tried.shape[1])
    leaps = max(ends, key=lambda end: end[1])[0] + np.vstack([shifts, -shifts])
    ends += [
        climb(density, leaps[i], _ROUGH_STEPS) for i in best_first(log_densities(leaps))[:climbs]
    ]
    ends.sort(key=lambda end: -end[1])
    return [position for position, logp in ends if logp > ends[0][1] - 10]


def find_modes_by_values(log_densities: Heights, tried: Floats) -> list[Mode]:
    """The distinct modes reached from `tried`, the one with most mass first."""
    climbs = int(np.clip(_CLIMBS_TIMES_SIZE // tried.shape[1], 2, 24))
    modes: list[Mode] = []
    for position in tops(log_densities, tried, climbs):
        if len(modes) < _MOST_MODES and all(mode.distance(position) > 4 for mode in modes):
            found = laplace_approximation(log_densities, position)
            if all(mode.distance(found.position) > 4 for mode in modes):
                modes.append(found)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def laplace_approximation(log_densities: Heights, position: Floats, *, ascend: bool = True) -> Mode:
    """The normal approximation near `position`, by differences over half a standard deviation.

    Differences that wide see past a kink or a solver's rounding, and are exact for a normal.
    """
    position, axes = principal_axes(log_densities, position, 0.5, 1e8, ascend)
    covariance = axes.T @ axes
    covariance += 1e-12 * np.diag(np.diag(covariance))
    return Mode(position, float(log_densities(position[None])[0]), covariance)


def principal_axes(
    log_densities: Heights, position: Floats, reach: float, longest: float, ascend: bool = True
) -> tuple[Floats, Floats]:
    """The top, and rows A, each one standard deviation long, with AᵀA = (−Hessian)⁻¹.

    Differences span `reach` standard deviations, but never more than `longest`. They and the
    climbs follow the axes of the round before, which is what resolves a narrow ridge.
    """
    axes = 0.01 * np.eye(len(position))
    for _ in range(_ROUNDS):
        top = log_densities(position[None])[0]
        steps = _stretched(log_densities, position, top, reach * axes, reach**2 / 2, longest)
        curvature = _curvature(log_densities, position, top, steps)
        # A step that met a wall before any curvature has the distance to the wall as its scale.
        stopped = np.linalg.norm(steps, axis=1) < 0.99 * longest
        walled = np.flatnonzero(stopped & (np.abs(np.diag(curvature)) < reach**2 / 4))
        curvature[walled, walled] = reach**2
        values, vectors = np.linalg.eigh(curvature)
        scaled = vectors / np.sqrt(np.maximum(np.abs(values), 1e-6 * reach**2))
        settled = np.abs(curvature - np.diag(np.diag(curvature))).max() < 0.1 * reach**2
        # Once settled, a rotation among equal eigenvalues would only mix up the axes.
        axes = (scaled @ vectors.T if settled else scaled.T) @ steps
        if ascend:
            position, gain = _climb_along(log_densities, position, top, shortened(axes, longest))
            settled &= gain < reach**4
        if settled:
            break
    return position, axes


def shortened(steps: Floats, longest: float) -> Floats:
    return steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / longest, 1)


def _climb_along(
    log_densities: Heights, position: Floats, top: float, axes: Floats
) -> tuple[Floats, float]:
    """Where a climb ends, by central differences in units of the axes, and the height gained."""
    shifts = 1e-3 * axes

    def density(offset: Floats) -> tuple[float, Floats]:
        here = position + offset @ axes
        found = log_densities(np.vstack([here, here + shifts, here - shifts])) - top
        sides = found[1:].reshape(2, -1)
        sides = np.where(np.isfinite(sides).all(axis=0), np.maximum(sides, -1e100), 0)
        return found[0], (sides[0] - sides[1]) / 2e-3

    offset, gain = climb(density, np.zeros(len(position)), steps=50)
    return position + offset @ axes, gain


def falls(log_densities: Heights, position: Floats, top: float, steps: Floats) -> Floats:
    """How far the density drops a step to either side. Beside a wall, only the open side counts."""
    sides = top - log_densities(np.vstack([position + steps, position - steps])).reshape(2, -1)
    return np.where(np.isfinite(sides).all(axis=0), sides.mean(axis=0), sides.min(axis=0))


def _stretched(
    log_densities: Heights, position: Floats, top: float, steps: Floats, fall: float, longest: float
) -> Floats:
    """Each step, lengthened or shortened until the density drops by about `fall` over it."""
    limits = longest / np.linalg.norm(steps, axis=1)
    factors = np.minimum(1.0, limits)
    short, long = np.zeros(len(steps)), np.full(len(steps), np.inf)
    for _ in range(40):
        ratios = np.abs(falls(log_densities, position, top, factors[:, None] * steps)) / fall
        over, under = ratios > 2, (ratios < 0.5) & (factors < limits)
        if not (over | under).any():
            break
        short, long = np.where(under, factors, short), np.where(over, factors, long)
        guess = np.minimum(factors / np.sqrt(np.clip(ratios, 0.01, 100)), limits)
        bracketed = (short > 0) & np.isfinite(long)
        guess[bracketed] = np.sqrt(short[bracketed] * long[bracketed])
        factors = np.where(over | under, guess, factors)
    return factors[:, None] * steps


def _curvature(log_densities: Heights, position: Floats, top: float, steps: Floats) -> Floats:
    """Minus the Hessian, in units of the steps."""
    curvature = np.diag(np.minimum(2 * falls(log_densities, position, top, steps), 1e6))
    first, second = np.triu_indices(len(steps), 1)
    if len(first):
        along = falls(log_densities, position, top, (steps[first] + steps[second]) / 2)
        across = falls(log_densities, position, top, (steps[first] - steps[second]) / 2)
        with np.errstate(invalid="ignore", over="ignore"):  # a wall on both sides
            mixed = np.nan_to_num(2 * (along - across), nan=0, posinf=0, neginf=0)
        curvature[first, second] = curvature[second, first] = mixed
    return curvature
