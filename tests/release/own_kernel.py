"""A user's own kernels, written against the release. Leave them as they are."""

import numpy as np

from zoo.dynamics.declared import (
    COMPARTMENTS,
    FLOWS,
    PARAMETERS,
    move,
    move_pullback,
    rates,
    rates_pullback,
)
from zoo.dynamics.jit import inlined, kernel, on_stack
from zoo.simulation.chain_kernel import chain_step


@inlined
def _scale(amounts, h):
    for flow in range(FLOWS):
        amounts[flow] *= h


@kernel
def euler_step(x, p, h):
    amounts, after = on_stack(1, FLOWS)[0], np.empty(COMPARTMENTS)
    rates(0.0, x, p, amounts)
    _scale(amounts, h)
    move(x, amounts, after)
    return after


@kernel
def euler_step_pullback(x, p, weights, h):
    by_flow, dx, dp = np.empty(FLOWS), np.empty(COMPARTMENTS), np.zeros(PARAMETERS)
    move_pullback(weights, by_flow)
    _scale(by_flow, h)
    rates_pullback(0.0, x, p, by_flow, dx, dp)
    for i in range(COMPARTMENTS):
        dx[i] += weights[i]
    return dx, dp


@kernel
def chain_steps(states, p, h, moved, rng):
    """One step from each row of `states`, in place. False if any fails."""
    fine = True
    for run in range(len(states)):
        fine &= chain_step(0.0, h, states[run], p, moved[run], rng)
    return fine
