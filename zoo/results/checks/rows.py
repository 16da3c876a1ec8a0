"""Problems of the kind "data": particular rows that look late, missing or heaped."""

import dataclasses

import numpy as np
import pandas as pd
import scipy

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import as_argument, show
from zoo.data.outbreak import Outbreak
from zoo.data.reporting_days import SHORT_DAYS, change_of_days, closed_days, is_daily
from zoo.data.units import DAYS
from zoo.problem import Problem
from zoo.results.checks.odd_rows import DEPLETED, Modelled, Oddity, odd_rows
from zoo.results.checks.trend import MIN_KNOWN, Series, Trend
from zoo.results.checks.unheeded import unheeded_rows
from zoo.results.goodness import FittedColumn
from zoo.words import listed

_MAX_NAMED = 3
_SURPRISING, _FAR_FULLER = 0.002, 1.6
_JUDGED_BY = 42  # rows
_DATES_OF_REPORT = (
    "If the file has each count's date of report, read it with reported= (--reported), and the "
    "model will allow for this."
)
_STRONG_RHYTHM = 2.0  # the busiest weekday over the quietest


def row_problems(
    family: Family, past: Paths, fitted: FittedColumn, among: float
) -> tuple[list[Problem], pd.Index]:
    """The problems of one column, and the rows that they name."""
    column = next(x for x in family.columns if x.name == fitted.name)
    data, values = family.timeline.data, family.observed[fitted.name]
    if family.case_times or column.name not in data.frame or column.is_share:
        return [], fitted.times[:0]
    if column.is_flow and (change := change_of_days(data, column.name)):
        return [_changed_days(data, column, *change)], fitted.times
    closed = closed_days(data, column.name) if column.is_flow else ()
    values = values.dropna()
    kept = np.array([not closed or SHORT_DAYS[x.day_of_week] not in closed for x in values.index])
    curve, predicted = fitted.fitted, fitted.predicted
    if fitted.running_total:
        curve, predicted = np.diff(curve, prepend=0), np.diff(predicted, prepend=0)
    series, labels = _series(data, column, values[kept]), values.index[kept]
    shares, pending = _so_far(family, column, labels)
    series = dataclasses.replace(series, offsets=series.offsets + np.log(shares))
    people = sum((past[x] for x in family.compartments.roles.susceptible), 0 * past.flows[:, :, 0])
    left = np.median(people, axis=0)[family.timeline.rows[data.frame.index.get_indexer(labels)]]
    # A wandering curve bends to anything, so it counts only where it turns for want of people.
    is_stiff = not (family.schedule and family.schedule.wanders)
    is_stiff |= bool(len(left) and left[-1] < (1 - DEPLETED) * left[-3:][0])
    modelled = Modelled(curve[kept] if is_stiff else None, predicted[:, kept], left)
    odd = odd_rows(series, modelled, among)
    if column.noise and not column.noise.counts and not fitted.running_total:
        # Measurements may be far noisier beside a small mean than counts are.
        odd = [x for x in odd if fitted.tail_probability[kept][x.rows].min() < 0.01]
    is_revised = column.incomplete is not None or column.name in unheeded_rows(family)
    if is_revised and column.incomplete is None:  # `unheeded_problems` has said so already
        odd = [x for x in odd if x.kind != "late"]
    # Only the model knows how far the share of an incomplete row may vary.
    odd = [
        x
        for x in odd
        if not pending[x.rows].any()
        or (x.kind != "late" and fitted.tail_probability[kept][x.rows].min() < _SURPRISING)
    ]
    found = _rhythm_problems(column, fitted, closed, is_daily(data))
    if column.incomplete and column.incomplete.is_stated:
        found += _fuller_than_stated(column, series, shares, labels)
    if data.incomplete_from is not None and column.name == "cases" and not is_revised:
        found.append(_known_incomplete(data))
        odd = [x for x in odd if x.kind != "late"]
    latest = [x for x in odd if x.rows.stop == len(labels)]
    others = sorted(set(odd) - set(latest), key=lambda x: -abs(x.observed - x.expected))
    named = [*latest, *others][:_MAX_NAMED]
    said = [_in_words(family, column, x, labels) for x in named]
    if rest := [_span(labels[x.rows]) for x in odd if x not in named]:
        said[-1] += f" Also look at {listed(rest)}."
    found += [Problem(text, "data") for text in said]
    return found, labels[[i for x in odd for i in x.rows]]


