"""One chain of a step method, which comes out the same in whatever process runs it."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pytensor
import threadpoolctl

from zoo._pymc import begin_chain
from zoo.inference.given_steps import single_steps
from zoo.inference.settings import Settings
from zoo.inference.stepped_trace import Stats
from zoo.inference.sweeps import Point
from zoo.inference.work import CPU_SECONDS, EVALUATIONS, evaluations

#: Where a chain went, and each step's statistics. After those comes the work since the last draw
#: that was kept, so that thinning hides none.
type Draw = tuple[Point, Stats]


@contextlib.contextmanager
def repeatable() -> Iterator[None]:
    """Fast-math, and sums shared among threads, would round differently in another process.

    The algebra of a fit is small, so further threads would also do little but spin.
    """
    with pytensor.config.change_flags(numba__fastmath=False), threadpoolctl.threadpool_limits(1):
        yield


class Chains:
    def __init__(
        self,
        step: Any,
        starts: Sequence[Point],
        rngs: Sequence[np.random.Generator],
        settings: Settings,
    ) -> None:
        self.settings = settings
        self._step, self._untuned = step, step.sampling_state
        self._starts, self._rngs = starts, rngs

    def draws(self, chain: int) -> Iterator[Draw]:
        """Every draw, from the first of tuning. The step is shared, so run one chain at a time."""
        step, point, tune = self._step, self._starts[chain], self.settings.tune
        self.forget_tuning()
        begin_chain(step, self._rngs[chain], tune, self.settings.made)
        step.tune = tune > 0
        if hasattr(step, "reset_tuning"):
            step.reset_tuning()
        singles, tried, seconds = list(single_steps([step])), 0.0, 0.0
        for draw in range(self.settings.length):
            if draw == tune:
                step.stop_tuning()
            if draw == tune or self.keeps(draw):
                tried = seconds = 0.0
            began = time.thread_time()
            point, stats = step.step(point)
            seconds += time.thread_time() - began
            tried += evaluations(singles, stats)
            work = {EVALUATIONS: tried, CPU_SECONDS: seconds}
            # Copied, since a step may change its point in place.
            yield {name: x.copy() for name, x in point.items()}, [*stats, work]

    def forget_tuning(self) -> None:
        self._step.sampling_state = self._untuned

    def keeps(self, made: int) -> bool:
        """Whether the draw of this number, counted from 1, is after tuning and not thinned out."""
        return made > self.settings.tune and (made - self.settings.tune) % self.settings.thin == 0
