"""The loop over runs, spans and pieces that every method shares.

A method is a function that advances `x` from one time to another under constant parameters, and
adds what moved to `counts`. `METHOD` is set in the generated source, so only one is compiled.
"""

import numpy as np
from numpy.typing import NDArray

from zoo.arrays import Floats, Integers
from zoo.compile.declared import COMPARTMENTS, FLOWS
from zoo.compile.jit import kernel
from zoo.simulation.amounts_kernel import BAD_RATE, FINE
from zoo.simulation.chain_kernel import advance_chain
from zoo.simulation.fixed_step_kernel import advance_fixed
from zoo.simulation.gillespie_kernel import advance_gillespie
from zoo.simulation.sde_kernel import OWED, PATH, advance_sde

GILLESPIE, CHAIN_BINOMIAL, SDE, FIXED_STEP = range(4)
METHOD = GILLESPIE


@kernel
def run_block(
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    setting: float,
    scheme: int,
    seeds: NDArray[np.uint64],
    rng: np.random.Generator,
    rng_state: NDArray[np.uint64],
    states: Floats,
    flows: Floats,
    outcomes: Integers,
) -> None:
    """Fill in the last three. `setting` is the step, or the events that Gillespie may take."""
    x = np.empty(COMPARTMENTS)
    work = np.empty((OWED + 1, max(COMPARTMENTS, FLOWS)))
    for run in range(len(initial)):
        for word in range(len(rng_state)):
            rng_state[word] = seeds[run, word]
        t, piece, outcome, events = edges[0], 0, FINE, 0.0
        for i in range(COMPARTMENTS):
            x[i] = work[PATH, i] = states[run, 0, i] = initial[run, i]
            if not 0 <= x[i] < np.inf:
                outcome = BAD_RATE
        for flow in range(FLOWS):
            work[OWED, flow] = 0.0

        for span in range(len(edges) - 1):
            counts = flows[run, span]
            while t < edges[span + 1] and outcome < BAD_RATE:
                while piece < knots.shape[1] and knots[run, piece] <= t:
                    piece += 1
                p, stop = pieces[run, piece], edges[span + 1]
                if piece < knots.shape[1]:
                    stop = min(stop, knots[run, piece])
                if METHOD == GILLESPIE:
                    ended = advance_gillespie(t, stop, setting - events, x, p, counts, work, rng)
                elif METHOD == CHAIN_BINOMIAL:
                    ended = advance_chain(t, stop, setting, x, p, counts, work, rng)
                elif METHOD == SDE:
                    ended = advance_sde(t, stop, setting, x, p, counts, work, rng)
                else:
                    ended = advance_fixed(t, stop, setting, x, p, counts, work, scheme)
                t, outcome = stop, max(outcome, ended)
            for flow in range(FLOWS):
                events += counts[flow]
            for i in range(COMPARTMENTS):
                states[run, span + 1, i] = x[i]
        outcomes[run] = outcome