def _so_far(family: Family, column: Column, labels: pd.Index) -> tuple[Floats, Floats]:
    """The share of each of these rows that is known, and the share that may still change."""
    if not (rows := column.incomplete):
        return np.ones(len(labels)), np.zeros(len(labels))
    timeline = family.timeline
    count, spans = len(timeline.edges) - 1, timeline.rows[family.observed.index.get_indexer(labels)]
    return rows.padded(rows.shares, count, 1)[spans], rows.padded(rows.pending, count)[spans]


def _fuller_than_stated(
    column: Column, series: Series, shares: Floats, labels: pd.Index
) -> list[Problem]:
    """The rows that should be under half in are judged by the others."""
    rows = np.arange(len(shares))[-_JUDGED_BY:]
    if not MIN_KNOWN <= (known := int((shares[rows] >= 0.5).sum())) < len(rows):
        return []
    trend = Trend(series, rows)
    for first in range(known, len(rows)):
        found = trend.expected(known, slice(first, None))
        if found.upper < _SURPRISING and found.ratio > _FAR_FULLER:
            text = (
                f"{column.name} is {found.observed:,.0f} in {_span(labels[rows[first:]])}, where "
                f"by days_to_report only about {found.means.sum():,.0f} should be in yet. The "
                "model takes that for a surge, which makes Rt and the forecast too high. If the "
                "data were drawn up after their last row, give known_on (--known-on). Otherwise "
                "shorten the delay."
            )
            return [Problem(text, "data")]
    return []


def _series(data: Outbreak, column: Column, values: pd.Series) -> Series:
    rows = data.frame.index.get_indexer(values.index)
    lengths = data.periods[rows] / data.period if column.is_flow else np.zeros(len(rows))
    return Series(
        values.to_numpy().clip(0).round(),
        data.ends[rows] / data.period - lengths / 2,
        np.log(lengths) if column.is_flow else lengths,
        values.index.day_of_week.to_numpy() if is_daily(data) else None,
        data.period * DAYS[data.unit] if data.unit else None,
    )


def _span(labels: pd.Index) -> str:
    first, last = show(labels[0]), show(labels[-1])
    return f"row {first}" if first == last else f"rows {first} to {last}"


def _call(method: str, rows: pd.Index, column: str | None = None) -> str:
    """A repair, in Python and on the command line."""
    ends = list(dict.fromkeys([rows[0], rows[-1]]))
    call = f"data.{method}({', '.join(map(as_argument, ends))}"
    if column is not None:
        return f"{call}, columns={column!r})"
    return f"{call}) (--{method.removesuffix('ed')} {':'.join(map(show, ends))})"


def _cut(last_kept: object) -> str:
    return f"data.between(end={as_argument(last_kept)}) (--end {show(last_kept)})"


def _leaving_out(family: Family, rows: pd.Index, only: str | None) -> str:
    index = family.timeline.data.frame.index
    if family.takes_blanks:
        return _call("blanked", rows, only)
    if rows[-1] == index[-1]:
        return _cut(index[index < rows[0]][-1])
    return f"{_call('blanked', rows, only)} and a model that takes blanks, such as models.particle"


