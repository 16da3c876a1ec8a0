"""What a sampler's draws cost, in evaluations of the log-density and in CPU time.

An evaluation is a new point that is tried: a proposal, a leapfrog step or a run of a filter. A step
that works out the density again where the chain stands is not charged for it, so the count belongs
to the algorithm and not to how it was written.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

#: A statistic of each draw, which any step may report.
EVALUATIONS = "evaluations"
#: Attributes of `sample_stats`: for the draws after warm-up, and by the clock for everything.
CPU_SECONDS, SAMPLING_TIME = "cpu_seconds", "sampling_time"


def evaluations(steps: Sequence[Any], stats: Sequence[Mapping[str, Any]]) -> float:
    """Those of one draw, or NaN unless every step's are known."""
    return sum(map(_of_step, steps, stats)) if len(steps) == len(stats) else math.nan


def _of_step(step: Any, stats: Mapping[str, Any]) -> float:
    # PyMC's NUTS and HamiltonianMC have their own names for the number of leapfrog steps.
    for name in (EVALUATIONS, "tree_size", "n_steps"):
        if name in stats:
            return float(stats[name])
    if type(step) is pm.Metropolis:
        return float(np.size(step.scaling)) if step.elemwise_update else 1.0
    return math.nan
