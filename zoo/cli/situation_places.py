"""The places of a situation report, and the rows on which each is fitted."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.data.levels import Label, some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group
from zoo.data.panel_totals import total_among
from zoo.data.triangle import triangle
from zoo.data.units import DAYS
from zoo.errors import InputError
from zoo.observation.known_shares import has_revisions
from zoo.results.checks.lulls import Lull, lull_in, lulls_by_group

TOTAL = "All places"
#: With fewer recent cases, Rt's sd is over 30% of its mean (Cori et al. 2013).
MIN_CASES = 11
_NOTABLE = 0.05  # of the recent cases of all places
# Each of these spans is the longest of so many days, generation times and rows.
_FITTED, _COUNTED, _SINCE_FIRST = (120, 8, 26), (28, 2, 2), (7, 1, 3)


@dataclass(frozen=True)
class Place:
    """It is fitted from the row `start` on, unless there is a `reason` why it can't be."""

    name: str
    label: Label | None  # in the panel, which the total is not
    data: Outbreak
    start: Any = None
    reason: str = ""


@dataclass(frozen=True)
class Spans:
    """Numbers of rows, counted back from the last."""

    recent: int  # whose cases are reported and nowcast together
    counted: int  # in which there must be enough cases
    since_first: int  # that must have passed since the first case
    fitted: int

    @classmethod
    def of(cls, rows: Outbreak, generation_time: float, whole: bool) -> "Spans":
        length = row_days(rows)

        def span(days: int, generations: int, least: int) -> int:
            return max(
                math.ceil(round(max(days, generations * generation_time) / length, 1)), least
            )

        fitted = len(rows) if whole else span(*_FITTED)
        return cls(recent_rows(rows), span(*_COUNTED), span(*_SINCE_FIRST), fitted)


def row_days(rows: Outbreak) -> float:
    return rows.period * DAYS[rows.unit or "day"]


def recent_rows(rows: Outbreak) -> int:
    """Those of the last week, or else the last row."""
    return max(round(7 / row_days(rows)), 1)


def rows_in_words(rows: Outbreak, count: int) -> str:
    """Such as "7 days" or "2 weeks"."""
    names: dict[float, str] = {1: "day", 7: "week"}
    unit = names.get(round(row_days(rows), 6), "row") if rows.unit else "row"
    return unit if count == 1 else f"{count} {unit}s"


def last_rows(data: Outbreak, count: int) -> Any:
    """Which rows lie in the last `count` periods, some of which may be absent."""
    return data.ends > data.ends[-1] - (count - 0.5) * data.period


def counted_column(data: Any, observe: Any) -> str:
    if not isinstance(data, Outbreak | Panel):
        raise InputError("A situation report needs counts by row, and these are times of removal.")
    groups = each_group(data).values()
    names = list(dict.fromkeys(name for x in groups for name in x.frame))
    if observe:
        return str(next(iter(observe)))
    if found := [x for x in ("cases", "local") if x in names] or (len(names) == 1 and names):
        return found[0]
    raise InputError(
        f"The data have {', '.join(names)}. Name the one with the cases: --column cases=HEADING."
    )


def places_of(data: Outbreak | Panel, column: str, spans: Spans) -> list[Place]:
    """The groups, led by their total unless one of them seems to be that."""
    if not isinstance(data, Panel):
        return [_unless(lull_in(data, column), _place(TOTAL, None, data, column, spans))]
    lulls = lulls_by_group(data, column)
    places = [
        _unless(lulls.get(label), _place(spelt(label), label, own, column, spans))
        for label, own in data.items()
    ]
    if len(data) < 2 or any(column not in x.data.frame or x.name == TOTAL for x in places):
        return places
    if total_among(list(data), np.array([x.frame[column] for x in data.values()])) is not None:
        return places
    total = _place(TOTAL, None, data.total(), column, spans)
    counts = pd.Series({x.name: _lately(x.data, column, spans).sum() for x in places})
    if counts[list(map(spelt, lulls))].sum() > _NOTABLE * counts.sum():
        total = replace(
            total, reason=total.reason or f"Reports have fallen off in {some_of(lulls)}."
        )
    return [total, *places]


def _unless(lull: Lull | None, place: Place) -> Place:
    """A trend that rests on missing reports is withheld."""
    if lull is None or place.reason:
        return place
    return replace(place, reason=f"{lull.finding} {lull.remedy}")


def _lately(data: Outbreak, column: str, spans: Spans) -> pd.Series:
    return data.frame[column][last_rows(data, spans.counted)]


def _place(name: str, label: Label | None, data: Outbreak, column: str, spans: Spans) -> Place:
    if column not in data.frame:
        return Place(name, label, data, reason=f"It has no column of {column}.")
    counts, within = data.frame[column], rows_in_words(data, spans.counted)
    lately = _lately(data, column, spans)
    if lately.isna().all():
        return Place(name, label, data, reason=f"It has no counts for the last {within}.")
    if lately.sum() < MIN_CASES:
        reason = (
            f"Too few cases: {lately.sum():g} reported in the last {within}, where Rt needs "
            f"{MIN_CASES}."
        )
        return Place(name, label, data, reason=reason)
    if has_revisions(data, column):
        undated = triangle(data, column, 0).undated[last_rows(data, spans.counted)].sum()
        if undated > lately.sum() / 2:
            reason = "Most of its recent cases have no day of report, so their delays are unknown."
            return Place(name, label, data, reason=reason)
    # A run of zeros before the first case says nothing of transmission.
    start = (counts[last_rows(data, spans.fitted)] > 0).idxmax()
    if start in counts.index[last_rows(data, spans.since_first)]:
        reason = (
            f"Too early: its cases began at {show(start)}, and Rt needs "
            f"{rows_in_words(data, spans.since_first)} more after that."
        )
        return Place(name, label, data, reason=reason)
    return Place(name, label, data, start)
