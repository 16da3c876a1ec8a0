"""Running nutpie's sampler on a compiled density.

It sees only the flat, unconstrained vector. Its own bridge to PyMC compiles a second function for
the trace, and keeps neither on disk, which costs each new process over ten seconds.
"""

from collections.abc import Callable, Sequence
from typing import Any

from zoo.arrays import Floats
from zoo.compile.prepared import Routine
from zoo.inference.nutpie_routes import draws_by_name
from zoo.inference.settings import Settings
from zoo.inference.work import CPU_SECONDS, EVALUATIONS

STATISTICS = (
    "diverging",
    "depth",
    "maxdepth_reached",
    "n_steps",
    "index_in_trajectory",
    "step_size",
    "mean_tree_accept",
    "logp",
    "energy",
    "energy_error",
)


def run_nutpie(
    density: Routine,
    size: int,
    start: Callable[[int], Floats],
    settings: Settings,
    seed: int,
    report: Callable[[int], None],
    **tuning: Any,
) -> tuple[Floats, dict[str, Any]]:
    """Positions over (chain, draw, element), and each statistic over (chain, draw).

    With the statistics comes one number, the CPU time of the draws after warm-up.

    `start` gives a chain's first position from a seed, and `report` is told the draws so far.
    """

    def advance(chains: Sequence[Any]) -> None:
        report(sum(chain.finished_draws for chain in chains))

    found = draws_by_name(
        density,
        size,
        start,
        STATISTICS,
        draws=settings.made,
        tune=max(settings.tune, 1),
        chains=settings.chains,
        cores=settings.cores,
        seed=seed,
        progress_callback=advance,
        **tuning,
    )

    def kept(name: str) -> Any:
        made = found[name][:, -settings.made :]
        blocks = made.reshape(settings.chains, settings.draws, settings.thin, *made.shape[2:])
        # Thinning must hide no divergence, and no work.
        if made.dtype == bool:
            return blocks.any(axis=2)
        return blocks.sum(axis=2) if name == "n_steps" else blocks[:, :, -1]

    statistics = {name: kept(name) for name in STATISTICS}
    steps = statistics[EVALUATIONS] = statistics["n_steps"].astype("int64")
    # nutpie does not time its warm-up apart, so the time is shared out by leapfrog steps.
    statistics[CPU_SECONDS] = found[CPU_SECONDS] * float(
        steps.sum() / max(found["n_steps"].sum(), 1)
    )
    return kept("position"), statistics
