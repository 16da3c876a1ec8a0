"""The blocks from which every model of the zoo is written, and from which you can write yours.

Each process has one. Like `zoo.trajectory`, it takes the data, a declaration and the parameters'
values, and adds to the model in context. These processes integrate their path out, so each takes
its observation model as arguments.

>>> school = datasets.load("influenza_boarding_school_1978")
>>> with pm.Model() as model:
...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
...     zoo.blocks.kalman(school, models.SIR, values, initial={"I": 1}, noise="poisson")

A new process is a `Family`, which its block gives to `attach`.
"""

from zoo.building.attaching import attach
from zoo.building.columns import Column
from zoo.building.delays import daily_weights
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.initial import one_case, starting_point
from zoo.building.paths import Paths
from zoo.building.variables import data_variable, variable
from zoo.data.timeline import Timeline
from zoo.observation.allowing import known_shares
from zoo.observation.observed import observed_variable
from zoo.processes.autoregression.blocks import GrowthRegression
from zoo.processes.catalytic.blocks import catalytic
from zoo.processes.chain.blocks import chain
from zoo.processes.chain_sizes.blocks import chain_sizes
from zoo.processes.cori.blocks import cori
from zoo.processes.delay.blocks import delay
from zoo.processes.gp_states.blocks import gp_states
from zoo.processes.households.blocks import households
from zoo.processes.individual.blocks import individual
from zoo.processes.kalman.blocks import kalman
from zoo.processes.markov_sir.attack_rate import attack_rate
from zoo.processes.markov_sir.counts import markov_counts
from zoo.processes.nowcast.blocks import nowcast
from zoo.processes.ode.surveillance import surveillance_defaults
from zoo.processes.particle.blocks import diffusion_bridge, particle
from zoo.processes.removal_times.blocks import removal_times
from zoo.processes.renewal.blocks import renewal
from zoo.processes.severity.blocks import severity

__all__ = [
    "Column",
    "Draws",
    "Evaluator",
    "Family",
    "GrowthRegression",
    "Paths",
    "Timeline",
    "attach",
    "attack_rate",
    "catalytic",
    "chain",
    "chain_sizes",
    "cori",
    "daily_weights",
    "data_variable",
    "delay",
    "diffusion_bridge",
    "gp_states",
    "households",
    "individual",
    "kalman",
    "known_shares",
    "markov_counts",
    "nowcast",
    "observed_variable",
    "one_case",
    "particle",
    "removal_times",
    "renewal",
    "severity",
    "starting_point",
    "surveillance_defaults",
    "variable",
]
