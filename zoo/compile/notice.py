"""Telling the user that code is being compiled, as soon as it begins."""

import gc
import inspect
import logging
import math
import time
from typing import Any

from numba.core import event

_MESSAGE = "Compiling code that epizoo needs for this. It takes some seconds, and is then kept."
_PAUSE = 5.0  # seconds without compiling, after which any more is news again


def called_by_us(apart_from: str) -> bool:
    frame = inspect.currentframe()
    while frame:
        name = str(frame.f_globals.get("__name__"))
        if name.startswith("zoo.") and name not in (apart_from, __name__):
            return True
        frame = frame.f_back
    return False


class Notice(event.Listener):
    """Where logging is not set up, Python prints a warning's text to standard error."""

    def __init__(self) -> None:
        self.depth, self.last, self.was_collecting = 0, -math.inf, False

    def on_start(self, _: Any) -> None:
        if not self.depth and called_by_us(__name__):
            if time.monotonic() - self.last > _PAUSE:
                logging.getLogger("zoo.compile").warning(_MESSAGE)
            self.last, self.was_collecting = math.inf, gc.isenabled()
            gc.disable()  # compiling makes many objects, and collections would only walk over them
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth and self.last == math.inf:
            self.last = time.monotonic()
            if self.was_collecting:
                gc.enable()


NOTICE = Notice()
event.register("numba:compile", NOTICE)
