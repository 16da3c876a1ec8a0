"""Turning running totals and new counts into counts over spans of time."""

from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.reading.options import Notes, Options
from zoo.reading.periods import with_periods
from zoo.reading.series import Series
from zoo.words import counted

# A first total up to the lower figure is taken for its own row's count. Up to the higher one, it
# is if one of the next three rows adds as many.
_SMALL_OPENING, _LARGE_OPENING = 10, 100


@dataclass(frozen=True, eq=False)
class Spans:
    """Value k is for the time after `starts[k]` up to `ends[k]`; `earlier` came before them."""

    series: Series
    kind: str
    starts: Floats
    ends: Floats
    values: Floats
    earlier: float = 0.0


def to_spans(series: Series, kind: str, options: Options, notes: Notes) -> Spans:
    series = with_periods(series, kind, options, notes)
    starts = (series.ends - np.asarray(series.period)).round(9)
    if kind == "total":
        return differenced(series, starts, notes)
    return Spans(series, kind, starts, series.ends, series.values.to_numpy(float), series.earlier)


def differenced(series: Series, starts: Floats, notes: Notes) -> Spans:
    ends, totals = series.ends, series.values.to_numpy(float)
    seen = np.flatnonzero(np.isfinite(totals))
    first, opening = seen[0], float(totals[seen[0]])
    values = np.full(len(ends), np.nan)
    values[seen[1:]] = np.diff(totals[seen]).round(9)
    own_starts = starts[seen[1:]]
    starts[seen[1:]] = ends[seen[:-1]]
    if longer := int((starts[seen[1:]] < own_starts - 1e-8).sum()):
        notes.add(
            f"The total of {series.name} has gaps, so {counted(longer, 'row')} will cover all the "
            "time since the total before."
        )
    when = show_time(ends[first], series.dated)
    if opening <= np.clip(values[seen[1:4]].max(initial=0), _SMALL_OPENING, _LARGE_OPENING):
        values[first] = opening
        if opening:
            notes.add(f"The first total of {series.name}, {opening:g}, is counted in row {when}.")
        return Spans(series, "total", starts, ends, values)
    notes.warn(
        f"The total of {series.name} starts at {opening:,.10g} in row {when}. Those are taken to "
        "have come earlier, over an unknown time, so that row is left blank."
    )
    return Spans(series, "total", starts, ends, values, opening)
