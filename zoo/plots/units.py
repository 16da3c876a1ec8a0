"""Units and dates in words, for axes, legends and reports."""

import numpy as np

from zoo.data.dates import DAY, show
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline

_LAST_DATE = 2e6  # days from time 0, beyond which a year may have five digits


def per_row(data: Outbreak) -> str:
    """What a count is per, such as "per week"."""
    lengths, period = data.periods, data.period
    if data.unit == "day" and ((lengths >= 28) & (lengths <= 31)).all() and period != 28:
        return "per month"
    # The first or the last row may be cut short.
    if data.unit is None or not np.allclose(lengths[1:-1], period):
        return "per row"
    if data.unit == "day" and period == 7:
        return "per week"
    return f"per {data.unit}" if np.isclose(period, 1) else f"per {period:g} {data.unit}s"


def time_name(data: Outbreak) -> str:
    """What the numbers of undated rows count."""
    return (data.row_unit or "time").capitalize()


def by_when(timeline: Timeline, stop: float) -> str:
    """When a count stops that goes on until this model time."""
    if stop == np.inf:
        return "by the end of the outbreak"
    if stop > _LAST_DATE:
        return f"by model time {stop:g}"
    label = timeline.labels(np.array([stop]))[0]
    if timeline.data.dated:
        return f"before {show(label + DAY)}"
    unit = timeline.data.row_unit
    return f"by the end of {unit} {show(label)}" if unit and not label % 1 else f"by time {label:g}"


def row_name(timeline: Timeline, span: int) -> str:
    """Such as "2020-03-31", or "week 12"."""
    label = show(timeline.labels(timeline.edges[span + 1 : span + 2])[0])
    return label if timeline.data.dated else f"{time_name(timeline.data).lower()} {label}"


def moment_name(timeline: Timeline, time: float) -> str:
    """The day in which a model time falls, or else such as "model time 12"."""
    if not timeline.data.dated or abs(time) > _LAST_DATE:
        return f"model time {time:g}"
    return show(timeline.labels(np.array([np.floor(round(time, 6)) + 1]))[0])
