"""Which rows an outbreak keeps, by `start` and `end` and by the last day of report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import label_at, labels, show, show_time
from zoo.data.frames import as_numbers, rows_between
from zoo.errors import InputError
from zoo.reading.alignment import Aligned
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Series
from zoo.words import a_few


@dataclass(frozen=True, eq=False)
class KeptRows:
    """The arrays are over all the file's rows. The last two fields are labels, or None."""

    index: pd.Index
    ends: Floats
    periods: Floats
    kept: np.ndarray
    known_on: Any
    incomplete_from: Any


def kept_rows(aligned: Aligned, series: list[Series], options: Options, notes: Notes) -> KeptRows:
    dated = series[0].dated
    index = labels(aligned.ends, dated)
    ends, kept = as_numbers(index), rows_between(index, options.start, options.end)
    last = _last_report(series, notes)
    if last is None:  # without revisions, the day matters only if the rows end before it
        latest = max(ends[-1], notes.listed_on)
        last = options.day_known(dated) or (latest if latest > ends[kept][-1] else None)
    elif not any(one.reports and one.reports.days is not None for one in series):
        # A row that was not over when the counts were drawn up can't be compared with the others.
        kept = kept & (ends <= last)
        if not kept.any():
            raise InputError(
                f"No row had ended by {show_time(last, dated)}, the last day of report. Give a "
                "shorter period (--period), or check reported (--reported)."
            )
    # A file may date its weeks by their first day, while `end` is compared with their last.
    begun = (aligned.periods > 1) & (ends - aligned.periods + 1 == options.last_time(dated))
    if dated and begun.any():
        end = show(index[begun][0])
        notes.warn(
            f"end is the first day of the row that ends {end}, so that row is left out. To keep "
            f"it, set {setting('end', end)}."
        )
    incomplete_from = None
    if notes.incomplete and notes.incomplete[0] <= ends[kept][-1]:
        incomplete_from = label_at(notes.incomplete[0], dated)
    known_on = None if last is None else label_at(last, dated)
    return KeptRows(index, ends.round(9), aligned.periods, kept, known_on, incomplete_from)


def _last_report(series: list[Series], notes: Notes) -> float | None:
    days = {one.name: one.reports.known_on for one in series if one.reports}
    if len({one.reports.days is None for one in series if one.reports}) > 1:
        raise InputError("One file has versions and another additions. Give them the same kind.")
    if len(set(days.values())) > 1:
        stops = a_few(f"{name} on {show_time(day, series[0].dated)}" for name, day in days.items())
        notes.warn(
            f"The reports stop on different days: {stops}. All are taken as known on the last. If "
            "one file is older, use .as_of (--as-of) with its day."
        )
    return max(days.values(), default=None)
