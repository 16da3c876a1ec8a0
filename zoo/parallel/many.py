"""Fitting many models, or one model to many regions."""

import functools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import pymc as pm

from zoo.arrays import Seed
from zoo.data.panel import Panel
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
    """Fit many models, in parallel. One that fails stops no other.

    Errors and the fits' problems are warned of at the end.

    Parameters
    ----------
    models : dict
        By name, a model or a function of no arguments that reads data and builds one.
    out : str or path, optional
        A folder where each fit is saved as `NAME.nc` once it finishes. A rerun takes from there
        each fit of the same model, data, options and seed, and replaces the others. By default none
        is saved.
    seed : int or numpy.random.Generator, optional
        Each fit's draws depend on this and on its name, and not on the other fits or on where it
        runs.
    executor : concurrent.futures.Executor, optional
        Where the fits run, such as Dask's `client.get_executor()`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
        With 1, the fits run in this process.
    progress : bool, default True
        Whether to show a progress bar.
    **sampling
        Options of `zoo.fit` for every fit, such as `draws`, `tune`, `chains` and `sampler`.

    Returns
    -------
    dict
        By name, each model's `Fit` or the error that stopped it.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> kinds = {x: models.ode(school, initial={"I": 1}, noise=x) for x in ("negbin", "normal")}
    >>> fits = zoo.fit_many(kinds, seed=1)
    >>> fits["normal"].summary().loc["R0"]
    """
    if isinstance(models, Panel):
        raise InputError(
            "fit_many takes models, and was given a Panel. For a separate fit to each group, give "
            "{str(label): models.ode(data) for label, data in panel.items()}. For one fit to "
            "them all, use zoo.fit(models.ode(panel))."
        )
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
