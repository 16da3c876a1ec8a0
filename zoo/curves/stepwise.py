"""A parameter that jumps from one level to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.curve import Curve, Track, Varying
from zoo.building.specification import saveable
from zoo.building.variables import variable
from zoo.compile.ops import Tensor
from zoo.counts import limited
from zoo.curves.heights import height
from zoo.data.timeline import Timeline
from zoo.errors import InputError


@saveable
@dataclass(frozen=True)
class Steps(Curve):
    """A parameter that jumps from one level to the next, at given or estimated times.

    For `beta`, the levels are `beta_0`, `beta_1` and so on. Forecasts keep the last one.

    Parameters
    ----------
    at : date, float or list, optional
        The dates or model times of the changes, in order and inside the data. By default they are
        estimated.
    changes : int, optional
        Without `at`, the number of changes, by default one. Their model times are `beta_change_1`
        and so on, with a prior that is uniform over the data.
    levels : prior, float or list, optional
        One prior for all the levels, or a list with one for each. By default each has the
        declaration's prior for the parameter.

    Examples
    --------
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> control = zoo.curves.Steps(at=["1995-05-10"])
    >>> model = models.ode(kikwit, models.SEIRD, priors={"beta": control})
    """

    at: Any = None
    changes: int | None = None
    levels: Any = None

    def track(self, of: Varying, timeline: Timeline) -> Track:
        if self.at is not None and self.changes is not None:
            raise InputError("Steps takes dates in at=, or a number of changes=. Give only one.")
        if self.at is None:
            count = limited("changes", 1 if self.changes is None else self.changes)
            knots = _change_points(of.name, count, timeline.end)
        else:
            knots = self._given(timeline)
            count = len(knots)
        priors = self.levels
        if isinstance(priors, str) or not isinstance(priors, Sequence):
            priors = [priors] * (count + 1)
        if len(priors) != count + 1:
            raise InputError(f"Steps has {count + 1} levels, but {len(priors)} priors for them.")
        levels = [height(of, str(i), prior, of.start) for i, prior in enumerate(priors)]
        return Track(knots, pt.stack(pt.broadcast_arrays(*levels)))

    def _given(self, timeline: Timeline) -> Any:
        moments = [self.at] if np.ndim(self.at) == 0 else list(self.at)
        times = np.array([timeline.time("A date of Steps", moment) for moment in moments])
        if not (np.diff([0, *times, timeline.end]) > 0).all():
            raise InputError(
                f"Steps changes at {moments}, which are model times {times.tolist()}. Give them in "
                f"order, and inside the data (0 to {timeline.end:g})."
            )
        return times


def _change_points(name: str, count: int, end: float) -> Tensor:
    if count == 1:
        return pt.stack([variable(f"{name}_change_1", f"Uniform(0, {end})")])
    # Ordered uniform times: each takes a Beta share of the time that is left.
    times: list[Tensor] = []
    for i in range(1, count + 1):
        before = times[-1] if times else 0
        share = variable(f"{name}_wait_{i}", f"Beta(1, {count - i + 1})")
        times.append(pm.Deterministic(f"{name}_change_{i}", before + share * (end - before)))
    return pt.stack(times)
