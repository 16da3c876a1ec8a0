"""Running tasks here, in local processes or on any executor, with the same results."""

import contextlib
import functools
import pickle
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, Executor, Future, as_completed
from typing import Any

import cloudpickle

from zoo.counts import limited
from zoo.errors import InputError
from zoo.parallel.processes import run_locally
from zoo.parallel.worker import Outcome, perform
from zoo.progress import progress_bar

type Finished = Generator[tuple[str, Outcome]]


def run_all(
    tasks: Mapping[str, Callable[[], Any]],
    executor: Executor | None,
    workers: int | None,
    title: str | None,
) -> Finished:
    """Yield each task's name and outcome as it finishes, under a progress bar if it has a `title`.

    Without an executor there are `workers` local processes, by default one for each core; with
    `workers=1` the tasks run in this one. Closing the generator cancels what is left.
    """
    _check(executor, workers)
    with progress_bar(title is not None, len(tasks)) as report:
        report(f"{title}: 0 of {len(tasks)}", 0)
        with contextlib.closing(_run(tasks, executor, workers)) as finished:
            for done, item in enumerate(finished, 1):
                yield item
                report(f"{title}: {done} of {len(tasks)}", done)


def _check(executor: Any, workers: int | None) -> None:
    if executor is None:
        if workers is not None:
            limited("workers", workers)
    elif hasattr(executor, "get_executor") or not hasattr(executor, "submit"):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor, such "
            "as a Dask client's client.get_executor(), or a number of processes as workers."
        )
    elif workers is not None:
        raise InputError("An executor has its own workers, so leave out workers.")


def _run(
    tasks: Mapping[str, Callable[[], Any]], executor: Executor | None, workers: int | None
) -> Finished:
    packed = {}
    for name, task in tasks.items():
        try:
            packed[name] = cloudpickle.dumps(task)
        except Exception as error:  # pickling runs the objects' own code
            remedy = "Give a function that opens its files and builds its model when called."
            yield (
                name,
                Outcome(error=InputError(f"It can't be sent to a worker: {error}. {remedy}")),
            )
    if executor is not None:
        yield from _collect(packed, executor)
    elif workers == 1 or (workers is None and len(packed) == 1):
        for name, one in packed.items():
            yield name, _outcome(functools.partial(perform, one))
    else:
        with contextlib.closing(run_locally(packed, workers)) as finished:
            yield from ((name, _outcome(answer)) for name, answer in finished)


def _collect(packed: Mapping[str, bytes], executor: Executor) -> Finished:
    pending: dict[Future[bytes], str] = {}
    try:
        for name, task in packed.items():
            try:
                pending[executor.submit(_perform_afresh, task, uuid.uuid4().hex)] = name
            except Exception as error:  # it broke or was closed; earlier tasks still count
                yield name, Outcome(error=error)
        for future in as_completed(list(pending)):
            yield pending.pop(future), _outcome(future.result)
    finally:
        for future in pending:
            future.cancel()


def _perform_afresh(task: bytes, unique: str) -> bytes:
    """Dask gives an earlier answer for the same arguments, though a file may have changed since."""
    return perform(task)


def _outcome(answer: Callable[[], bytes]) -> Outcome:
    try:
        return pickle.loads(answer())
    except CancelledError:  # which says nothing itself
        return Outcome(error=CancelledError("It was cancelled, as when its executor is closed."))
    except Exception as error:  # the worker died
        return Outcome(error=error)
