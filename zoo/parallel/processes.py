"""The default executor: processes on this machine, each of which may die without the rest."""

import collections
import contextlib
import functools
import math
import re
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from threading import TIMEOUT_MAX
from typing import NamedTuple

import loky

from zoo.parallel.worker import perform
from zoo.workers import Worker


class OutOfTime(TimeoutError):
    """A task was stopped, or never begun, to keep to a time limit."""


class _Running(NamedTuple):
    name: str
    pool: Executor
    began: float


def time_left(deadline: float) -> float | None:
    """As a timeout of `concurrent.futures`."""
    return None if deadline == math.inf else min(max(deadline - time.monotonic(), 0), TIMEOUT_MAX)


def run_locally(
    tasks: Mapping[str, bytes], workers: int | None, deadline: float = math.inf
) -> Generator[tuple[str, Callable[[], bytes]]]:
    """Yield each finished task's name and a getter of its answer. Closing kills the workers.

    While others wait, a task may take half of the time that was left when it began. So one that
    never ends can't keep the rest from their turn.
    """
    waiting = collections.deque(tasks.items())
    running: dict[Future[bytes], _Running] = {}
    with contextlib.ExitStack() as pools:

        def start_next(pool: Executor | None) -> None:
            if not waiting or time.monotonic() >= deadline:
                return
            pool = pool or pools.enter_context(Worker())
            name, task = waiting.popleft()
            try:
                future = pool.submit(perform, task)
            except BrokenExecutor:
                pool = pools.enter_context(Worker())
                future = pool.submit(perform, task)
            running[future] = _Running(name, pool, time.monotonic())

        for _ in range(int(workers or loky.cpu_count())):
            start_next(None)
        while running:
            oldest = next(iter(running))
            limit = (running[oldest].began + deadline) / 2 if waiting else deadline
            if done := wait(running, time_left(limit), FIRST_COMPLETED).done:
                name, pool, _ = running.pop(future := done.pop())
                start_next(pool)
                yield name, functools.partial(_answer, future)
                continue
            name, pool, began = running.pop(oldest)
            pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
            why = "to leave time for the others" if limit < deadline else "at the time limit"
            stopped = f"It was stopped after {time.monotonic() - began:,.0f} seconds, {why}."
            start_next(None)
            yield name, functools.partial(_late, stopped)
    for name, _ in waiting:
        yield name, functools.partial(_late, "The time limit passed before its turn came.")


def _late(message: str) -> bytes:
    raise OutOfTime(message)


def _answer(future: Future[bytes]) -> bytes:
    try:
        return future.result()
    except BrokenExecutor as error:
        code = re.search(r"\((-?\d+)\)", str(error))  # loky gives it only in its message
        raise RuntimeError(
            f"Its worker process ended{f' with code {code[1]}' if code else ''}. If memory ran "
            "out, use fewer workers or draws."
        ) from None
