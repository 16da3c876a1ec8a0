"""Step methods for `pm.sample`. Each is written beside the method that it belongs to."""

from zoo.inference.adaptive_metropolis import AdaptiveMetropolis
from zoo.inference.conjugate_gamma import ConjugateGamma
from zoo.inference.random_walk import RandomWalk
from zoo.processes.gp_states.step import StateGibbs
from zoo.processes.individual.step import IndividualTimes
from zoo.processes.particle.bridge_step import DiffusionBridge
from zoo.processes.particle.step import ParticleMetropolis
from zoo.processes.removal_times.step import InfectionTimes

__all__ = [
    "AdaptiveMetropolis",
    "ConjugateGamma",
    "DiffusionBridge",
    "IndividualTimes",
    "InfectionTimes",
    "ParticleMetropolis",
    "RandomWalk",
    "StateGibbs",
]
