"""A local worker process: `python -m zoo.parallel.worker` answers tasks on its input."""

import os
import pickle
import sys
import threading
import traceback
import warnings
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import threadpoolctl

from zoo.errors import InputError

# PyTensor's settings and Python's warning filters belong to the process, so threads take turns.
_turn = threading.RLock()


@dataclass
class Outcome:
    """What a task returned or raised, and the warnings that it gave."""

    value: Any = None
    error: Exception | None = None
    warned: list[tuple[str, type[Warning]]] = field(default_factory=list)


def perform(task: bytes) -> bytes:
    """Run a pickled function, and pickle its `Outcome`. Bytes pass through any executor."""
    outcome = Outcome()
    with _turn, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            function = pickle.loads(task)
            # Sums in linear algebra would otherwise depend on how many cores the worker has.
            with threadpoolctl.threadpool_limits(1):
                outcome.value = function()
        except (Exception, SystemExit) as error:
            outcome.error = portable(error)
    outcome.warned = list(dict.fromkeys((str(item.message), item.category) for item in caught))
    return cloudpickle.dumps(outcome)


def portable(error: BaseException) -> Exception:
    """A copy that can be sent to another process, with its traceback as a note."""
    try:
        sent = pickle.loads(cloudpickle.dumps(error))
    except Exception:  # such as a class whose arguments differ from what it stores
        sent = None
    if not isinstance(sent, Exception):
        sent = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(sent, InputError):
        sent.add_note("".join(traceback.format_exception(error)))
    return sent


def serve() -> None:
    # The pipes are moved aside, so that a task that prints or reads can't garble them.
    with os.fdopen(os.dup(0), "rb") as tasks, os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        while tasks.peek(1):
            pickle.dump(perform(pickle.load(tasks)), answers)
            sys.stdout.flush()
            answers.flush()


if __name__ == "__main__":
    # Under its own name, so that an Outcome is pickled as the class that the caller knows.
    from zoo.parallel import worker

    worker.serve()
