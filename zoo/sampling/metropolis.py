"""The Metropolis samplers, set up for any continuous model."""

import numpy as np
import pymc as pm
from arviz_stats.base import array_stats

from zoo.arrays import Floats
from zoo.building.family import Plan
from zoo.sampling.nuts import unvisited_modes
from zoo.steps.adaptive_metropolis import AdaptiveMetropolis
from zoo.steps.normal_proposals import NormalProposals
from zoo.steps.random_walk import RandomWalk

_STEPS = {step.name: step for step in (RandomWalk, AdaptiveMetropolis)}
_PILOT_DRAWS = 200
_FEWEST_SWEEPS, _MOST_SWEEPS = 10, 300
# Draws this share of an autocorrelation time apart are each worth about half an independent one.
_SPACING = 0.6


def metropolis_plan(model: pm.Model, sampler: str, chains: int, rng: np.random.Generator) -> Plan:
    """One step for every variable, with as many sweeps as a short pilot run shows it to need."""
    step = _STEPS[sampler](model=model, rng=rng.spawn(1)[0])
    visited = _pilot(step)
    with np.errstate(divide="ignore", invalid="ignore"):  # a pilot that never moved
        worth = np.nan_to_num([array_stats.ess(x[None], method="bulk") for x in visited.T]).min()
    needed = _SPACING * len(visited) / max(worth, 1)
    step.sweeps = int(np.clip(np.ceil(needed), _FEWEST_SWEEPS, _MOST_SWEEPS))
    starts = [step.target.unflatten(step.scattered(step.point, rng)) for _ in range(chains)]
    return Plan([step], starts, unvisited_modes(step.modes, visited))


def _pilot(step: NormalProposals) -> Floats:
    position, stretches = step.modes[0].position, []
    for _ in range(_PILOT_DRAWS):
        stretches.append(step.run(step.target.unflatten(position), 2 * step.sweeps)[0])
        position = stretches[-1][-1]
    return np.vstack(stretches[_PILOT_DRAWS // 4 :])
