"""Running tasks here, in local processes or on any executor, with the same results."""

import contextlib
import functools
import math
import pickle
import time
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, Executor, Future, as_completed
from typing import Any

import cloudpickle

from zoo.counts import limited
from zoo.errors import InputError
from zoo.parallel.processes import OutOfTime, run_locally, time_left
from zoo.parallel.worker import Outcome, perform
from zoo.progress import progress_bar

type Finished = Generator[tuple[str, Outcome]]


def run_all(
    tasks: Mapping[str, Callable[[], Any]],
    executor: Executor | None,
    workers: int | None,
    title: str | None,
    seconds: float = math.inf,
) -> Finished:
    """Yield each task's name and outcome as it finishes, under a progress bar if it has a `title`.

    Without an executor there are `workers` local processes, by default one for each core; with
    `workers=1` the tasks run in this one. Closing the generator cancels what is left.

    A task that is not done within `seconds` from now has an `OutOfTime` as its error. Only another
    process can be stopped, so with a limit no task runs in this one.
    """
    check_workers(executor, workers)
    deadline = time.monotonic() + seconds
    with progress_bar(title is not None, len(tasks)) as report:
        report(f"{title}: 0 of {len(tasks)}", 0)
        with contextlib.closing(_run(tasks, executor, workers, deadline)) as finished:
            for done, item in enumerate(finished, 1):
                yield item
                report(f"{title}: {done} of {len(tasks)}", done)


def check_workers(executor: Any, workers: int | None) -> None:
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
    tasks: Mapping[str, Callable[[], Any]],
    executor: Executor | None,
    workers: int | None,
    deadline: float,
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
        yield from _collect(packed, executor, deadline)
    elif deadline == math.inf and (workers == 1 or (workers is None and len(packed) == 1)):
        for name, one in packed.items():
            yield name, _outcome(functools.partial(perform, one))
    else:
        with contextlib.closing(run_locally(packed, workers, deadline)) as finished:
            yield from ((name, _outcome(answer)) for name, answer in finished)


def _collect(packed: Mapping[str, bytes], executor: Executor, deadline: float) -> Finished:
    pending: dict[Future[bytes], str] = {}
    try:
        for name, task in packed.items():
            try:
                pending[executor.submit(_perform_afresh, task, uuid.uuid4().hex)] = name
            except Exception as error:  # it broke or was closed; earlier tasks still count
                yield name, Outcome(error=error)
        with contextlib.suppress(TimeoutError):
            for future in as_completed(list(pending), time_left(deadline)):
                yield pending.pop(future), _outcome(future.result)
        for future, name in pending.items():
            if future.done():
                yield name, _outcome(future.result)
            else:
                late = "The time limit passed before it was done."
                going = "" if future.cancel() else " It may still be running on the executor."
                yield name, Outcome(error=OutOfTime(late + going))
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
