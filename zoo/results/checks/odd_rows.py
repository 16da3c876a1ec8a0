"""Finding rows that look late, missing or heaped, each judged without its own help."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import ndimage

from zoo.arrays import Floats, Integers
from zoo.results.checks.trend import MIN_KNOWN, Expected, Series, Trend

_WINDOW = 35
# A row is odd if it is both this unlikely and this far from what was expected. Any of many rows
# could be odd by chance, so one in the middle needs more evidence than the latest do.
_LATEST_CHANCE, _MIDDLE_CHANCE = 2e-3, 5e-5
_PART_WEEK_CHANCE = 0.01  # a long last row is often only partly in, and is the only one to try
_LOW, _HIGH, _FAR = 0.7, 1.6, 2.5
_SUPPORTING = 0.05  # the chance that is enough for rows that the model itself rules out
_AGREEING = 0.1
_EXPLAINED = 0.02  # the chance above which the model's own curve accounts for a row
DEPLETED = 0.1  # a fall in the susceptible that is enough to turn a curve
_MAX_SUSPECTS = 12
_LONGEST_DELAY = 14  # days


@dataclass(frozen=True)
class Oddity:
    kind: Literal["late", "missing", "heaped", "backlog"]
    rows: range
    observed: float
    expected: float


@dataclass(frozen=True, eq=False)
class Modelled:
    """What the fitted model says of the same rows."""

    #: Its curve, if that is too stiff to bend to a few rows. A sharp turn surprises a trend but
    #: not a model that predicts it, so both must be surprised.
    curve: Floats | None
    predicted: Floats  # (draw, row), with noise
    susceptible: Floats  # at the end of each row


def odd_rows(series: Series, model: Modelled | None = None, among: float = 1) -> list[Oddity]:
    """In the order of the rows. Picked from `among` series, they must be that much less likely."""
    if len(series.counts) <= MIN_KNOWN:
        return []
    judges = [series]
    if model and model.curve is not None:
        judges.append(dataclasses.replace(series, offsets=np.log(model.curve.clip(0) + 0.5)))
    suspects = _suspects(series)
    trusted = np.setdiff1d(np.arange(len(series.counts)), [i for x in suspects for i in x])
    found = [x for rows in suspects if (x := _judged(judges, trusted, rows, among))]
    heaps = [i for x in found if x.rows.stop < len(series.counts) for i in x.rows]
    rest = np.setdiff1d(np.arange(len(series.counts)), heaps)[-_WINDOW:]
    at_end = [x for x in found if x.rows.stop == len(series.counts)]
    heaped = any(x.kind in ("heaped", "backlog") for x in at_end)
    if not heaped and len(rest) > MIN_KNOWN and (x := _latest(judges, rest, model, among)):
        found = [*(other for other in found if other.rows.start < x.rows.start), x]
    return sorted(found, key=lambda x: x.rows.start)


def _is_odd(found: list[Expected], high: bool, chance: float, far: float) -> bool:
    first, *others = (x.upper if high else x.lower for x in found)
    beyond = found[0].ratio > far if high else found[0].ratio < far
    # One judge must be sure. The other need only agree, since each has its own blind spots.
    by_trend = first < chance and all(x < _EXPLAINED for x in others)
    return beyond and (by_trend or (first < _AGREEING and any(x < chance / 2 for x in others)))


def _latest(
    judges: list[Series], rows: Integers, model: Modelled | None, among: float
) -> Oddity | None:
    """The last rows, by what the earlier rows predicted."""
    trends, count = [Trend(series, rows) for series in judges], len(rows)
    longest = min(max(3, _LONGEST_DELAY / (judges[0].days or 2)), count - MIN_KNOWN, count / 2)
    counts, worst = judges[0].counts[rows], None
    for back in (x for x in (1, 2, 3, 5, 7, 10, 14) if x <= longest):
        # A trend can't see far through a peak, where an outbreak runs out of people.
        left = model.susceptible[rows[[-back - 2, -1]]] if model else np.ones(2)
        if back > 1 and left[1] < (1 - DEPLETED) * left[0]:
            break
        asked = slice(count - (back + 1) // 2, None)  # late reports thin the last rows most
        found, chance = [x.expected(count - back, asked) for x in trends], _LATEST_CHANCE / among
        if back == 1 and _is_odd(found, True, chance / 2, _HIGH):
            return Oddity("heaped", range(rows[-1], rows[-1] + 1), counts[-1], found[0].means[0])
        if back == 1 and (judges[0].days or 1) >= 7:
            chance = _PART_WEEK_CHANCE / among
        if model and _is_below(model, judges[0].counts, rows[:-back], rows[asked], among):
            found, chance = found[:1], _SUPPORTING
        if _is_odd(found, False, chance, _LOW):
            worst = back
    if worst is None:
        return None
    means = trends[0].expected(count - worst, slice(count - worst, None)).means
    # They begin where the share that has come in falls for good.
    low = int(np.argmax(np.cumsum((0.9 - (counts[-worst:] / means).clip(max=1.2))[::-1]))) + 1
    return Oddity("late", range(rows[-low], rows[-1] + 1), counts[-low:].sum(), means[-low:].sum())


def _is_below(
    model: Modelled, counts: Floats, earlier: Integers, asked: Integers, among: float
) -> bool:
    """Whether a model follows the earlier rows, but can't come as low as these that it saw."""
    low, high = np.quantile(model.predicted[:, earlier], [0.005, 0.995], axis=0)
    follows = np.mean((low <= counts[earlier]) & (counts[earlier] <= high)) > 0.95
    totals = model.predicted[:, asked].sum(axis=1)
    return bool(follows and np.mean(totals <= counts[asked].sum()) < _LATEST_CHANCE / among)


