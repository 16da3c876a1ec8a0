"""What stands between a flow and its column: partial, late and weekday-dependent reports."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type

from zoo.building.columns import Column
from zoo.building.delays import Days, central_weights, is_uncertain, read_days
from zoo.building.dimensions import dimension
from zoo.building.level_priors import level_variable
from zoo.building.pooling import with_each
from zoo.building.priors import read_prior
from zoo.building.specification import saveable
from zoo.building.variables import data_variable, variable
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.dates import show
from zoo.data.levels import Levels
from zoo.data.outbreak import Outbreak
from zoo.data.reporting_days import SHORT_DAYS, closed_days, days_covered
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known, warn_if_text, whole_number
from zoo.observation.noise import Exact

EVEN_WEEK = pt.constant(np.ones(7))
_WEEKDAY_SPREAD = 0.5  # of the logarithm of a day's effect


@saveable
@dataclass(frozen=True)
class Reporting:
    """How events become reports: in part, late, or by the day of the week.

    Give it to a model by column. It acts alike in the likelihood and in predictions. Where the
    data have revisions, models allow for incomplete recent rows without being given one.

    Parameters
    ----------
    fraction : float or prior, default 1.0
        The share that is ever reported. With a prior it is estimated, as `fraction_cases` for the
        column `cases`. For a `Panel` it may be a dict by group, or `zoo.Pooled`.
    delay : str, distribution, list of float, Delay or Fit, optional
        The days from an event to the row that counts it. Give a distribution, as text, a PyMC
        `.dist()` or from SciPy, or else weights for 0, 1, 2 and more days. A `zoo.Delay` with
        priors, or a fit of `models.delay`, is estimated too, as `delay_cases_mean` and
        `delay_cases_sd` for the column `cases`. For numbered rows, read units of model time for
        days. By default there is none.
    weekday : bool, default False
        Whether to estimate seven factors with mean 1, as `weekday_cases` for the column `cases`. It
        needs one dated row a day.
    closed : list of str, optional
        With `weekday`, the days that never have a report, such as `["Sat", "Sun"]`. Their factors
        are 0. By default they are found from the data, and `[]` says that there are none.
    max_delay : int, optional
        For data with revisions: the most rows by which a report may be late. Older rows are taken
        to be complete. By default delays of up to 120 days are looked for, and at least 12 rows.
    days_to_report : str, distribution, list of float, Delay or Fit, optional
        For data without revisions: the days from a case's own date until it appears in the data,
        in any form that `delay` takes. The data are taken to stand as they did on their `known_on`,
        or else at the end of their last row. Unlike `delay`, it moves no case to another row, and
        only thins the last rows.
    complete : bool, default False
        Whether to take every row as complete, although the data's revisions say otherwise.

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
    max_delay: int | None = None
    days_to_report: Any = None
    complete: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "fraction", with_each(self.fraction, _checked_fraction))
        for name in ("delay", "days_to_report"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checked_delay(name, getattr(self, name)))
        if self.max_delay is not None:
            object.__setattr__(self, "max_delay", whole_number("max_delay", self.max_delay))
        warn_if_text("weekday", self.weekday)
        if not isinstance(self.complete, bool | np.bool_):
            raise InputError(f"complete is {self.complete!r}. Give True or False.")
        if self.complete + (self.max_delay is not None) + (self.days_to_report is not None) > 1:
            raise InputError(
                "max_delay, days_to_report and complete each say how complete the last rows are. "
                "Give only one of them."
            )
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
    require_known("day of the week", sorted(days), SHORT_DAYS)
    if len(days) == 7 or (days and not weekday):
        raise InputError(f"closed is {given!r}. Give at most six days, along with weekday=True.")
    return tuple(day for day in SHORT_DAYS if day in days)


def _checked_delay(name: str, given: Any) -> Days:
    """Weights, unless they are to be estimated."""
    days = read_days(name, given)
    return days if is_uncertain(days) else tuple(map(float, central_weights(days)))


class DelayOp(KernelOp):
    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True], [True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        events, weights, bounds = inputs
        by_events = KernelOp(self.kernels, f"{self.function}_pullback", self.output_ndims)
        by_weights = KernelOp(self.kernels, f"{self.function}_weights_pullback", (1,))
        return [
            by_events(cotangents[0], weights, bounds),
            by_weights(cotangents[0], events, weights, bounds),
            disconnected_type(),
        ]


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
            options = [field.name for field in dataclasses.fields(Reporting)]
            require_known("option of Reporting,", given, options)
            given = Reporting(**given)
        checked[name] = given
    return checked


def add_reporting(
    column: Column, reporting: Reporting, timeline: Timeline, groups: Levels | None = None
) -> tuple[Column, Tensor, Tensor]:
    """The column as it is reported, the share that is, and seven factors on that from Monday."""
    name = column.name
    is_whole = isinstance(reporting.fraction, float) and reporting.fraction == 1
    is_plain = is_whole and reporting.delay is None and not reporting.weekday
    if isinstance(column.noise, Exact) and not is_plain:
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
        dim = dimension("weekday", SHORT_DAYS)
        effects = pt.exp(pm.ZeroSumNormal(f"weekday_log_{name}", _WEEKDAY_SPREAD, shape=7))
        if closed := _closed(reporting, timeline.data, name):
            effects *= data_variable(f"{name}_days_covered", np.array(days_covered(closed), float))
        factors = pm.Deterministic(f"weekday_{name}", effects / effects.mean(), dims=dim)
    delay = reporting.delay and tuple(map(float, central_weights(reporting.delay)))
    return dataclasses.replace(column, delay=delay, by_weekday=reporting.weekday), share, factors


def _closed(reporting: Reporting, data: Outbreak, column: str) -> tuple[str, ...]:
    if reporting.closed is None:
        return closed_days(data, column)
    for row in data.frame.index[data.frame[column] > 0]:
        if (day := SHORT_DAYS[row.day_of_week]) in reporting.closed:
            raise InputError(
                f"{day} is said to be closed, but {column!r} has a report on {show(row)}. Leave "
                "that day out of closed, or blank the row with data.blanked."
            )
    return tuple(reporting.closed)
