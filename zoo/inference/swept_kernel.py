"""What compiled sweeps share for moving a positive parameter.

Its prior is the Gamma whose shape and rate are `gamma`. If those are zero, it is `table`: the
log-density of log x, at even steps.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined

TABLE_REACH = 20.0  # of log x, on each side of zero
SMALLEST = 1e-300  # a vague prior that met no events has mass below the smallest float


@inlined
def log_prior(gamma: Floats, table: Floats, x: float) -> float:
    """The density of log x."""
    log_density = gamma[0] * math.log(x) - gamma[1] * x
    if len(table):
        at = min(max(0.5 + 0.5 * math.log(x) / TABLE_REACH, 0.0), 1 - 1e-12) * (len(table) - 1)
        log_density += table[int(at)] + (at - int(at)) * (table[int(at) + 1] - table[int(at)])
    return log_density


@inlined
def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return log_ratio >= 0 or rng.standard_exponential() > -log_ratio


@inlined
def jitter(rng: np.random.Generator) -> float:
    """A symmetric step, now and then a hundred times shorter, in case the prior is that narrow."""
    return 2.4 * rng.standard_normal() * math.exp(-5 * rng.random() ** 3)


@inlined
def new_rate(
    rate: float,
    events: int,
    exposure: float,
    gamma: Floats,
    table: Floats,
    rng: np.random.Generator,
) -> float:
    if not len(table):
        return max(rng.standard_gamma(gamma[0] + events) / (gamma[1] + exposure), SMALLEST)
    step = jitter(rng) / math.sqrt(events + 1)
    new = rate * math.exp(step)
    ratio = log_prior(gamma, table, new) - log_prior(gamma, table, rate)
    return new if accepts(ratio + events * step - (new - rate) * exposure, rng) else rate
