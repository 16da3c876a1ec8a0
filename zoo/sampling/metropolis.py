"""The Metropolis samplers, set up for any continuous model."""

import numpy as np
import pymc as pm

from zoo.building.family import Plan


def metropolis_plan(model: pm.Model, sampler: str, chains: int, rng: np.random.Generator) -> Plan:
    return Plan([pm.DEMetropolisZ(model=model)], ())
