"""The modes of a log-density, their Laplace approximations, and starts scattered around them.

Epidemic posteriors have spurious modes that trap chains started from the prior, so the best of
many short optimisations is used instead. A log-density without a gradient is given as `ValuesOnly`.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from scipy import optimize

from zoo.arrays import Floats
from zoo.building.curve import scale_names
from zoo.building.draws import Draws, Evaluator, prior_draws
from zoo.errors import InputError
from zoo.inference.curvature import LogDensities, LogDensity, covariance_at, next_axes, shortened
from zoo.problem import Problem

_CANDIDATES = 400
_MAX_MODES = 4
# Vague priors put most draws absurdly far out; none is tried further than this from the start.
_REACH = 4.0
# A wide uniform prior can put the main mode this far, along one axis, from every starting point.
_JUMP = 5.0
_TIE = 0.2  # an sd of the logarithm of a scale
_NEAR = 3.0  # standard deviations
_HIGHER = 0.5  # in log-density, which tells another mode from the same one
_ROUNDS = 8  # of measuring the curvature and optimising again
_RIVAL_SHARE = 0.05  # of the mass, above which a mode that no chain visited is reported


@dataclass(frozen=True)
class ValuesOnly:
    """A log-density whose gradient is taken by forward differences."""

    values: LogDensities

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        steps = 1e-7 * (1 + np.abs(position))
        found = self.values(np.vstack([position, position + np.diag(steps)]))
        if found[0] == -np.inf:
            return -np.inf, np.zeros(len(position))
        rises = np.clip(found[1:] - found[0], -1e100, 1e100)
        return found[0], np.where(np.isfinite(found[1:]), rises / steps, 0)


@dataclass(frozen=True, eq=False)
class Mode:
    position: Floats
    logp: float
    covariance: Floats  # of the Laplace approximation

    @property
    def log_mass(self) -> float:
        return self.logp + np.linalg.slogdet(self.covariance)[1] / 2

    def distance(self, position: Floats) -> float:
        """In standard deviations."""
        return float(np.linalg.norm(self._inverse_root @ (position - self.position)))

    @functools.cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.covariance)

    @functools.cached_property
    def _inverse_root(self) -> Floats:
        return np.linalg.inv(self.root)

    def explains(self, position: Floats, logp: float) -> bool:
        """Whether a point is near, and has about the density that the approximation gives it."""
        if not 0 <= (fall := self.logp - logp) < _NEAR**2 / 2:
            return False
        return abs(self.distance(position) ** 2 / 2 - fall) < fall / 4

    def scatter(self, density: LogDensity, rng: np.random.Generator) -> Floats:
        """A start that is wider than the posterior, as R-hat needs, but in the same mode."""
        size = len(self.position)
        for attempt in range(60):
            start = self.position + 1.5 * 0.9**attempt * self.root @ rng.standard_normal(size)
            if density(start)[0] > self.logp - 10 - 3 * size:
                return start
        return self.position


@dataclass(frozen=True, eq=False)
class End:
    """Where a climb ended, which is only roughly at a mode."""

    density: LogDensity
    position: Floats
    logp: float

    @functools.cached_property
    def mode(self) -> Mode:
        return laplace_approximation(self.density, self.position)


def unconstrain(model: pm.Model, draws: Draws) -> dict[str, Floats]:
    """The draws on the samplers' scale, by the names of their value variables."""
    tensors = {}
    for rv in model.free_RVs:
        if rv.name in draws:
            transform = model.rvs_to_transforms[rv]
            value = transform.forward(rv, *rv.owner.inputs) if transform else rv
            tensors[model.rvs_to_values[rv].name] = value
    return dict(zip(tensors, Evaluator(list(tensors.values()), model)(draws), strict=True))


def candidates(model: pm.Model, point: dict[str, Floats], rng: np.random.Generator) -> Floats:
    """Flat points to climb from: the model's start, prior draws, and jitter around the start."""
    prior = unconstrain(model, prior_draws(model, _CANDIDATES, rng))
    columns = []
    for name, value in point.items():
        start = np.ravel(value)
        tried = start + rng.uniform(-2, 2, (_CANDIDATES, start.size))
        if name in prior:
            drawn = prior[name].reshape(tried.shape)
            unbounded = not name.endswith("__")
            usable = np.isfinite(drawn) & (unbounded | (np.abs(drawn - start) < _REACH))
            usable[::4] = False
            tried = np.where(usable, drawn, tried)
        columns.append(np.vstack([start, tried]))
    return np.hstack(columns)


