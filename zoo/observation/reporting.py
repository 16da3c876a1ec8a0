"""What stands between a flow and its column: partial, late and weekday-dependent reports."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type, grad_undefined

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.dimensions import dimension
from zoo.building.level_priors import level_variable
from zoo.building.pooling import with_each
from zoo.building.priors import Prior, read_prior
from zoo.building.specification import saveable
from zoo.building.variables import data_variable, variable
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.dates import show
from zoo.data.levels import Levels
from zoo.data.outbreak import Outbreak
from zoo.data.reporting_days import WEEKDAYS, closed_days, days_covered
from zoo.data.timeline import Timeline
from zoo.errors import InputError, is_number, require_known
from zoo.observation.noise import Exact

EVEN_WEEK = pt.constant(np.ones(7))
_LONGEST_DELAY = 365
_WEEKDAY_SPREAD = 0.5  # of the logarithm of a day's effect


@saveable
@dataclass(frozen=True)
class Reporting:
    """How events become reports: in part, late, or by the day of the week.

    Give it to a model by column. It acts alike in the likelihood and in predictions.

    Parameters
    ----------
    fraction : float or prior, default 1.0
        The share that is ever reported. With a prior it is estimated, as `fraction_cases` for the
        column `cases`. For a `Panel` it may be a dict by group, or `zoo.Pooled`.
    delay : str, distribution or list of float, optional
        The days from an event to its report, which are known and not estimated. Give a
        distribution, as text, a PyMC `.dist()` or from SciPy, or else weights for 0, 1, 2 and more
        days. For numbered rows, read units of model time for days. By default there is none.
    weekday : bool, default False
        Whether to estimate seven factors with mean 1, as `weekday_cases` for the column `cases`. It
        needs one dated row a day.
    closed : list of str, optional
        With `weekday`, the days that never have a report, such as `["Sat", "Sun"]`. Their factors
        are 0. By default they are found from the data, and `[]` says that there are none.

    Examples
    --------
    >>> parish = datasets.load("covid_jefferson_parish_2020")
    >>> late = zoo.Reporting(fraction=0.2, delay="Gamma(4, 1)", weekday=True)
    >>> model = models.ode(parish, reporting={"cases": late})
    """

    fraction: Any = 1.0
    delay: Any = None
    weekday: bool = False
    closed: Sequence[str] | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "fraction", with_each(self.fraction, _checked_fraction))
        if self.delay is not None:
            object.__setattr__(self, "delay", tuple(map(float, _delay_weights(self.delay))))
        if self.closed is not None:
            object.__setattr__(self, "closed", _checked_days(self.closed, self.weekday))


def _checked_fraction(given: Any) -> Any:
    fraction = read_prior("fraction", given)
    if isinstance(fraction, float) and not 0 < fraction <= 1:
        raise InputError(f"fraction is {fraction:g}. Give a share above 0 and at most 1.")
    return fraction


def _checked_days(given: Any, weekday: bool) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple | set) else str(given).split(",")
    days = {str(name).strip()[:3].title() for name in names}
    require_known("day of the week", sorted(days), WEEKDAYS)
    if len(days) == 7 or (days and not weekday):
        raise InputError(f"closed is {given!r}. Give at most six days, along with weekday=True.")
    return tuple(day for day in WEEKDAYS if day in days)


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


class DelayOp(KernelOp):
    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True], [True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        _, weights, bounds = inputs
        op = KernelOp(self.kernels, f"{self.function}_pullback", self.output_ndims)
        back = op(cotangents[0], weights, bounds)
        return [back, grad_undefined(self, 1, weights), disconnected_type()]


def by_column(
    reporting: Mapping[str, Reporting] | None, columns: Sequence[Column]
) -> dict[str, Reporting]:
    """The `reporting` option, checked."""
    if reporting is None:
        return {}
    if not isinstance(reporting, Mapping) or not all(
        isinstance(given, Reporting | Mapping) for given in reporting.values()
    ):
        raise InputError("Give reporting by column, like {'cases': zoo.Reporting(fraction=0.5)}.")
    require_known("observed column", reporting, [column.name for column in columns])
    checked = {}
    for name, given in reporting.items():
        if isinstance(given, Mapping):  # as the command line gives it
            require_known("option of Reporting,", given, ("fraction", "delay", "weekday", "closed"))
            given = Reporting(**given)
        checked[name] = given
    return checked


def add_reporting(
    column: Column, reporting: Reporting, timeline: Timeline, groups: Levels | None = None
) -> tuple[Column, Tensor, Tensor]:
    """The column as it is reported, the share that is, and seven factors on that from Monday."""
    name = column.name
    if isinstance(column.noise, Exact):
        raise InputError(
            f"Column {name!r} has noise='none', which says that it is counted exactly, so it can't "
            "also be partly or late reported. Give it noise='poisson', or leave out its reporting."
        )
    if reporting.delay is not None and not column.is_flow:
        raise InputError(
            f"Column {name!r} is a compartment's size, so it has no events to report late. "
            "Leave out its delay."
        )
    if reporting.delay is not None and not np.allclose(timeline.edges, timeline.edges.round()):
        raise InputError(
            "A reporting delay needs rows that begin and end at whole units of time. "
            "Rescale the index, or leave the delay out."
        )
    own, factors = (f"fraction_{name}", reporting.fraction), EVEN_WEEK
    share = level_variable(*own, over=groups) if groups else variable(*own)
    if reporting.weekday:
        if not timeline.data.dated or not np.allclose(np.diff(timeline.edges), 1):
            raise InputError(
                f"weekday=True needs one dated row a day, which {name!r} doesn't have. "
                "Leave it out."
            )
        dim = dimension("weekday", WEEKDAYS)
        effects = pt.exp(pm.ZeroSumNormal(f"weekday_log_{name}", _WEEKDAY_SPREAD, shape=7))
        if closed := _closed(reporting, timeline.data, name):
            effects *= data_variable(f"{name}_days_covered", np.array(days_covered(closed), float))
        factors = pm.Deterministic(f"weekday_{name}", effects / effects.mean(), dims=dim)
    reported = dataclasses.replace(column, delay=reporting.delay, by_weekday=reporting.weekday)
    return reported, share, factors


def _closed(reporting: Reporting, data: Outbreak, column: str) -> tuple[str, ...]:
    if reporting.closed is None:
        return closed_days(data, column)
    for row in data.frame.index[data.frame[column] > 0]:
        if (day := WEEKDAYS[row.day_of_week]) in reporting.closed:
            raise InputError(
                f"{day} is said to be closed, but {column!r} has a report on {show(row)}. Leave "
                "that day out of closed, or blank the row with data.blanked."
            )
    return tuple(reporting.closed)
