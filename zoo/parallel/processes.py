"""The default executor: loky's processes on this machine, which need no main guard.

A pool fails all of its tasks when one worker dies, so each worker has a pool to itself.
"""

import contextlib
import functools
import itertools
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

import loky

from zoo.parallel.worker import perform

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONUNBUFFERED": "1",  # a worker is killed when the work is done
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # what a worker gains is compiled models, not a leak
}


def run_locally(
    tasks: Mapping[str, bytes], workers: int | None
) -> Generator[tuple[str, Callable[[], bytes]]]:
    """Yield each finished task's name and a getter of its answer. Closing kills the workers."""
    waiting = iter(tasks.items())
    running: dict[Future[bytes], tuple[str, Executor]] = {}
    with contextlib.ExitStack() as pools:

        def new_pool() -> Executor:
            pool = loky.ProcessPoolExecutor(1, initializer=_prepare_worker, env=_ENVIRONMENT)
            pools.callback(pool.shutdown, kill_workers=True)
            return pool

        def start(name: str, task: bytes, pool: Executor) -> None:
            running[pool.submit(perform, task)] = name, pool

        for item in itertools.islice(waiting, int(workers or loky.cpu_count())):
            start(*item, new_pool())
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            name, pool = running.pop(future)
            if following := next(waiting, None):
                try:
                    start(*following, pool)
                except BrokenExecutor:
                    start(*following, new_pool())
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


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the caller stops its workers
    os.dup2(2, 1)  # what a task prints stays out of the caller's output
    threading.Thread(target=_exit_after, args=[os.getppid()], daemon=True).start()


def _exit_after(caller: int) -> None:
    """A loky worker would wait for ever on a caller that was killed."""
    while os.getppid() == caller:
        time.sleep(1)
    os._exit(1)
