"""Loops over a log-density, which is given as the addresses of its routine and its table."""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import inlined, kernel, on_stack
from zoo.compile.pointers import call


@inlined
def _log_density(routine: int, table: int, position: Floats) -> float:
    logp = on_stack(1, 1)
    rejected = call(routine, len(position), position.ctypes.data, 0, logp.ctypes.data, table)
    return -np.inf if rejected else logp[0, 0]


@kernel
def log_densities(routine: int, table: int, positions: Floats) -> Floats:
    found = np.empty(len(positions))
    for i in range(len(positions)):
        found[i] = _log_density(routine, table, positions[i])
    return found


@kernel
def metropolis(
    routine: int, table: int, position: Floats, moves: Floats, log_uniforms: Floats
) -> tuple[Floats, float, int]:
    visited, accepted = np.empty(moves.shape), 0
    logp = _log_density(routine, table, position)
    for sweep in range(len(moves)):
        proposal = visited[sweep]
        for i in range(len(position)):
            proposal[i] = position[i] + moves[sweep, i]
        proposed = _log_density(routine, table, proposal)
        if log_uniforms[sweep] < proposed - logp:
            position, logp, accepted = proposal, proposed, accepted + 1
        for i in range(len(position)):
            proposal[i] = position[i]
    return visited, logp, accepted
