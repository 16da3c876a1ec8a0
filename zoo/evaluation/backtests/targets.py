"""Which row of the data each step of a past forecast is set against."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import as_rows
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.evaluation.backtests.days import Data, rows_behind
from zoo.evaluation.backtests.forecast_draws import Forecast


@dataclass(frozen=True)
class Origin:
    """Of the `steps` to forecast, the first `behind` had ended by the `day` but were not known."""

    day: Any
    known: Outbreak
    behind: int
    steps: int

    @classmethod
    def on(cls, day: Any, known: Data, horizon: int | str) -> "Origin":
        rows = as_rows(known)
        behind = rows_behind(rows, day)
        return cls(day, rows, behind, behind + len(Timeline.of(rows).future(horizon)) - 1)

    @property
    def lengths(self) -> Floats:
        return np.diff(Timeline.of(self.known).future(self.steps)).round(9)


@dataclass(frozen=True)
class Target:
    horizon: int
    time: Any
    steps: slice  # a count that covers several is set against their sum
    observed: float


def targets(
    forecast: Forecast, origin: Origin, data: Outbreak
) -> Iterator[tuple[str, list[Target]]]:
    """Those of each column."""
    timeline = Timeline.of(origin.known)
    edges = timeline.future(origin.steps)
    times = timeline.labels(edges[1:]).tolist()
    # Where each row of the data begins and ends, counted in the forecast's steps.
    steps, padded = np.arange(len(edges) + 1), np.append(edges, edges[-1] + origin.lengths[-1])
    starts, ends = (
        np.interp(x - timeline.origin, padded, steps).round(6)
        for x in (data.ends - data.periods, data.ends)
    )
    row_ending = {end: row for row, end in enumerate(ends)}
    begun = origin.known.frame.notna().any()
    for name, is_flow in forecast.is_flow.items():
        if "group" in forecast.keys[name] and not begun[name]:
            continue  # nobody would have forecast it
        found, values = [], data.frame[name].to_numpy()
        for step, time in enumerate(times[origin.behind :], origin.behind + 1):
            row, observed, first = row_ending.get(step), np.nan, step - 1
            if row is not None and (not is_flow or starts[row].is_integer()):
                observed, first = values[row], int(starts[row]) if is_flow else first
            found.append(Target(step - origin.behind, time, slice(first, step), observed))
        yield name, found
