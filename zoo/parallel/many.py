"""Fitting many models, or one model to many regions."""

import functools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import pymc as pm

from zoo.arrays import Seed
from zoo.errors import InputError, warn
from zoo.parallel.jobs import Job, describe, pass_on_warnings, run_jobs, whole_fit
from zoo.results.fitted import Fit

type Buildable = pm.Model | Callable[[], pm.Model]


def fit_many(
    models: Mapping[str, Buildable],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    **sampling: Any,
) -> dict[str, Fit | Exception]:
    """Fit each model, and give by name its `Fit` or the error that stopped it.

    Args:
        models: By name, a model or a function of no arguments that reads data and builds one.
        out: A folder where each fit is saved as `NAME.nc` once it finishes. A rerun takes from
            there each fit of the same model, data, options and seed, and replaces the others.
        seed: Each fit's draws depend on this and on its name, and on nothing else.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`.
        workers: Without an executor, the number of local processes; by default one for each
            core. With 1, the fits run in this process.
        progress: Whether to show a progress bar.
        sampling: Options of `zoo.fit`, such as `draws`.
    """
    if not isinstance(models, Mapping):
        raise InputError(f"models is a {type(models).__name__}. Give {{'name': model, ...}}.")
    for name, model in models.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A model is named {name!r}. Give each one a name as text.")
        if not (isinstance(model, pm.Model) or callable(model)):
            raise InputError(
                f"{name!r} is a {type(model).__name__}. Give a model such as models.ode(data), or "
                "a function of no arguments that returns one."
            )
    jobs = {
        name: Job(functools.partial(_built, model), whole_fit) for name, model in models.items()
    }
    outcomes = run_jobs(
        jobs, sampling, out=out, seed=seed, executor=executor, workers=workers, progress=progress
    )
    for name, outcome in outcomes.items():
        pass_on_warnings(name, outcome)
        if outcome.error is not None:
            warn(f"{name} failed: {describe(outcome.error)}")
        else:
            for problem in outcome.value.problems:
                warn(f"{name}: {problem}")
    return {name: x.value if x.error is None else x.error for name, x in outcomes.items()}


def _built(model: Buildable) -> pm.Model:
    return model if isinstance(model, pm.Model) else model()
