"""Outbreaks that could happen, from Gaussian ones that may run backwards or below zero."""

import numpy as np

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.simulation.numeric import speeds

# An Euler step is this share of the time that the fastest flow takes, within these many a row.
_STEP_SHARE, _MIN_STEPS, _MAX_STEPS = 0.01, 4, 1000


def possible_path(
    compartments: Compartments, start: Floats, flows: Floats
) -> tuple[Floats, Floats]:
    """States (draw, edge, compartment) and flows (draw, span, flow), none of them negative.

    Cutting each flow off at zero would add cases that never were. So a flow that has run backwards
    gives nothing until it has made up the ground, and its total stands unless its source runs dry.
    """
    change = compartments.stoichiometry
    leaves, enters = (change < 0).astype(float), (change > 0).astype(float)
    totals = flows.cumsum(axis=1)
    totals = np.minimum(totals, totals[:, -1:])
    states = np.empty((len(start), flows.shape[1] + 1, len(change)))
    states[:, 0], moved, flows = start, np.zeros_like(totals[:, 0]), np.empty_like(totals)
    for span in range(flows.shape[1]):
        amounts = np.maximum(totals[:, span] - moved, 0)
        for _ in change:  # a shortage is passed down a chain of compartments, one at a time
            held, leaving = states[:, span] + amounts @ enters.T, amounts @ leaves.T
            if not (short := leaving > held + 1e-9).any():
                break
            amounts *= 1 - (1 - np.divide(held, leaving, np.ones_like(held), where=short)) @ leaves
        flows[:, span], moved = amounts, moved + amounts
        states[:, span + 1] = np.maximum(states[:, span] + amounts @ change.T, 0)
    return states, flows


def euler_step(compartments: Compartments, start: Floats, pieces: Floats, period: float) -> float:
    """A step short enough for nearly all of these draws."""
    some = slice(None, None, max(1, len(pieces) // 200))
    values = pieces[some].reshape(-1, pieces.shape[2])
    states = np.repeat(start[some], pieces.shape[1], axis=0).clip(1)
    slopes = np.abs(speeds(compartments, 0.0, states.T, values.T))
    fastest = np.quantile(np.nan_to_num(slopes, posinf=0).max(axis=0), 0.9)
    return period / float(np.clip(np.ceil(fastest * period / _STEP_SHARE), _MIN_STEPS, _MAX_STEPS))
