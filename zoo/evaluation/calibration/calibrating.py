"""Simulation-based calibration: does a model's fit find the parameters that made its data?"""

import contextlib
import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pymc as pm

from zoo.arrays import Seed, generator
from zoo.building.attaching import family_of
from zoo.building.chosen import chosen_priors, require_priors_used
from zoo.counts import limited
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, require_known, warn
from zoo.evaluation.calibration.journal import Journal
from zoo.evaluation.calibration.outcome import MIN_RUNS, Calibration
from zoo.evaluation.calibration.replicate import Factory, PriorFollowsData, Replicate, Result
from zoo.evaluation.calibration.simulating import SIMULATORS, Data, from_the_prior
from zoo.parallel.executors import run_all
from zoo.parallel.identity import fingerprint, own_seed
from zoo.parallel.jobs import describe, sampling_settings, writable_folder
from zoo.processes.study import Study

# If this many fits fail before any succeeds, the rest would too.
_PATIENCE = 5


def calibrate(
    factory: Factory,
    data: Data,
    *,
    runs: int,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    simulator: str = "model",
    condition: Callable[[Any], bool] | None = None,
    step: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Calibration:
    """Check that a model's fits find the parameters that made simulated data.

    Each replicate draws parameters from the prior, simulates data, fits them, and ranks the true
    values among the draws. If the sampler and the likelihood are right, the ranks are uniform. That
    checks the computation, and does not say that the model suits a real outbreak.

    Parameters
    ----------
    factory : callable
        A function from data to a model with informative priors, such as
        `functools.partial(models.ode, priors=...)`.
    data : Outbreak, Panel, Events or DataFrame
        What simulated data are to be like: their population, rows, columns and blanks, or the
        design of a study.
    runs : int
        The number of replicates, at least 10. With 200, an sd that is out by a third is caught more
        often than not.
    seed : int or numpy.random.Generator, optional
        A replicate depends on this and on its number alone, so more runs add to fewer.
    executor : concurrent.futures.Executor, optional
        Where the fits run, as in `zoo.fit_many`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
    simulator : {"model", "gillespie"}, default "model"
        "model" tests the sampler. "gillespie" takes outbreaks from the declaration's exact Markov
        process instead, and so tests the model as an approximation to it.
    condition : callable, optional
        A function of simulated data that says whether to keep them. Parameters are drawn again with
        the data, so the test stays valid. By default all are kept.
    step : class, function or str, optional
        Step methods to test in place of the usual sampler, as for `zoo.fit`. Each replicate has a
        model of its own, so give a class, a name, or a function such as
        `lambda: zoo.steps.RandomWalk(sweeps=1)`.
    out : str or path, optional
        A folder in which each replicate is noted, and from which a rerun takes them.
    progress : bool, default True
        Whether to show a progress bar.
    **sampling
        Options of `zoo.fit` for every fit, such as `draws`, `tune`, `chains` and `sampler`.

    Returns
    -------
    Calibration
        Whether it `passed`, its `problems`, a `summary()` and plots.

    References
    ----------
    Talts et al. (2018).

    Examples
    --------
    >>> from functools import partial
    >>> like = datasets.load("smallpox_abakaliki_1967")
    >>> factory = partial(models.attack_rate, priors={"R0": "LogNormal(0.5, 0.5)"})
    >>> found = zoo.calibrate(factory, like, runs=200, seed=1, draws=200, tune=200, chains=2)
    >>> print(found.verdict)
    """
    _check(factory, condition)
    runs = limited("runs", runs, MIN_RUNS)
    if step is not None:
        sampling |= {"step": step, "target_accept": None}  # which only the default NUTS takes
    settings = sampling_settings(sampling, out)
    require_known("simulator", [simulator], SIMULATORS)
    model, root = factory(data), int(generator(seed).integers(2**62))
    if not isinstance(model, pm.Model):
        raise InputError(f"The factory returned {type(model).__name__}. Have it return its model.")
    if not (isinstance(data, Outbreak | Panel | Events) or isinstance(family_of(model), Study)):
        raise InputError(f"data is a {type(data).__name__}. Give an Outbreak, a Panel or Events.")
    require_priors_used(model)
    simulate = from_the_prior(model, data, simulator == "gillespie", condition)
    replicates = [
        Replicate(
            factory,
            dict(chosen_priors(model).used),
            simulate(np.random.default_rng(own_seed(root, f"data {run}"))),
            settings,
            own_seed(root, f"fit {run}"),
        )
        for run in range(runs)
    ]
    journal = Journal(None, "")
    if out is not None:
        path = writable_folder(out) / "replicates.jsonl"
        journal = Journal(path, fingerprint(model, settings, None))
    results = _run(replicates, journal, executor, workers, progress)
    calibration = Calibration([x.simulated for x in replicates], results, simulator)
    for problem in calibration.problems:
        warn(problem)
    return calibration


def _check(factory: object, condition: object) -> None:
    if not callable(factory) or isinstance(factory, pm.Model):
        raise InputError(
            f"factory is a {type(factory).__name__}, but a model is built afresh for each "
            "replicate. Give a function of the data, such as lambda data: models.ode(data, ...)."
        )
    if condition is not None and not callable(condition):
        raise InputError(
            f"condition is a {type(condition).__name__}. Give a function, like "
            "lambda data: data.frame['cases'].sum() > 20."
        )


def _run(
    replicates: list[Replicate],
    journal: Journal,
    executor: Executor | None,
    workers: int | None,
    progress: bool,
) -> list[Result]:
    results = {str(run): x for run, one in enumerate(replicates) if (x := journal.find(one))}
    tasks = {str(run): one for run, one in enumerate(replicates) if str(run) not in results}
    errors: list[Exception] = []
    running = run_all(tasks, executor, workers, "Replicates" if progress else None)
    with contextlib.closing(running):
        for name, outcome in running:
            if isinstance(outcome.error, PriorFollowsData):
                raise outcome.error
            results[name] = (
                Result(failed=describe(outcome.error)) if outcome.error else outcome.value
            )
            results[name].warned += [message for message, _ in outcome.warned]
            journal.add(tasks[name], results[name])
            errors += [outcome.error] if outcome.error else []
            if len(errors) == _PATIENCE and not any(x.ranked for x in results.values()):
                break
    if not any(x.ranked for x in results.values()):
        if errors:
            raise errors[0]
        raise InputError(f"The factory refused every simulated data set. {results['0'].refused}")
    return [results[str(run)] for run in range(len(replicates))]