def _suspects(series: Series) -> list[range]:
    """Runs of rows far below their neighbours, single rows far above, or the one then the other."""
    rates = series.counts / np.exp(series.offsets)
    wide = 15 if series.weekdays is not None or series.days is None else 7
    usual = pd.Series(np.where(rates > 0, rates, np.nan)).rolling(wide, 2, center=True).median()
    usual = usual.fillna(0).to_numpy() * np.exp(series.offsets)
    low = (usual >= 5) & (series.counts < usual / _FAR / 2)
    low |= (series.counts == 0) & (usual >= 2)
    # A wave's tail is also far below a wide window, but it comes down gradually.
    for i in np.flatnonzero(low[1:]) + 1:
        if rates[i - 1] + 1 < _FAR * (rates[i] + 1):
            low[i] = low[i - 1] and series.counts[i] <= series.counts[i - 1] + 2
        elif i > 1 and low[i - 2] and not low[i - 1]:  # the row before may be a backlog
            low[i] = not series.counts[i]
    low &= ~np.logical_and.accumulate(low)  # an outbreak may well begin with next to nothing
    # The top of a sharp wave is far above a wide window, but not above the rows beside it.
    beside = ndimage.median_filter(rates, 3, mode="mirror") * np.exp(series.offsets)
    top = np.maximum(usual, beside)
    high = series.counts > 2 * top + 3 * np.sqrt(top + 1)
    # After rows with nothing, less of a heap is enough to be a backlog.
    # Heaps that come again and again must not set what is usual.
    plain = pd.Series(np.where((rates > 0) & ~np.append(False, low[:-1]), rates, np.nan))
    level = plain.rolling(wide, 1, center=True).median().ffill().to_numpy() * np.exp(series.offsets)
    high[1:] |= low[:-1] & (series.counts > 1.5 * np.fmin(usual, level))[1:]

    def runs() -> Iterator[range]:
        start = 0
        for i in range(len(low)):
            if high[i] or (low[i] and (i + 1 == len(low) or not (low[i + 1] or high[i + 1]))):
                yield range(start, i + 1)
            if not low[i]:
                start = i + 1

    scores = np.abs(np.sqrt(series.counts) - np.sqrt(usual))
    return sorted(runs(), key=lambda rows: -scores[rows].sum())[:_MAX_SUSPECTS]


def _judged(judges: list[Series], trusted: Integers, rows: range, among: float) -> Oddity | None:
    """A suspect, by the rows on either side of it."""
    known = np.sort(trusted[np.argsort(np.abs(trusted - np.mean(rows)), kind="stable")[:_WINDOW]])
    if len(known) < MIN_KNOWN or len(rows) > _LONGEST_DELAY:
        return None
    trends = [Trend(series, np.append(known, rows)) for series in judges]

    def expected(asked: slice) -> list[Expected]:
        return [x.expected(len(known), asked) for x in trends]

    whole, last = expected(slice(len(known), None)), expected(slice(-1, None))
    at_end = rows.stop == len(judges[0].counts)
    chance = (_LATEST_CHANCE / 2 if at_end else _MIDDLE_CHANCE) / among
    if len(rows) > 1 and last[0].ratio > 1:
        before = expected(slice(len(known), -1))
        # A gap and then a heap are each evidence of the other.
        both = before[0].lower * last[0].upper < chance / 10
        if both and _is_odd(before, False, 0.01, 1 / _FAR) and _is_odd(last, True, 0.05, _HIGH):
            return Oddity("backlog", rows, last[0].observed, last[0].means[0])
        if _is_odd(before, False, chance, 1 / _FAR):
            return Oddity("missing", rows[:-1], before[0].observed, before[0].means.sum())
    if _is_odd(last, True, chance, _FAR):
        return Oddity("heaped", rows[-1:], last[0].observed, last[0].means[0])
    if _is_odd(whole, False, chance, 1 / _FAR):
        kind: Literal["late", "missing"] = "late" if at_end else "missing"
        return Oddity(kind, rows, whole[0].observed, whole[0].means.sum())
    return None
