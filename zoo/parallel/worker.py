"""Running one task, wherever that is, and packing up what came of it."""

import pickle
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
