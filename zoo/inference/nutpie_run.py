"""Running nutpie's sampler on a compiled density.

It sees only the flat, unconstrained vector. Its own bridge to PyMC compiles a second function for
the trace, and keeps neither on disk, which costs each new process over ten seconds.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import nutpie
import pyarrow
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel

from zoo.arrays import Floats
from zoo.compile.density import Density
from zoo.inference.settings import Settings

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
    density: Density,
    start: Callable[[int], Floats],
    settings: Settings,
    seed: int,
    report: Callable[[int], None],
    **tuning: Any,
) -> tuple[Floats, dict[str, Any]]:
    """Positions over (chain, draw, element), and each statistic over (chain, draw).

    `start` gives a chain's first position from a seed, and `report` is told the draws so far.
    """

    def advance(chains: Sequence[Any]) -> None:
        report(sum(chain.finished_draws for chain in chains))

    # Not blocking, since nutpie would swallow Ctrl-C and return a partial trace as if whole.
    running = nutpie.sample(
        _as_nutpie_model(density, start),
        draws=settings.made,
        tune=max(settings.tune, 1),
        chains=settings.chains,
        cores=settings.cores,
        seed=seed,
        progress_bar=False,
        progress_callback=advance,
        return_raw_trace=True,
        blocking=False,
        **tuning,
    )
    try:
        draws, statistics = running.wait().get_arrow_trace()
    except BaseException:
        running.cancel()
        raise

    def kept(batches: Sequence[Any], name: str) -> Any:
        made = np.stack([chain.column(name).to_numpy()[-settings.made :] for chain in batches])
        blocks = made.reshape(settings.chains, settings.draws, settings.thin)
        # Thinning must hide no divergence, and no work.
        if made.dtype == bool:
            return blocks.any(axis=2)
        return blocks.sum(axis=2) if name == "n_steps" else blocks[:, :, -1]

    flat = np.stack(
        [pyarrow.array(chain.column("position")).flatten().to_numpy() for chain in draws]
    )
    positions = flat.reshape(settings.chains, -1, len(density.start))[:, -settings.made :]
    positions = positions[:, settings.thin - 1 :: settings.thin]
    return positions, {name: kept(statistics, name) for name in STATISTICS}


def _as_nutpie_model(density: Density, start: Callable[[int], Floats]) -> Any:
    size = len(density.start)
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.native.function,
        compiled_expand_func=_compiled_copy(),
        initial_point_func=start,
        shared_data={"data": density.data},  # kept alive for as long as the sampler is
        shared_var_keys={},
        user_data=density.table,
        n_expanded=size,
        shape_info=(["position"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"position": (size,)},
        _coords={},
    )


def _copy(size: int, _traced: int, position: Any, trace: Any, _table: Any) -> int:
    for i in range(size):
        trace[i] = position[i]
    return 0


@functools.cache
def _compiled_copy() -> Any:
    doubles = types.CPointer(types.double)
    return numba.cfunc(types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr))(
        _copy
    )
