"""The Metropolis samplers, set up for any continuous model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.building.family import Plan
from zoo.inference.adaptive_metropolis import AdaptiveMetropolis
from zoo.inference.mixing import diagnostics
from zoo.inference.modes import unvisited_modes
from zoo.inference.normal_proposals import NormalProposals
from zoo.inference.random_walk import RandomWalk
from zoo.inference.sweeps import Point

METROPOLIS_STEPS = {step.name: step for step in (RandomWalk, AdaptiveMetropolis)}
# A pilot goes on, in stretches of this many draws, until it is worth enough independent ones.
_STRETCH, _MAX_STRETCHES, _ENOUGH = 400, 5, 200
_MIN_SWEEPS, _MAX_SWEEPS = 10, 400
# Draws this share of an autocorrelation time apart are each worth about 0.3 independent ones.
_SPACING = 0.3


def metropolis_plan(model: pm.Model, sampler: str, chains: int, rng: np.random.Generator) -> Plan:
    """One step for every variable, with as many sweeps as a short pilot run shows it to need."""
    step = METROPOLIS_STEPS[sampler](model=model, rng=rng.spawn(1)[0])
    visited, worth = _pilot(step)
    needed = _SPACING * len(visited) / max(worth, 1)
    step.sweeps = int(np.clip(np.ceil(needed), _MIN_SWEEPS, _MAX_SWEEPS))
    # Chains start at the main mode, so tuning has little to do.
    step.tuning_sweeps = max(step.sweeps // 4, _MIN_SWEEPS)
    starts = [step.target.unflatten(step.scattered(step.point, rng)) for _ in range(chains)]
    return Plan([step], starts, unvisited_modes(step.modes, visited))


def missed_modes(steps: Sequence[Any], points: Sequence[Point]) -> list[str]:
    """For steps that a user gave, which had no pilot run. Their chains all began at one mode."""
    problems: list[str] = []
    for step in steps:
        if isinstance(step, NormalProposals) and step.modes[1:] and not step.target.others:
            visited = np.array(list(map(step.target.flatten, points)))
            problems += unvisited_modes(step.modes, visited)
    return problems


def _pilot(step: NormalProposals) -> tuple[Floats, float]:
    """A run from the mode, and its effective sample size in the slowest coordinate."""
    runs = [step.modes[0].position[None]]
    for _ in range(_MAX_STRETCHES):
        for _ in range(_STRETCH):
            runs.append(step.run(step.target.unflatten(runs[-1][-1]), step.sweeps)[0])
        visited = np.vstack(runs[_STRETCH // 4 :])
        moved = np.ptp(visited, axis=0).all()
        worth = min(diagnostics(x[None])[0] for x in visited.T) if moved else 0
        if worth >= _ENOUGH:
            break
    return visited, float(worth)
