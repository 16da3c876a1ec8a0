"""The default executor: processes on this machine, each of which may die without the rest."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

import loky

from zoo.parallel.worker import perform
from zoo.workers import Worker


def run_locally(
    tasks: Mapping[str, bytes], workers: int | None
) -> Generator[tuple[str, Callable[[], bytes]]]:
    """Yield each finished task's name and a getter of its answer. Closing kills the workers."""
    waiting = iter(tasks.items())
    running: dict[Future[bytes], tuple[str, Executor]] = {}
    with contextlib.ExitStack() as pools:

        def start(name: str, task: bytes, pool: Executor) -> None:
            running[pool.submit(perform, task)] = name, pool

        for item in itertools.islice(waiting, int(workers or loky.cpu_count())):
            start(*item, pools.enter_context(Worker()))
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            name, pool = running.pop(future)
            if following := next(waiting, None):
                try:
                    start(*following, pool)
                except BrokenExecutor:
                    start(*following, pools.enter_context(Worker()))
            yield name, functools.partial(_answer, future)


def _answer(future: Future[bytes]) -> bytes:
    try:
        return future.result()
    except BrokenExecutor as error:
        code = re.search(r"\((-?\d+)\)", str(error))  # loky gives it only in its message
        raise RuntimeError(
            f"Its worker process ended{f' with code {code[1]}' if code else ''}. If memory ran "
            "out, use fewer workers or draws."
        ) from None
