"""A parameter whose course is known, such as mobility or births."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.building.curve import Curve, Memory, Track, Varying
from zoo.building.specification import saveable
from zoo.building.variables import data_variable
from zoo.data.dates import show
from zoo.data.levels import Label, Levels, as_label
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, ZooWarning, warn

_HAIR = 1e-8


@saveable
@dataclass(frozen=True, eq=False)
class Given(Curve):
    """A parameter that follows a known series, such as mobility, temperature or births.

    Write it into a rate, with its effect as another parameter:
    `"beta * exp(effect * mobility) * S * I / N"`. As with a row of data, each value holds over the
    period that ends with its label. The series must cover the data, and forecasts follow it for as
    long as it goes on. After that they keep its last value, and warn of it.

    Parameters
    ----------
    series : pandas.Series or pandas.DataFrame
        The values, indexed by dates or by numbers as the data are, with none missing. A DataFrame
        has a column for each level or group. In `zoo.simulate`, time 0 is where the first date's
        period begins.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> days = pd.date_range("1978-01-22", periods=28)
    >>> weekend = pd.Series(days.day_of_week >= 5, days, dtype=float)
    >>> disease = zoo.Compartments(
    ...     zoo.Flow("S", "I", "beta * exp(effect * weekend) * S * I / N"),
    ...     zoo.Flow("I", "R", "gamma * I"),
    ...     priors=models.SIR.priors | {"effect": "Normal(0, 0.5)"},
    ... )
    >>> model = models.ode(school, disease, priors={"weekend": zoo.curves.Given(weekend)})
    """

    series: Any

    def __post_init__(self) -> None:
        if not isinstance(self.series, pd.Series | pd.DataFrame) or self.series.empty:
            raise InputError(
                "Given takes a pandas Series that is indexed like the data, such as "
                f"pd.Series(values, index=dates), but it was given {self.series!r:.80}."
            )
        object.__setattr__(self, "series", self.series.copy())
        rows = self._rows
        gaps = np.flatnonzero(np.diff(rows.ends) > rows.periods[1:] + _HAIR)
        blank = rows.frame.index[rows.frame.isna().any(axis=1)]
        if len(blank) or len(gaps):
            where = (
                f"at {show(blank[0])}" if len(blank) else f"after {show(rows.frame.index[gaps[0]])}"
            )
            raise InputError(
                f"The series of Given has no value {where}. Give it even rows with none missing, "
                "as with series.asfreq('D').interpolate() or .ffill()."
            )

    @functools.cached_property
    def _rows(self) -> Outbreak:
        table = pd.DataFrame(self.series)
        table = table.set_axis(range(table.shape[1]), axis=1).rename_axis(None)
        # These are no counts, so what an outbreak says of fractions is beside the point.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Column ", ZooWarning)
            return Outbreak(table, 1)

    def _by_label(self) -> dict[Label, "Given"] | None:
        if isinstance(self.series, pd.Series):
            return None
        return {as_label(label): Given(column) for label, column in self.series.items()}

    def _placed(self, of: Varying, timeline: Timeline) -> tuple[Floats, Floats]:
        """The model times at which its values end, from the first after 0, and those values."""
        rows, data, name = self._rows, timeline.data, of.name
        if rows.dated != data.dated:
            kinds = ("numbers", "dates")
            raise InputError(
                f"The series for {name} is indexed by {kinds[rows.dated]}, and the data by "
                f"{kinds[data.dated]}. Index it like the data."
            )
        ends, first = rows.ends * data._scale - timeline.origin, rows.periods[0] * data._scale
        if ends[0] - first > _HAIR or ends[-1] < timeline.end - _HAIR:
            index, needed = rows.frame.index, timeline.labels(timeline.edges[[1, -1]])
            raise InputError(
                f"The series for {name} runs from {show(index[0])} to {show(index[-1])}, and the "
                f"model needs it from {show(needed[0])} to {show(needed[1])}. Extend it, or cut "
                "the data with .between()."
            )
        return ends[ends > _HAIR], self._values(name, of.levels)[ends > _HAIR]

    def _values(self, name: str, levels: Levels | None) -> Floats:
        values = self._rows.frame.to_numpy()
        if isinstance(self.series, pd.Series):
            return values[:, 0]
        if levels is None:
            raise InputError(
                f"The series for {name} has columns, but this model has no levels or groups. Give "
                "one column, like table[table.columns[0]]."
            )
        return values[
            :, np.argmax(levels.bands(name, dict.fromkeys(self.series), whole=True), axis=0)
        ]

    def track(self, of: Varying, timeline: Timeline) -> Track:
        if of.pooled:
            raise InputError(f"{of.name} is known, so it can't be Pooled. Give the curve alone.")
        ends, values = self._placed(of, timeline)
        return Track(ends[:-1], data_variable(f"{of.name}_values", values), until=float(ends[-1]))

    def ahead(
        self,
        of: Varying,
        timeline: Timeline,
        memory: Memory,
        times: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        ends, values = self._placed(of, timeline)
        return values[np.searchsorted(ends[:-1], (times[:-1] + times[1:]) / 2)][None]

    def _for_runs(
        self,
        name: str,
        prior: Any,
        parts: Callable[[str], Floats | None],
        end: float,
        runs: int,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        rows = self._rows
        ends = rows.ends - (rows.ends[0] - rows.periods[0]) * rows.dated
        if ends[0] - rows.periods[0] > _HAIR:
            raise InputError(
                f"The series for {name} begins at time {ends[0] - rows.periods[0]:g}, and the runs "
                "at 0. Extend it, or number its first row 1."
            )
        if np.ceil(ends[-1] - _HAIR) < end:
            warn(ran_out(name, f"time {ends[-1]:g}"))
        return ends[None, :-1], self._values(name, None)[None]


def ran_out(name: str, when: str) -> str:
    return (
        f"The series for {name} ends at {when}, and its last value is kept after that. To say what "
        "it will do, give Given a series that goes on."
    )
