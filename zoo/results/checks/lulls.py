"""Problems of the kind "data": the latest days of report brought far less than usual.

The correction for incomplete rows assumes that the latest days of report were ordinary ones. If
they were not, the reports that are missing pass for a decline.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from zoo.building.family import Family
from zoo.data.dates import as_argument, labels, show
from zoo.data.delay_counts import Triangle
from zoo.data.group_messages import gathering
from zoo.data.incomplete_rows import LONGEST_DAYS
from zoo.data.levels import some_of
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, Wide
from zoo.data.triangle import triangle
from zoo.observation.known_shares import has_revisions
from zoo.problem import Problem
from zoo.results.checks.trend import MIN_KNOWN, Series, Trend

# In periods of report. A silence of any length is told by its start.
_JUDGED_BY, _LONGEST_LULL, _START = 42, 14, 3
_CHANCE, _LOW = 2e-3, 0.7
_MIN_MISSING, _OF_A_ROW = 5, 0.25


@dataclass(frozen=True)
class Lull:
    """`last` is the last ordinary day of report."""

    column: str
    last: Any
    reports: float
    expected: float

    @property
    def finding(self) -> str:
        return (
            f"Reports of {self.column} have fallen off: {self.reports:,.0f} came after "
            f"{show(self.last)}, where the earlier ones predicted at least {self.expected:,.0f}."
        )

    @property
    def remedy(self) -> str:
        return (
            "If they are held up, or the file was saved before its last day was over, that looks "
            "like a decline. Unless you know that the fall is real, use "
            f"data.as_of({as_argument(self.last)}) (--as-of {show(self.last)})."
        )


def lull_in(data: Outbreak, column: str, among: float = 1) -> Lull | None:
    """Picked from `among` series, it must be that much less likely."""
    if not has_revisions(data, column) or data.frame[column].isna().all():
        return None
    found = triangle(data, column, LONGEST_DAYS)
    every, step = _by_period(found), data.period / data._scale
    if not every.any():
        return None
    is_daily = data.dated and step == 1
    reports = every.iloc[: len(every.loc[: every.index[every > 0].max()]) + _START]
    reports = reports.iloc[-_JUDGED_BY:]
    if is_daily:  # the office may be closed on some weekdays
        reports = reports[reports.groupby(reports.index % 7).transform("median") > 0]
    times = reports.index.to_numpy()
    series = Series(
        reports.to_numpy(),
        times.astype(float),
        np.zeros(len(times)),
        times % 7 if is_daily else None,
        step if data.dated else None,
    )
    least = max(_MIN_MISSING, _OF_A_ROW * data.frame[column].dropna().tail(14).mean())
    if not (fall := _sharpest_fall(series, least, _CHANCE / among)):
        return None
    ordinary = times[fall[0] - 1]
    if _older_rows_still_fill(found, -ordinary, 7 if is_daily else 1):
        return None
    last = labels([data._time(data.known_on) + ordinary * step], data.dated).tolist()[0]
    return Lull(column, last, every.loc[ordinary + 1 :].sum(), fall[1])


def _sharpest_fall(series: Series, least: float, chance: float) -> tuple[int, float] | None:
    """Where it begins, and what was expected from there on. At least `least` must be missing."""
    count, falls = len(series.counts), {}
    if count <= MIN_KNOWN:
        return None
    trend = Trend(series, np.arange(count))
    for first in range(max(count - _LONGEST_LULL, MIN_KNOWN), count):
        # A trend can't see far, so the start must be surprising and the rest only low.
        rest, start = (trend.expected(first, slice(first, x)) for x in (None, first + _START))
        seen, due = rest.observed, float(rest.means.sum())
        if start.lower < chance and max(start.ratio, rest.ratio) < _LOW and due - seen >= least:
            falls[first, due] = special.kl_div(seen, due)
    return max(falls, key=falls.__getitem__, default=None)


def _older_rows_still_fill(found: Triangle, length: int, week: int) -> bool:
    """A real fall in cases leaves the late reports of earlier rows alone, and a lull does not.

    Those of the last `length` periods are set against a like stretch, whole weeks before.
    """
    added = np.nan_to_num(np.diff(found.cumulative, axis=1, prepend=0)).clip(0)
    ago = found.ages[:, None] - np.arange(found.max_delay + 1)
    now, before = (
        added[(found.ages[:, None] >= end + length) & (end <= ago) & (ago < end + length)].sum()
        for end in (0, -(-length // week) * week)
    )
    return bool(before >= _MIN_MISSING and now >= _LOW * before)


def _by_period(found: Triangle) -> pd.Series:
    """What was added in each period that had a version, numbered back from 0 for the latest."""
    added = np.diff(found.cumulative, axis=1, prepend=0)
    delays = np.arange(found.max_delay + 1)
    # Shorter delays belong to later rows, which the data may have been cut to leave out.
    used = (
        np.isfinite(added) & found.fresh & (delays >= found.ages[np.isfinite(found.totals)].min())
    )
    periods = (delays - found.ages[:, None])[used]
    return pd.Series(added[used].clip(0)).groupby(periods).sum()


def lull_problems(family: Family) -> list[Problem]:
    """One for each column. A lull that small groups share may show only in their total."""
    if family.reads_revisions or not family.columns:
        return []
    rows = family.timeline.data
    data = rows.panel if isinstance(rows, Wide) else rows
    heeded = (x for x in family.columns if x.incomplete is None or len(x.incomplete))
    said = []
    for name in dict.fromkeys(x.heading for x in heeded):
        if not isinstance(data, Panel):
            if lull := lull_in(data, name):
                said.append(f"{lull.finding} {lull.remedy}")
        elif lulls := lulls_by_group(data, name):
            first = min(lulls.values(), key=lambda x: x.last)
            said.append(f"In {some_of(lulls)}: {first.finding} {first.remedy}")
    return [Problem(text, "data") for text in said]


def lulls_by_group(panel: Panel, column: str) -> dict[Any, Lull]:
    """A group that has none of its own has that of the total of such groups, if that has one."""
    revised = {label: x for label, x in panel.items() if has_revisions(x, column)}
    found = {label: lull for label, x in revised.items() if (lull := lull_in(x, column))}
    among = len(revised) / max(len(found), 1)
    found = {x: lull for x in found if (lull := lull_in(revised[x], column, among))}
    rest = {label: x for label, x in revised.items() if label not in found}
    if len(rest) > 1:
        with gathering([]):
            total = Panel(rest).total()
        if shared := lull_in(total, column):
            found |= dict.fromkeys(rest, replace(shared, column=f"{column} in these together"))
    return found
