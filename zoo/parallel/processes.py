"""The default executor: Python processes on this machine.

The standard library's pool runs the user's script again in each worker unless it has a main
guard, and fails every task when one worker dies. Here a death costs only the task that was running.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LocalProcesses:
    """Each of `count` threads starts a worker when it needs one, and waits for its answers."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
        self._starting, self._closed = threading.Lock(), False

    def submit(self, task: bytes) -> Future[bytes]:
        return self._threads.submit(self._ask, task)

    def close(self) -> None:
        """Stop at once, without waiting for tasks that are under way."""
        with self._starting:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            _end(worker)

    def _ask(self, task: bytes) -> bytes:
        worker = self._own_worker()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(task, worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RuntimeError(
                f"Its worker process ended with code {_end(worker)}. If memory ran out, use fewer "
                "workers or draws."
            ) from None

    def _own_worker(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._closed:
                raise RuntimeError("The run was stopped.")
            thread = threading.get_ident()
            if thread in self._workers:
                if self._workers[thread].poll() is None:
                    return self._workers[thread]
                _end(self._workers[thread])
            path = os.pathsep.join(str(folder) or os.curdir for folder in sys.path)
            self._workers[thread] = subprocess.Popen(
                [sys.executable, "-P", "-m", "zoo.parallel.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": path},
                start_new_session=True,  # Ctrl-C goes to the caller alone, who then stops it
            )
            return self._workers[thread]


def _end(worker: subprocess.Popen[bytes]) -> int:
    worker.kill()
    for pipe in (worker.stdin, worker.stdout):
        with contextlib.suppress(OSError):
            if pipe:
                pipe.close()
    return worker.wait()