def _in_words(family: Family, column: Column, odd: Oddity, labels: pd.Index) -> str:
    rows, only = labels[odd.rows], column.name if family.timeline.data.frame.shape[1] > 1 else None
    found = f"{column.name} is {odd.observed:,.0f}{' in all' * (len(rows) > 1)} in {_span(rows)}"
    expected = f"about {odd.expected:,.0f}"
    match odd.kind:
        case "late":
            reading = f" {_DATES_OF_REPORT}" * (column.incomplete is None)
            return (
                f"{found}, where the earlier rows predicted {expected}. The latest reports are "
                "probably not all in yet, which makes Rt and the forecast too low. Unless you know "
                f"that the fall is real, fit {_cut(labels[odd.rows.start - 1])}.{reading}"
            )
        case "missing":
            return (
                f"{found}, where the rows around suggest {expected}. Reports are probably missing. "
                f"If so, mark them as not observed with {_leaving_out(family, rows, only)}."
            )
        case "backlog" if column.is_flow:
            return (
                f"{column.name} is next to nothing in {_span(rows[:-1])}, and then "
                f"{odd.observed:,.0f} in {_span(rows[-1:])}, where {expected} was expected. That "
                "looks like a backlog reported at once, which the model takes for real swings. "
                f"Share it out with {_call('spread', rows, only)}."
            )
    by = "earlier rows predicted" if odd.rows.stop == len(labels) else "rows around suggest"
    return (
        f"{column.name} is {odd.observed:,.0f} in {_span(rows[-1:])}, where the {by} {expected}. "
        "That looks like a backlog or a slip, which the model takes for new cases. Leave it out "
        f"with {_leaving_out(family, rows, only)}, or share it out over the rows that it belongs "
        "to with data.spread (--spread)."
    )


def _changed_days(data: Outbreak, column: Column, first: pd.Timestamp, how: str) -> Problem:
    remedy = f"data.between({as_argument(first)}) (--start {show(first)})"
    if data.frame[column.name].notna().all() and (np.diff(data.ends) == 1).all():
        remedy = f"weeks with data.binned(7) (--bin 7), or {remedy}"
    return Problem(
        f"{column.name} is reported {how}, but on more days in the other rows. The model takes "
        f"that change for real swings, so Rt and the forecast may be far off. Fit {remedy}.",
        "data",
    )


def _known_incomplete(data: Outbreak) -> Problem:
    index = data.frame.index
    before, late = index[index < data.incomplete_from], index[index >= data.incomplete_from]
    remedy = f"Fit {_cut(before[-1])}" if len(before) else "Wait for more reports"
    return Problem(
        f"By the list's own delays, cases in {_span(late)} are not all reported yet, which makes "
        f"Rt and the forecast too low. {remedy}, or count the cases by their date of report. "
        f"{_DATES_OF_REPORT}",
        "data",
    )


def _rhythm_problems(
    column: Column, fitted: FittedColumn, closed: tuple[str, ...], daily: bool
) -> list[Problem]:
    """A weekly pattern that the model's predictions lack."""
    if not daily or column.by_weekday or fitted.running_total:
        return []
    if len(closed) == 6:
        (day,) = set(SHORT_DAYS) - set(closed)
        text = (
            f"{column.name} is reported only once a week, on {day}, so it is a weekly series, but "
            "the model takes each row for one day's cases. Read it with period=7 (--period 7), or "
            "fit data.binned(7)."
        )
        return [Problem(text, "data")]
    excess = np.log((fitted.observed.clip(0) + 1) / (fitted.fitted.clip(0) + 1))
    excess -= pd.Series(excess).rolling(7, 1, center=True).mean().to_numpy()
    groups = pd.Series(excess).groupby(fitted.times.day_of_week)
    if closed:
        pattern = f"is never reported on {listed(closed)}"
    elif (
        groups.ngroups > 1
        and groups.size().min() > 1
        and np.ptp(means := groups.mean()) > np.log(_STRONG_RHYTHM)
        and scipy.stats.f_oneway(*(x for _, x in groups)).pvalue < 1e-4
    ):
        busiest, quietest = SHORT_DAYS[means.idxmax()], SHORT_DAYS[means.idxmin()]
        pattern = (
            f"is about {np.exp(np.ptp(means)):.1f} times as high on {busiest} as on {quietest}"
        )
    else:
        return []
    text = (
        f"{column.name} {pattern}, but the model treats all days alike, so its daily predictions "
        f"are off. Give it reporting={{{column.name!r}: zoo.Reporting(weekday=True)}} where it "
        "takes that, or fit weeks with data.binned(7) (--bin 7)."
    )
    return [Problem(text, "data")]
