from .adaptive_metropolis import AdaptiveMetropolis as AdaptiveMetropolis
from .bridge import DiffusionBridge as DiffusionBridge
from .conjugate_gamma import ConjugateGamma as ConjugateGamma
from .gp_gibbs import StateGibbs as StateGibbs
from .infection_times import InfectionTimes as InfectionTimes
from .particle_metropolis import ParticleMetropolis as ParticleMetropolis
from .random_walk import RandomWalk as RandomWalk
