"""What stands between a flow and its column: partial, late and weekday-dependent reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type, grad_undefined

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.priors import UNCOMPILED, Prior, read_prior
from zoo.building.specification import saveable
from zoo.building.variables import data_variable, variable
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.timeline import Timeline
from zoo.errors import InputError, is_number, require_known
from zoo.observation import delay_kernel

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LONGEST_DELAY = 365
_WEEKDAY_SPREAD = 0.5  # of the logarithm of a day's effect


@saveable
@dataclass(frozen=True)
class Reporting:
    """How events become reports.

    `fraction` is the share that is ever reported: a number, or a prior for `fraction_COLUMN`.
    `delay` is a distribution of days, as text, a `.dist()` or from SciPy, or else weights for
    delays of 0, 1, 2... days. For numbered rows, read units of the index for days. `weekday` adds
    seven factors with mean 1, `weekday_COLUMN`.
    """

    fraction: Any = 1.0
    delay: Any = None
    weekday: bool = False

    def __post_init__(self) -> None:
        fraction = read_prior("fraction", self.fraction)
        if isinstance(fraction, float) and not 0 < fraction <= 1:
            raise InputError(f"fraction is {fraction:g}. Give a share above 0 and at most 1.")
        object.__setattr__(self, "fraction", fraction)
        if self.delay is not None:
            object.__setattr__(self, "delay", tuple(map(float, _delay_weights(self.delay))))


def _delay_weights(delay: Any) -> Floats:
    if isinstance(delay, str | pt.TensorVariable) or hasattr(delay, "cdf"):
        return _discretised(delay)
    try:
        weights = np.array(delay, float)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    if weights.ndim != 1 or not (weights >= 0).all() or not 0 < weights.sum() < np.inf:
        example = "[0, 0, 1] for exactly two days" if is_number(delay) else "[0.2, 0.5, 0.3]"
        raise InputError(
            f"delay is {delay!r}. Give a distribution, like 'Gamma(4, 1)', or weights for 0, 1, "
            f"2... days that are not negative, like {example}."
        )
    return weights if np.isclose(weights.sum(), 1, rtol=1e-12) else weights / weights.sum()


def _discretised(delay: Any) -> Floats:
    """An event falls anywhere in its day, so its report is k days later with the chance that
    the delay, plus a uniform part of a day, lies between k and k + 1."""
    within = (np.arange(50) + 0.5) / 50
    limits = np.arange(_LONGEST_DELAY + 2.0)[:, None] - within
    if hasattr(delay, "cdf"):
        below = delay.cdf(limits)
    else:
        dist = read_prior("delay", delay)
        if isinstance(dist, float):
            return _delay_weights(dist)
        dist = dist.dist() if isinstance(dist, Prior) else dist
        limits = np.floor(limits) if "int" in dist.dtype else limits
        with np.errstate(all="ignore"):
            below = np.exp(pm.logcdf(dist, limits).eval(mode=UNCOMPILED))
    reported = below.mean(axis=1)
    if not (reported[0] < 0.01 and reported[-1] > 0.99):
        raise InputError(
            f"The delay {delay} must lie between 0 and {_LONGEST_DELAY} days. "
            "Use a distribution such as 'Gamma(4, 1)'."
        )
    weights = np.diff(reported[: np.searchsorted(reported, 0.999) + 1])
    return weights / weights.sum()


class Delay(KernelOp):
    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True], [True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        _, weights, bounds = inputs
        back = KernelOp(self.kernels, "delayed_pullback", (1,))(cotangents[0], weights, bounds)
        return [back, grad_undefined(self, 1, weights), disconnected_type()]


class Reporter:
    """One column's `Reporting` in the model in context.

    `fraction` is a scalar tensor, `weekday` seven factors from Monday, and `weights` the delay's
    (or None).
    """

    def __init__(self, column: Column, reporting: Reporting, timeline: Timeline) -> None:
        self.name, self.timeline = column.name, timeline
        self.weights = None if reporting.delay is None else np.array(reporting.delay)
        if self.weights is not None and not np.allclose(timeline.edges, timeline.edges.round()):
            raise InputError(
                "A reporting delay needs rows that begin and end at whole units of time. "
                "Rescale the index, or leave the delay out."
            )
        self.fraction = variable(f"fraction_{column.name}", reporting.fraction)
        self.has_weekday, self.weekday = reporting.weekday, pt.ones(7, dtype="float64")
        if reporting.weekday:
            if not timeline.data.dated or not np.allclose(np.diff(timeline.edges), 1):
                raise InputError(
                    f"weekday=True needs one dated row a day, which {column.name!r} doesn't have. "
                    "Leave it out."
                )
            pm.modelcontext(None).add_coord("weekday", WEEKDAYS)
            logs = pm.ZeroSumNormal(f"weekday_log_{column.name}", _WEEKDAY_SPREAD, shape=7)
            factors = pt.exp(logs) / pt.exp(logs).mean()
            self.weekday = pm.Deterministic(f"weekday_{column.name}", factors, dims="weekday")

    def weekdays(self, edges: Floats) -> Integers:
        """Which factor of `weekday` each span takes."""
        if not self.has_weekday:
            return np.zeros(len(edges) - 1, np.int64)
        return self.timeline.labels(edges[1:]).day_of_week.to_numpy(np.int64)

    def tensor(self, events: Tensor, bounds: Tensor) -> Tensor:
        """Expected reports by span. With a delay, `events` is by day and `bounds` groups them."""
        if self.weights is not None:
            weights = data_variable(f"{self.name}_delay", self.weights)
            events = Delay(Kernels(delay_kernel.__name__), "delayed", (1,))(events, weights, bounds)
        if self.has_weekday:
            days = data_variable(f"{self.name}_weekdays", self.weekdays(self.timeline.edges))
            events = events * self.weekday[days]
        return self.fraction * events

    def expected(
        self, events: Floats, bounds: Integers, edges: Floats, carry: dict[str, Floats]
    ) -> Floats:
        """`tensor` for arrays over draws. It reads "share NAME" and "weekday NAME" from `carry`,
        and keeps there the latest events, whose reports are still to come."""
        if self.weights is not None:
            earlier = carry.get(f"recent {self.name}", events[:, :0])
            events, bounds = np.hstack([earlier, events]), bounds + earlier.shape[1]
            carry[f"recent {self.name}"] = events[:, -len(self.weights) :]
            events = np.ascontiguousarray(events)
            events = np.array([delay_kernel.delayed(run, self.weights, bounds) for run in events])
        factors = carry[f"weekday {self.name}"][:, self.weekdays(edges)]
        return carry[f"share {self.name}"][:, None] * factors * events


def add_reporters(
    columns: Sequence[Column], reporting: Mapping[str, Reporting] | None, timeline: Timeline
) -> dict[str, Reporter]:
    if reporting is None:
        return {}
    if not isinstance(reporting, Mapping) or not all(
        isinstance(given, Reporting | Mapping) for given in reporting.values()
    ):
        raise InputError("Give reporting by column, like {'cases': zoo.Reporting(fraction=0.5)}.")
    by_name = {column.name: column for column in columns}
    require_known("observed column", reporting, by_name)
    reporters = {}
    for name, given in reporting.items():
        if isinstance(given, Mapping):  # as the command line gives it
            require_known("option of Reporting,", given, ("fraction", "delay", "weekday"))
            given = Reporting(**given)
        if given.delay is not None and not by_name[name].is_flow:
            raise InputError(
                f"Column {name!r} is a compartment's size, so it has no events to report late. "
                "Leave out its delay."
            )
        reporters[name] = Reporter(by_name[name], given, timeline)
    return reporters
