"""Two ways to hand nutpie a compiled density. No other module uses what nutpie keeps private.

The direct route gives it machine code, through a class whose fields have changed in a patch
release. The public route gives it a Python function, which is slower, and makes the same draws.
"""

import functools
import importlib
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow

from zoo.arrays import Floats
from zoo.compile.jit import callback
from zoo.compile.pointers import COPY, copy
from zoo.compile.prepared import Routine
from zoo.errors import warn
from zoo.inference.nutpie_import import nutpie
from zoo.inference.work import CPU_SECONDS

type Start = Callable[[int], Floats]


def draws_by_name(
    density: Routine, size: int, start: Start, statistics: Sequence[str], **options: Any
) -> dict[str, Any]:
    """`position` and each statistic, over (chain, draw, ...). Tuning comes before the draws.

    With them comes the CPU time of the whole run.
    """
    try:
        return _direct(density, size, start, statistics, options)
    except (ImportError, AttributeError, TypeError, KeyError) as error:
        found = _public(density, size, start, statistics, options)
        warn(
            f"nutpie {nutpie.__version__} differs from the release that epizoo was tested with "
            f"({error}), so it was run in a slower way. The draws are not affected. To be quick "
            "again, run `pip install .` in epizoo's folder, which installs the tested release."
        )
        return found


def _finished(model: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()  # the chains run in threads of their own
    # Not blocking, since nutpie would swallow Ctrl-C and return a partial trace as if whole.
    running = nutpie.sample(model, blocking=False, progress_bar=False, **options)
    try:
        return running.wait(), time.process_time() - began
    except BaseException:
        running.cancel()
        raise


def _direct(
    density: Routine, size: int, start: Start, statistics: Sequence[str], options: dict[str, Any]
) -> dict[str, Any]:
    model = importlib.import_module("nutpie.compile_pymc").CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.function,
        compiled_expand_func=_compiled_copy(),
        initial_point_func=start,
        shared_data={"data": density},  # kept alive for as long as the sampler is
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
    trace, seconds = _finished(model, return_raw_trace=True, **options)
    draws, recorded = trace.get_arrow_trace()
    flat = [pyarrow.array(chain.column("position")).flatten().to_numpy() for chain in draws]
    found = {name: np.stack([x.column(name).to_numpy() for x in recorded]) for name in statistics}
    return found | {"position": np.stack(flat).reshape(len(draws), -1, size), CPU_SECONDS: seconds}


def _public(
    density: Routine, size: int, start: Start, statistics: Sequence[str], options: dict[str, Any]
) -> dict[str, Any]:
    model = importlib.import_module("nutpie.compiled_pyfunc").from_pyfunc(
        size,
        lambda: density.with_gradient,
        lambda *_: lambda position: {"position": position.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["position"],
        make_initial_point_fn=start,
    )
    trace, seconds = _finished(model, save_warmup=True, **options)
    groups = dict.fromkeys(statistics, "sample_stats") | {"position": "posterior"}
    return {CPU_SECONDS: seconds} | {
        name: np.concatenate([trace[f"warmup_{x}"][name].values, trace[x][name].values], axis=1)
        for name, x in groups.items()
    }


@functools.cache
def _compiled_copy() -> Any:
    return callback(copy, COPY)