def with_scales_held(model: pm.Model, density: LogDensity, point: dict[str, Floats]) -> LogDensity:
    """The density, with each scale of a random curve tied loosely to its starting value.

    The joint density can rise without end as a scale and the terms that it spreads shrink together.
    That funnel holds next to no probability, and is no place to start a chain.
    """
    names = scale_names(model)
    scales = {model.rvs_to_values[rv].name for rv in model.free_RVs if rv.name in names}
    if not scales:
        return density
    start = np.concatenate([np.ravel(x) for x in point.values()])
    ties = np.repeat([(x in scales) / _TIE**2 for x in point], [np.size(x) for x in point.values()])

    if isinstance(density, ValuesOnly):
        return ValuesOnly(lambda x: density.values(x) - (x - start) ** 2 @ ties / 2)

    def held(position: Floats) -> tuple[float, Floats]:
        (logp, gradient), pull = density(position), ties * (position - start)
        return logp - pull @ (position - start) / 2, gradient - pull

    return held


def find_modes(density: LogDensity, tried: Floats) -> list[Mode]:
    """The distinct modes reached from the best of `tried`, the one with most mass first."""
    # Without a gradient each iteration costs a value for each dimension, so fewer are run.
    runs = int(np.clip(128 // tried.shape[1], 2, 24)) if isinstance(density, ValuesOnly) else 40
    modes: list[Mode] = []
    for end in local_maxima(density, tried, runs):
        is_apart = len(modes) < _MAX_MODES and all(x.distance(end.position) > 4 for x in modes)
        if is_apart and all(x.distance(end.mode.position) > 4 for x in modes):
            modes.append(end.mode)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def local_maxima(density: LogDensity, tried: Floats, runs: int) -> list[End]:
    """Where optimisations from `tried` end, best first, without those far below it."""
    order = _best_first(density, tried)
    if not order:
        raise InputError(
            f"The data are impossible, or the solver fails, at all {len(tried)} starting points "
            "that were tried. Check that fixed values and priors keep every rate and compartment "
            "from going negative, and that their time unit is the data's."
        )
    # Half of the starts are the best, and half come in the order drawn, to reach other modes.
    chosen = dict.fromkeys([*order[: runs // 2], *sorted(order)[: runs // 2]])
    if not isinstance(density, ValuesOnly):
        ends = _climbs(density, tried[list(chosen)])
    else:
        iterations = 150
        ends = [End(density, *maximise(density, tried[i], iterations)) for i in chosen]
        shifts = _JUMP * np.eye(tried.shape[1])
        jumps = max(ends, key=lambda end: end.logp).position + np.vstack([shifts, -shifts])
        jumps = jumps[_best_first(density, jumps)[:runs]]
        ends += [End(density, *maximise(density, x, iterations)) for x in jumps]
    # Not by the refined modes, which in a funnel can rise so far that the bulk would be dropped.
    ends.sort(key=lambda end: -end.logp)
    return [end for end in ends if end.logp > ends[0].logp - 10]


def _climbs(density: LogDensity, starts: Floats) -> list[End]:
    """Most of a climb is its last few steps, which are left out if they lead to the best so far."""
    ends, best = list[End](), None
    for start in starts:
        ends.append(end := End(density, *maximise(density, start, known=best)))
        if best is None or end.logp > best.logp + _HIGHER:
            best = end.mode
    return ends


def _best_first(density: LogDensity, positions: Floats) -> list[int]:
    if isinstance(density, ValuesOnly):
        found = density.values(positions)
    else:
        found = np.array([density(position)[0] for position in positions])
    return [int(i) for i in np.argsort(-found, kind="stable") if np.isfinite(found[i])]


def maximise(
    density: LogDensity, start: Floats, iterations: int = 300, known: Mode | None = None
) -> tuple[Floats, float]:
    """Where L-BFGS ends and the log-density there, which is never less than at `start`.

    It ends early on reaching the top of a `known` mode.
    """
    floor = density(start)[0]
    wall = 2 * abs(floor) + 1e3

    def loss(position: Floats) -> tuple[float, Floats]:
        logp, gradient = density(position)
        # L-BFGS gives up at an infinite value, but backs away from a large one.
        return (-logp, -gradient) if logp > -wall else (wall, np.zeros_like(position))

    def watch(intermediate_result: Any) -> None:
        if known and known.explains(intermediate_result.x, -intermediate_result.fun):
            raise StopIteration

    how = {"method": "L-BFGS-B", "options": {"maxiter": iterations}, "callback": known and watch}
    end = optimize.minimize(loss, start, jac=True, **how).x
    logp = density(end)[0]
    return (end, logp) if logp >= floor else (start, floor)


def laplace_approximation(density: LogDensity, position: Floats, *, move: bool = True) -> Mode:
    """The normal approximation at the mode near `position`, or without `move` at `position`.

    The mode is refined in coordinates that the curvature has whitened, to follow narrow ridges.
    """
    if isinstance(density, ValuesOnly):
        # Differences over half a standard deviation see past a kink or a solver's rounding.
        position, axes = principal_axes(density.values, position, 0.5, 1e8, move)
        covariance = axes.T @ axes
        covariance += 1e-12 * np.diag(np.diag(covariance))
        return Mode(position, float(density(position)[0]), covariance)
    mode = Mode(position, density(position)[0], covariance_at(density, position))
    for _ in range(_ROUNDS if move else 0):
        root = mode.root
        whitened = functools.partial(_whitened, density, mode.position, root)
        offset, logp = maximise(whitened, np.zeros(len(root)))
        if logp < mode.logp + 1e-3:
            break
        position = mode.position + root @ offset
        mode = Mode(position, logp, covariance_at(density, position))
    return mode


def _whitened(density: LogDensity, centre: Floats, root: Floats, z: Floats) -> tuple[float, Floats]:
    logp, gradient = density(centre + root @ z)
    return logp, root.T @ gradient


def principal_axes(
    values: LogDensities, position: Floats, reach: float, longest: float, move: bool = True
) -> tuple[Floats, Floats]:
    """The mode near `position` and its axes, by repeating `next_axes` until both settle."""
    axes = 0.01 * np.eye(len(position))
    for _ in range(_ROUNDS):
        logp = values(position[None])[0]
        axes, settled = next_axes(values, position, logp, axes, reach, longest)
        if move:
            units = shortened(axes, longest)
            along = functools.partial(_along, values, position, logp, units)
            offset, gain = maximise(along, np.zeros(len(position)), iterations=50)
            position, settled = position + offset @ units, settled and gain < reach**4
        if settled:
            break
    return position, axes


def _along(
    values: LogDensities, centre: Floats, logp: float, axes: Floats, z: Floats
) -> tuple[float, Floats]:
    """The gain over `logp` and its gradient in units of the axes, by central differences."""
    here, shifts = centre + z @ axes, 1e-3 * axes
    found = values(np.vstack([here, here + shifts, here - shifts])) - logp
    sides = found[1:].reshape(2, -1)
    sides = np.where(np.isfinite(sides).all(axis=0), np.maximum(sides, -1e100), 0)
    return found[0], (sides[0] - sides[1]) / 2e-3


def _is_joined(mode: Mode, draws: Floats, density: LogDensity) -> bool:
    """Whether one of the nearest draws can reach it in a straight line without crossing a valley.

    A climb can end in a funnel's neck, which is narrow and so far from every draw, but no rival.
    """
    for draw in draws[np.argsort(list(map(mode.distance, draws)))[:20]]:
        line = [density(x)[0] for x in np.linspace(draw, mode.position, 30)]
        if min(line) > min(line[0], line[-1]) - 1:
            return True
    return False


def unvisited_modes(
    modes: Sequence[Mode], visited: Any, density: LogDensity | None = None
) -> list[Problem]:
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    some = visited[:: max(1, len(visited) // 1000)]
    reach = 2 + np.sqrt(visited.shape[1])
    missed = sum(
        share
        for mode, share in zip(modes[1:], masses[1:] / masses.sum(), strict=True)
        if min(map(mode.distance, some)) > reach
        and not (density and _is_joined(mode, some, density))
    )
    if missed < _RIVAL_SHARE:
        return []
    return [
        Problem(
            f"The posterior has another mode, with roughly {missed:.0%} of the probability, that "
            "no chain visited. Tighten the priors to rule out the explanation that you don't "
            "believe.",
            "sampler",
        )
    ]
