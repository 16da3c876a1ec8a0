"""Finding the posterior, and enough particles, when the density is noisy and has no gradient.

Differential evolution (Storn and Price 1997) finds the main mode, since it follows ridges and
keeps several modes in play. A heavy-tailed proposal is then fitted again and again to its own
importance-weighted draws, with the weights flattened until a fair share of the draws count.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats
from zoo.errors import InputError
from zoo.processes.particle.estimate import EstimatedDensity

# The log-likelihood's variance at which the sampler is cheapest is a little under one
# (Pitt, Silva, Giordani and Kohn 2012).
VARIANCE = 0.8
_DEGREES = 4
_BREEDINGS = 100
_GENERATIONS = 15
_PAIRS = 40


@dataclass(frozen=True, eq=False)
class Proposal:
    """A multivariate Student's t, with `covariance` as its scale."""

    mean: Floats
    covariance: Floats

    @classmethod
    def fitted(cls, points: Floats, weights: Floats | None = None) -> "Proposal":
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        ridge = np.diag(1e-8 * covariance.diagonal() + 1e-16)
        return cls(np.average(points, axis=0, weights=weights), covariance + ridge)

    @functools.cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.covariance).astype(float)

    @functools.cached_property
    def _inverse_root(self) -> Floats:
        return np.linalg.inv(self.root).astype(float)

    def step(self, rng: np.random.Generator) -> Floats:
        return self.root @ rng.standard_normal(len(self.mean))

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.mean + self.step(rng) / math.sqrt(rng.chisquare(_DEGREES) / _DEGREES)

    def distance(self, position: Floats) -> float:
        white = self._inverse_root @ (position - self.mean)
        return math.sqrt(white @ white)

    def logp(self, position: Floats) -> float:
        """Up to a constant."""
        return -(_DEGREES + len(position)) / 2 * math.log1p(self.distance(position) ** 2 / _DEGREES)

    def blend(self, other: "Proposal", share: float) -> "Proposal":
        mean = self.mean + share * (other.mean - self.mean)
        return Proposal(mean, self.covariance + share * (other.covariance - self.covariance))


@dataclass(frozen=True, eq=False)
class Pilot:
    proposal: Proposal
    particles: int
    starts: Floats  # points spread over the posterior


def run_pilot(target: EstimatedDensity, tried: Floats, rng: np.random.Generator) -> Pilot:
    """`tried` holds the points to begin from, such as prior draws."""
    particles = target.seeds.least
    size = min(80 + 20 * tried.shape[1], 600)

    def log_densities(points: Floats) -> Floats:
        return target.afresh(points, particles, rng)

    logs = log_densities(tried)
    if not np.isfinite(logs).any():
        raise InputError(
            f"The filter finds the data impossible at all {len(tried)} starting points that were "
            "tried. Check the initial state, and that the priors' time unit is the data's; allow "
            "noise with noise='negbin'."
        )
    tried = _evolve(log_densities, tried[np.isfinite(logs)], logs[np.isfinite(logs)], rng)
    proposal, weights = Proposal.fitted(tried), np.full(len(tried), 1 / len(tried))
    for _ in range(3):
        settled = 0
        for _ in range(_GENERATIONS):
            points = np.array([proposal.draw(rng) for _ in range(size)])
            logs = log_densities(points) - [proposal.logp(x) for x in points]
            if np.isfinite(logs).any():
                tried, (weights, power) = points, _tempered(logs, size / 5)
                fitted = Proposal.fitted(tried, weights)
                stayed = proposal.distance(fitted.mean) < 0.35 * math.sqrt(len(fitted.mean))
                proposal = proposal.blend(fitted, 0.85)
                settled = settled + 1 if stayed and power > 0.3 else 0
            if settled == 2:
                break
        starts = rng.choice(tried, _PAIRS, p=weights)
        before, particles = particles, _enough_particles(target, starts, particles, rng)
        if particles < 4 * before:
            break
    return Pilot(proposal, particles, starts)


def _evolve(
    log_densities: Callable[[Floats], Floats],
    points: Floats,
    logs: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Breed the best points until most are about as high as posterior draws, and return those."""
    size = min(30 + 10 * points.shape[1], 150)
    best = np.resize(np.argsort(-logs), size)
    points, logs = points[best] + rng.normal(0, 1e-3, points[best].shape), logs[best]
    for generation in range(1, _BREEDINGS + 1):
        leaders = points[rng.choice(np.argsort(-logs)[: size // 4], size)]
        spans = points[rng.permutation(size)] - points[rng.permutation(size)]
        pull, reach = rng.uniform(0, 1, (size, 1)), rng.uniform(0.3, 1, (size, 1))
        children = points + pull * (leaders - points) + reach * spans
        found = log_densities(children)
        better = found > logs
        points[better], logs[better] = children[better], found[better]
        if generation % 10 == 0:  # or a lucky estimate would hold its place for ever
            logs = log_densities(points)
        if np.ptp(np.quantile(logs.clip(-1e300), [0.3, 0.9])) < 1 + points.shape[1] / 2:
            break
    return points[np.argsort(-logs)[: size * 2 // 3]]


def _tempered(logs: Floats, effective: float) -> tuple[Floats, float]:
    """Weights from `logs` times the highest power, up to 1, that leaves `effective` of them."""
    finite = np.isfinite(logs)
    lowered = np.where(finite, logs - logs[finite].max(), 0)
    for power in 0.8 ** np.arange(120):
        weights = finite * np.exp(power * lowered)
        weights /= weights.sum()
        if 1 / (weights @ weights) >= min(effective, 0.9 * finite.sum()):
            break
    return weights, float(power)


def _enough_particles(
    target: EstimatedDensity, points: Floats, particles: int, rng: np.random.Generator
) -> int:
    """The variance is taken over the whole posterior, since chains stick where it is highest."""
    least, most = target.seeds.least, target.seeds.most
    while least < most:
        runs = np.column_stack([target.afresh(points, particles, rng) for _ in range(2)])
        # One wild pair must not decide, so differences are cut off.
        gaps = np.diff(runs.clip(-1e300)).clip(-4, 4)
        needed = particles * float(np.mean(gaps**2)) / 2 / VARIANCE
        settled = needed < 1.5 * particles or needed >= most
        particles = min(max(math.ceil(needed), least), most)
        if settled:
            break
    return particles
