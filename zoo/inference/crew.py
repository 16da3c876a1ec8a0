"""Sharing chains between this process and workers.

A worker needs seconds to start, and most chains need less. So this process never waits for one:
it runs chain after chain, and a worker takes one of those that are left once it is ready.

A worker has none of the caller's global variables, which a user's own Op may read. It is therefore
given a chain only after it has repeated the first draws of this process exactly. A chain that fails
in a worker is run here, where any error is raised as it would be on one core.
"""

import collections
import contextlib
import functools
import importlib
import itertools
import multiprocessing
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Self

import cloudpickle

from zoo.inference.chains import Chains, Draw, repeatable
from zoo.inference.settings import available_cores
from zoo.workers import Worker

_TRIAL_DRAWS = 10
_SECONDS_TO_START = 4


class Crew(contextlib.ExitStack):
    """The workers of one fit, for all of its runs.

    Inside it as a context, this process rounds as they do. Leaving it kills them.
    """

    def __init__(self, cores: int) -> None:
        super().__init__()
        others = min(cores, max(available_cores(), 2)) - 1  # more would only take up memory
        # A daemon, such as a worker of Dask, may not have children.
        self._unstarted = 0 if multiprocessing.current_process().daemon else others
        self._workers: list[Worker] = []

    def __enter__(self) -> Self:
        self.enter_context(repeatable())
        return self

    def start(self) -> list[Worker]:
        wanted, self._unstarted = self._unstarted, 0
        with contextlib.suppress(OSError, NotImplementedError):  # this system allows no more
            for _ in range(wanted):
                worker = self.enter_context(Worker())
                worker.submit(_import_steps)
                self._workers.append(worker)
        return self._workers

    def run(self, chains: Chains, report: Callable[[int], None]) -> list[list[Draw]]:
        """The kept draws of each chain. `report` is told about how many have been made."""
        settings, packed = chains.settings, None
        if self._unstarted or self._workers:
            with contextlib.suppress(Exception):  # pickling runs the objects' own code
                packed = cloudpickle.dumps(chains)
        share, trial, began = _Share(packed, chains), [], time.monotonic()
        while share.waiting:
            chain, kept = share.waiting.popleft(), []
            for made, draw in enumerate(chains.draws(chain), 1):
                if chains.keeps(made):
                    kept.append(draw)
                if chain == 0 and made <= _TRIAL_DRAWS:
                    trial.append(draw)
                    began = time.monotonic()  # the first draws may compile
                elif packed and share.waiting and not share.offered:
                    timed = len(share.kept) * settings.length + made
                    left = (time.monotonic() - began) / timed * len(share.waiting) * settings.length
                    if self._workers or left > _SECONDS_TO_START:
                        share.offer(self.start(), _places(trial))
                share.attend()
                report(share.progress())
            share.kept[chain] = kept
            while share.is_running and not share.waiting:
                share.attend(patience=0.1)
                report(share.progress(drew=False))
        return [share.kept[chain] for chain in range(settings.chains)]


class _Share:
    """Which chains of one run are waiting, which are with a worker, and which are finished."""

    def __init__(self, packed: bytes | None, chains: Chains) -> None:
        self.waiting = collections.deque(range(chains.settings.chains))
        self.kept: dict[int, list[Draw]] = {}
        self.offered = False
        self._packed, self._length, self._drawn = packed, chains.settings.length, 0
        # By task: its worker, its chain unless it is the trial, and our own draws when it began.
        self._tasks: dict[Future[Any], tuple[Worker, int | None, int]] = {}
        self._returned = 0

    @property
    def is_running(self) -> bool:
        return any(chain is not None for _, chain, _ in self._tasks.values())

    def offer(self, workers: list[Worker], trial: bytes) -> None:
        self.offered = True
        for worker in workers:
            self._submit(worker, None, _repeats, trial)

    def attend(self, patience: float = 0) -> None:
        """Take in what the workers have finished, and give them more."""
        if patience:
            wait(self._tasks, patience, FIRST_COMPLETED)
        for task in [task for task in self._tasks if task.done()]:
            worker, chain, _ = self._tasks.pop(task)
            if task.exception() or not task.result():
                self.waiting.extend([] if chain is None else [chain])
                continue
            if chain is not None:
                self.kept[chain], warned = task.result()
                self._returned += 1
                for warning in warned:
                    warnings.warn(warning, stacklevel=1)
            if self.waiting and self._submit(worker, self.waiting[0], _whole, self.waiting[0]):
                self.waiting.popleft()

    def progress(self, drew: bool = True) -> int:
        """The draws so far, taking each worker to keep pace with this process."""
        self._drawn += drew
        since = (self._drawn - then for _, chain, then in self._tasks.values() if chain is not None)
        away = sum(min(draws, self._length - 1) for draws in since)
        return self._drawn + away + self._returned * self._length

    def _submit(self, worker: Worker, chain: int | None, job: Any, argument: Any) -> bool:
        try:
            self._tasks[worker.submit(job, self._packed, argument)] = worker, chain, self._drawn
        except RuntimeError:  # it has died
            return False
        return True


def _places(draws: list[Draw]) -> bytes:
    return b"".join(point[name].tobytes() for point, _ in draws for name in sorted(point))


# The rest runs in a worker.


def _import_steps() -> None:
    importlib.import_module("zoo.steps")


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Chains:
    return pickle.loads(packed)


def _repeats(packed: bytes, trial: bytes) -> bool:
    # The caller has made these draws too, and has given any warning.
    with repeatable(), warnings.catch_warnings(record=True):
        return _places(list(itertools.islice(_unpacked(packed).draws(0), _TRIAL_DRAWS))) == trial


def _whole(packed: bytes, chain: int) -> tuple[list[Draw], list[Warning | str]]:
    with repeatable(), warnings.catch_warnings(record=True, action="default") as caught:
        chains = _unpacked(packed)
        kept = [draw for made, draw in enumerate(chains.draws(chain), 1) if chains.keeps(made)]
    return kept, [item.message for item in caught]
