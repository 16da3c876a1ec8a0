"""Fresh processes on this machine, from loky.

They are not forked, which is unsafe once Arrow or a notebook has started a thread. Nor do they run
the caller's script, so it needs no main guard, whatever the start method of `multiprocessing`.
"""

import os
import signal
import threading
import time

import loky
import psutil

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONUNBUFFERED": "1",  # a worker is killed when the work is done
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # what a worker gains is compiled models, not a leak
}


class Worker(loky.ProcessPoolExecutor):
    """A pool of one, since a pool fails all of its tasks when any worker dies.

    Leaving it as a context kills the process.
    """

    def __init__(self) -> None:
        super().__init__(1, initializer=_prepare, initargs=[os.getpid()], env=_ENVIRONMENT)

    def __exit__(self, *raised: object) -> None:
        self.shutdown(kill_workers=True)


def _prepare(caller: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the caller stops its workers
    os.dup2(2, 1)  # what a task prints stays out of the caller's output
    threading.Thread(target=_exit_after, args=[caller], daemon=True).start()


def _exit_after(caller: int) -> None:
    """A loky worker would wait for ever on a caller that was killed."""
    while os.getppid() == caller and psutil.pid_exists(caller):  # Windows keeps a dead parent's id
        time.sleep(1)
    os._exit(1)
