"""A parameter that takes an independent step now and then."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.curve import Curve, Memory, Track, Varying, mark_smoothing
from zoo.building.specification import saveable
from zoo.building.variables import data_variable, variable
from zoo.compile.ops import Tensor
from zoo.curves.heights import by_level, own_terms, random_height
from zoo.data.timeline import Timeline, subdivide
from zoo.errors import InputError, positive_number

# Between sampling the steps themselves (1) and their standard scores (0). Counts pin some steps
# down and say nothing of others, and either extreme has a funnel for one of the two kinds.
# Saved fits hold steps on this scale. Otherwise they are centred, and `OpenFunnel` does better.
_CENTRING = 0.5
_USUAL_STEP = 0.2
_WIDEST_AHEAD = 0.5  # with no data to hold it back, a rare huge step would overflow a forecast
_MAX_STEPS = 100_000


@saveable
@dataclass(frozen=True)
class RandomWalk(Curve):
    """A parameter whose logarithm takes an independent normal step every so often.

    A parameter with a Beta prior in its declaration walks on the logit scale. Forecasts keep
    walking. For `beta`, the variables are `beta_start`, `beta_sigma` and `beta_steps`. The last is
    scaled for the sampler, so read the curve from `fit.rt()`.

    Parameters
    ----------
    every : float, optional
        The model time between steps. By default it is a row, and at least a week for dated rows.
        Steps are counted back from the end of the data, so that the last level rests on a whole
        interval.
    sigma : prior or float, default "LogNormal(-1.6, 0.6)"
        The sd of a step.
    start : prior or float, optional
        The first level. By default it has the declaration's prior for the parameter.
    interpolate : bool, default False
        Whether it moves a little in each unit of time, in a straight line from one step's end to
        the next, instead of jumping.
    nu : float, optional
        Makes the steps Student's t with so many degrees of freedom, and `sigma` their scale. A few
        can then be large, as at a lockdown, while the rest stay small. In forecasts the largest
        are cut down, as if their sd were 0.5. By default steps are normal.

    Examples
    --------
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> walk = zoo.curves.RandomWalk(every=14)
    >>> model = models.ode(kikwit, models.SEIRD, priors={"beta": walk})
    """

    every: float | None = None
    sigma: Any = "LogNormal(-1.6, 0.6)"
    start: Any = None
    interpolate: bool = False
    nu: float | None = None

    @property
    def _distribution(self) -> Any:
        if self.nu is None:
            return pm.Normal
        return functools.partial(pm.StudentT, nu=positive_number("nu", self.nu))

    def _interval(self, timeline: Timeline) -> float:
        usual = max(timeline.data.period, 7 if timeline.data.dated else 0)
        return usual if self.every is None else positive_number("every", self.every)

    def track(self, of: Varying, timeline: Timeline) -> Track:
        every = self._interval(timeline)
        if timeline.end / every > _MAX_STEPS:
            raise InputError(
                f"A step every {every:g} over data that last {timeline.end:g} makes more than "
                f"{_MAX_STEPS:,} steps, the limit. Give RandomWalk a larger every=."
            )
        count = int(np.ceil(round(timeline.end / every, 6))) - (not self.interpolate)
        if count < 1:
            raise InputError(
                f"The data last {timeline.end:g}, too short for a step every {every:g}. "
                "Give RandomWalk a smaller every=."
            )
        own, start = own_terms(of), random_height(of, "start", self.start)
        sigma = variable(f"{of.name}_sigma", self.sigma)
        name, is_centred = f"{of.name}_steps", self.interpolate or of.centred
        sd = sigma if is_centred else _USUAL_STEP * (sigma / _USUAL_STEP) ** _CENTRING
        terms = self._distribution(name, mu=0, sigma=sd, shape=(count, *own))
        steps = terms if is_centred else terms * sigma / sd
        if self.interpolate:
            knots, steps = _shared_out(of.name, steps, count, every, timeline)
            shift = pt.cumsum(steps, axis=0)
        else:
            knots = timeline.end - every * np.arange(count, 0, -1)
            shift = pt.concatenate([pt.zeros((1, *own)), pt.cumsum(steps, axis=0)])
        levels = of.shifted(start, by_level(of, shift, start))
        marked = mark_smoothing(levels, [sigma], centred=terms.name * is_centred)
        return Track(knots, marked, {"level": levels[-1], "sigma": sigma})

    def ahead(
        self,
        of: Varying,
        timeline: Timeline,
        memory: Memory,
        times: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        passed = (times - timeline.end) / self._interval(timeline)
        begun, sd = np.ceil(passed.round(6)), memory["sigma"][:, None]
        if self.nu is not None:  # a Student's t is a normal whose sd is drawn afresh for each step
            _, step = np.unique(begun[1:], return_inverse=True)
            wider = np.sqrt(self.nu / rng.chisquare(self.nu, (len(sd), step[-1] + 1)))
            sd = np.minimum(sd * wider, np.maximum(sd, _WIDEST_AHEAD))[:, step]
        spread = sd * np.sqrt(np.diff(passed if self.interpolate else begun))
        steps = spread * rng.standard_normal(spread.shape)
        levels = of.shifted(memory["level"][:, None], steps.cumsum(axis=1))
        memory["level"] = levels[:, -1]
        return levels


def _shared_out(
    name: str, steps: Tensor, count: int, every: float, timeline: Timeline
) -> tuple[Floats, Tensor]:
    """Knots at most 1 apart, and each piece's part of the step that it lies in."""
    ends = np.append(0, timeline.end - every * np.arange(count - 1, -1, -1))
    times, bounds = subdivide(ends, 1)
    which = np.repeat(np.arange(count), np.diff(bounds))
    # The first step may be a short one, with a variance to match.
    parts = data_variable(f"{name}_parts", np.diff(times) / np.sqrt(every * np.diff(ends)[which]))
    taken = steps[data_variable(f"{name}_step_of_piece", which)]
    return times[1:-1], taken * (parts[:, None] if steps.ndim > 1 else parts)
