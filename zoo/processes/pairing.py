"""Keeping two runs of a chain, or of the exact Markov process, on the same random numbers.

Such a run uses more numbers when more happens, so two runs fall out of step as soon as they
differ. If each span starts a stream of its own, they are back in step at every edge. The law of
either run is unchanged, since the process is Markov.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from zoo.arrays import Floats
from zoo.building.paths import PAIRED


def run_in_step(
    run: Callable[[Floats, Floats], Sequence[Floats]],
    start: Floats,
    edges: Floats,
    carry: Mapping[str, Floats],
) -> Sequence[Floats]:
    """`run(start, edges)`, made a span at a time if `carry` says that it is one of a pair.

    `run` gives the states over (draw, edge, compartment), and then arrays over (draw, span, ...).
    """
    if PAIRED not in carry:
        return run(start, edges)
    states, others = [start], []
    for span in range(len(edges) - 1):
        ends, *rest = run(states[-1], edges[span : span + 2])
        states.append(ends[:, -1])
        others.append(rest)
    return [np.stack(states, axis=1), *map(np.hstack, zip(*others, strict=True))]
