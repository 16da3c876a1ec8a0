"""Finding the top of a density, and starting points scattered around it.

Epidemic posteriors have spurious modes that trap chains started from the prior, so the best of
many short climbs is used instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
from scipy import optimize

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator, prior_draws
from zoo.errors import InputError

type LogDensity = Callable[[Floats], tuple[float, Floats]]

_CANDIDATES = 400
_MAX_MODES = 4
# Vague priors put most draws absurdly far out; none is tried further than this from the start.
_REACH = 4.0


@dataclass(frozen=True, eq=False)
class Mode:
    position: Floats
    logp: float
    covariance: Floats  # of the normal approximation there

    @property
    def log_mass(self) -> float:
        return self.logp + np.linalg.slogdet(self.covariance)[1] / 2

    def distance(self, position: Floats) -> float:
        """In standard deviations."""
        offset = position - self.position
        return float(np.sqrt(offset @ np.linalg.solve(self.covariance, offset)))

    def scatter(self, density: LogDensity, rng: np.random.Generator) -> Floats:
        """A start that is wider than the posterior, as R-hat needs, but on the same hill."""
        size = len(self.position)
        root = np.linalg.cholesky(self.covariance)
        for attempt in range(60):
            start = self.position + 1.5 * 0.9**attempt * root @ rng.standard_normal(size)
            if density(start)[0] > self.logp - 10 - 3 * size:
                return start
        return self.position


def unconstrained_prior(model: pm.Model, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Prior draws on the samplers' scale, by the name of each value variable that has some."""
    return unconstrain(model, prior_draws(model, count, rng))


def unconstrain(model: pm.Model, draws: Draws) -> dict[str, Floats]:
    tensors = {}
    for rv in model.free_RVs:
        if rv.name in draws:
            transform = model.rvs_to_transforms[rv]
            value = transform.forward(rv, *rv.owner.inputs) if transform else rv
            tensors[model.rvs_to_values[rv].name] = value
    return dict(zip(tensors, Evaluator(list(tensors.values()), model)(draws), strict=True))


def candidates(model: pm.Model, point: dict[str, Floats], rng: np.random.Generator) -> Floats:
    """Flat points to climb from: the model's start, prior draws, and jitter around the start."""
    prior = unconstrained_prior(model, _CANDIDATES, rng)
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


def best_first(log_densities: Floats) -> list[int]:
    return [
        int(i) for i in np.argsort(-log_densities, kind="stable") if np.isfinite(log_densities[i])
    ]


def worth_climbing(log_densities: Floats, climbs: int) -> list[int]:
    """Half are the highest points, and half come in the order drawn, to reach other hills."""
    order = best_first(log_densities)
    if not order:
        raise InputError(
            f"The data are impossible, or the solver fails, at all {len(log_densities)} starting "
            "points that were tried. Check that fixed values and priors keep every rate and "
            "compartment from going negative, and that their time unit is the data's."
        )
    return list(dict.fromkeys([*order[: climbs // 2], *sorted(order)[: climbs // 2]]))


def find_modes(density: LogDensity, tried: Floats, climbs: int = 40) -> list[Mode]:
    """The distinct modes reached from the best of `tried`, the one with most mass first."""
    log_densities = np.array([density(position)[0] for position in tried])
    tops = [climb(density, tried[i]) for i in worth_climbing(log_densities, climbs)]
    tops.sort(key=lambda top: -top[1])
    modes: list[Mode] = []
    for position, logp in tops:
        if logp > tops[0][1] - 10 and all(mode.distance(position) > 4 for mode in modes):
            mode = _polished(density, position, logp)
            if all(other.distance(mode.position) > 4 for other in modes):
                modes.append(mode)
        if len(modes) == _MAX_MODES:
            break
    return sorted(modes, key=lambda mode: -mode.log_mass)


def _polished(density: LogDensity, position: Floats, logp: float) -> Mode:
    """Climb again in coordinates that the curvature has made round, which follows narrow ridges."""
    mode = Mode(position, logp, covariance_at(density, position))
    for _ in range(8):
        centre, root = mode.position, np.linalg.cholesky(mode.covariance)

        def rounded(
            z: Floats, centre: Floats = centre, root: Floats = root
        ) -> tuple[float, Floats]:
            height, gradient = density(centre + root @ z)
            return height, root.T @ gradient

        step, logp = climb(rounded, np.zeros(len(centre)))
        if logp < mode.logp + 1e-3:
            break
        mode = Mode(centre + root @ step, logp, covariance_at(density, centre + root @ step))
    return mode


def climb(density: LogDensity, start: Floats, steps: int = 300) -> tuple[Floats, float]:
    floor = density(start)[0]
    wall = 2 * abs(floor) + 1e3

    def downhill(position: Floats) -> tuple[float, Floats]:
        logp, gradient = density(position)
        # L-BFGS gives up at an infinite value, but backs away from a large one.
        return (-logp, -gradient) if logp > -wall else (wall, np.zeros_like(position))

    top = optimize.minimize(
        downhill, start, jac=True, method="L-BFGS-B", options={"maxiter": steps}
    )
    logp = density(top.x)[0]
    return (top.x, logp) if logp >= floor else (start, floor)


def curvature_at(density: LogDensity, position: Floats, step: float = 1e-4) -> Floats:
    """Minus the Hessian, by central differences of the gradient."""
    shifts = step * np.eye(len(position))
    rows = np.array([density(position - h)[1] - density(position + h)[1] for h in shifts])
    return (rows + rows.T) / (4 * step)


def covariance_at(density: LogDensity, position: Floats) -> Floats:
    """The inverse curvature, kept finite in directions where the density is flat."""
    values, vectors = np.linalg.eigh(curvature_at(density, position))
    values = np.abs(values)
    return (vectors / np.maximum(values, max(1e-4, 1e-12 * values.max()))) @ vectors.T
