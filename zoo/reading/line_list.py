"""Tables with a row for each case."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import months
from zoo.data.dates import WEEKDAYS, show_time
from zoo.data.units import unit_named
from zoo.errors import InputError
from zoo.reading import limits, vocabulary
from zoo.reading.cells import mostly, words
from zoo.reading.clocks import Clock
from zoo.reading.completeness import shortfall
from zoo.reading.listed_reports import ListedReports, listed_reports
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Reports, Series
from zoo.reading.table import Table
from zoo.reading.time_axis import LONG_SILENCE, date_headings, time_headings, timed_rows
from zoo.reading.vocabulary import has
from zoo.words import a_few, counted

_THURSDAY = 3  # the weekday of day 0, 1970-01-01


def is_line_list(table: Table, options: Options) -> bool:
    """True only if no column could be the counts."""
    if options.line_list is not None:
        return options.line_list
    dates = date_headings(table)
    if options.columns:
        named = [wanted for parts in options.columns.values() for wanted in parts]
        return all(table.find(wanted, "columns") in dates for wanted in named)
    others = [heading for heading in table.headings if heading not in dates]
    numeric = [heading for heading in others if mostly(table.cells[heading], is_numeric)]
    if not dates or any(map(vocabulary.measure, others)):
        return False
    if any(map(vocabulary.is_counting, numeric)):
        return False
    personal = any(has(heading, vocabulary.PERSON_WORDS) for heading in others)
    onsets = any("onset" in words(heading) for heading in dates)
    numbered = any(
        words(heading)[-1:] in (["id"], ["case"]) and table.cells[heading].is_unique
        for heading in others
    )
    if personal and onsets and numbered:
        return True
    if not all(map(vocabulary.is_label, numeric)):
        return False
    return onsets or numbered or (not others and not table.cells[dates[0]].is_unique)


def read_line_list(
    whole: Table, chosen: Table, only: str | None, options: Options, notes: Notes
) -> list[Series]:
    if options.cumulative:
        raise InputError(f"{whole.name} has a row for each case, so leave out cumulative.")
    notes.add(f"{whole.name} is read as a line list: each row is one case.")
    if any(len(parts) > 1 for parts in options.columns.values()):
        raise InputError("In a line list, columns takes one heading of dates for each name.")
    columns = {
        name: [chosen.find(parts[0], "columns")] for name, parts in options.columns.items()
    } or {only or "cases": time_headings(chosen, options, notes, line_list=True)}
    clocks = {}
    for name, headings in columns.items():
        clocks[name], undated = timed_rows(whole, chosen, headings, options, notes)
        if len(undated):
            # Most people have no date of death, but every case had an onset.
            tell = notes.warn if name == "cases" or len(columns) == 1 else notes.add
            dated, rows = len(clocks[name].times), chosen.rows(chosen.cells.index.isin(undated))
            tell(
                f"Of {counted(dated + len(undated), 'row')}, {dated:,} are counted as {name} and "
                f"{len(undated):,} left out for {rows.without_time(headings[-1])}: "
                f"row {a_few(undated)}."
            )
    if len({clock.dated for clock in clocks.values()}) > 1:
        raise InputError("columns mixes dates and numbers. Choose columns of one kind.")
    listed = listed_reports(whole, columns, clocks, options, notes) if options.reported else None
    clocks = listed.clocks if listed else clocks
    counts, period = _binned(clocks, listed, options, notes)
    name = "cases" if "cases" in columns else next(iter(columns))
    usual = float(np.median(period))
    if not (listed and name in listed.days):
        _check_last_rows(whole, columns, clocks[name], counts[name].dropna(), usual, options, notes)
    ends, series = counts.index.to_numpy(float), []
    for name, headings in columns.items():
        times, blank = clocks[name].times.reindex(chosen.cells.index).to_numpy(), counts[name] * 0
        origin, is_dated = f"{headings[-1]!r} of {whole.name}", clocks[name].dated
        unit = None if is_dated else unit_named(headings[0])
        days = listed.days.get(name) if listed else None
        days = None if days is None else days.reindex(chosen.cells.index).to_numpy()
        for group, at in chosen.by_group().items():
            own = blank + _tally(times[at], ends)
            one = Series(
                name, origin, own, is_dated, period, False, unit, counted=True, group=group
            )
            if listed and days is not None:
                reports = Reports(times[at], days[at], np.ones(len(at)), listed.known_on)
                one = replace(one, reports=reports)
            series.append(one)
    return series


def _check_last_rows(
    whole: Table,
    columns: dict[str, list[str]],
    clock: Clock,
    counts: pd.Series,
    period: float,
    options: Options,
    notes: Notes,
) -> None:
    name, ends = str(counts.name), counts.index.to_numpy(float)
    found = shortfall(whole, columns[name][-1], clock, ends, period, options)
    if found is None or (notes.incomplete and name != "cases"):
        return

    def row(time: float) -> str:
        return show_time(time, clock.dated)

    shares, complete = found.shares, ends[ends < found.shares.index[0]]
    shown = shares.iloc[np.unique([0, len(shares) // 2, len(shares) - 1])]
    about = ", ".join(f"{share:.0%} in row {row(end)}" for end, share in shown.items())
    counted_by = {key: parts[-1] for key, parts in columns.items()} | {name: found.heading}
    later = setting("columns", counted_by) if options.columns else setting("time", found.heading)
    remedy = f"Or count by the later date, with {later}."
    if len(complete):
        end = row(complete[-1])
        remedy = (
            f"Or cut them off with .between(end={repr(end) if clock.dated else end}) (--end {end})"
            f", or count by the later date, with {later}."
        )
    first = shares.index[0]
    notes.add(f"The list stops at {row(found.as_of)}, too soon to hold all of row {row(first)}.")
    delay = counted(round(found.delay), "day") if clock.dated else f"{found.delay:g}"
    warning = (
        f"Recent {name} are incomplete, from row {row(first)} on, and a fit would take that for a "
        f"decline. They are counted by {columns[name][-1]!r}, but {found.heading!r} comes later, "
        f"typically by {delay}, and the list stops at {row(found.as_of)}. The share listed so far "
        f"is about {about}. To have models allow for that, set "
        f"{setting('reported', found.heading)}. {remedy}"
    )
    notes.incomplete, notes.listed_on = (first, warning), found.as_of


def _binned(
    clocks: dict[str, Clock], listed: ListedReports | None, options: Options, notes: Notes
) -> tuple[pd.DataFrame, float | Floats]:
    clock = next(iter(clocks.values()))
    times = np.unique(np.concatenate([one.times.to_numpy() for one in clocks.values()]))
    # The rows that `where` left out still show how long the list was kept.
    kept = np.unique(pd.concat([one.everyone for one in clocks.values()]).dropna())
    until = _last_time(times, kept, clock.dated, options) if listed is None else listed.until
    firsts = clock.dated and len(times) > 4 and months.are_first_days(times)
    if firsts:
        notes.warn("Every date is the first of a month, so each is taken for that whole month.")
    if firsts or clock.coded == "month":
        if options.period:
            raise InputError("This list gives only the month of each case. Leave out period.")
        ends = months.last_days_from(times[0], until)
        if listed is None:
            _tell_of_zeros(times, ends, True, options, notes)
        return _counted(clocks, ends), months.lengths(ends, 1)
    grain = clock.period or 1.0
    if clock.dated and grain == 1 and len(times) > 4 and not (np.diff(times) % 7).any():
        grain = 7.0
        notes.warn("Every date is on one weekday, so each is taken for the last day of a week.")
    period = options.period or (grain if options.week_ends is None else 7.0)
    if clock.dated and period % grain:
        raise InputError(f"period is {period:g}, but must be a multiple of {grain:g} days here.")
    edge = _edge(times, period, grain, options, notes) if clock.dated else 0.0
    first, last, whole = ((np.array([times[0], times[-1], until]) - edge) / period).round(9)
    first, last = np.ceil(first), max(np.ceil(last), np.floor(whole))
    if last - first >= limits.MAX_PERIODS:
        raise InputError(
            f"The times from {times[0]:g} to {until:g} make more than {limits.MAX_PERIODS:,} rows. "
            f"Check them, or set a longer period, as in {setting('period', 7)}."
        )
    counts = _counted(clocks, (edge + period * np.arange(first, last + 1)).round(9))
    if listed is None:
        _tell_of_zeros(times, counts.index.to_numpy(), clock.dated, options, notes)
    if clock.dated or not (times % 1).any():
        extent = np.array([kept[0], max(kept[-1], until)])
        if listed and listed.until == listed.known_on:
            extent[1] = np.inf  # a last row that is not over is left out later
        _blank_partial(counts, extent, period - grain, clock.dated, notes)
    if clock.dated and np.diff(times, prepend=times[0]).max() > LONG_SILENCE:
        at = int(np.diff(times).argmax())
        notes.warn(
            f"There is no entry between {show_time(times[at], True)} and "
            f"{show_time(times[at + 1], True)}, and that time counts as zero. Check for a mistyped "
            "year."
        )
    return counts, period


def _counted(clocks: dict[str, Clock], ends: Floats) -> pd.DataFrame:
    counts = {name: _tally(one.times.to_numpy(), ends) for name, one in clocks.items()}
    return pd.DataFrame(counts, ends, dtype=float)


def _tally(times: Floats, ends: Floats) -> np.ndarray:
    rows = np.searchsorted(ends, times[np.isfinite(times)].round(9))
    return np.bincount(rows, minlength=len(ends))


def _last_time(times: Floats, kept: Floats, dated: bool, options: Options) -> float:
    """The time up to which no entry means no case: `end`, or else the end of the whole list."""
    if (end := options.last_time(dated)) is not None:
        return max(end, float(times[-1]))
    later = kept[kept >= times[-1]]
    silent = dated & (np.diff(later, append=np.inf) > LONG_SILENCE)
    return float(later[silent.argmax()] if dated else later[-1])  # a later one may be mistyped


def _tell_of_zeros(
    times: Floats, ends: Floats, dated: bool, options: Options, notes: Notes
) -> None:
    """Of the rows after the last entry. It is a warning if the list was never so quiet before."""
    if len(ends) < 2 or ends[-2] < times[-1]:
        return
    quiet = ends[-1] - times[-1]
    told = (
        f"The last entry is at {show_time(times[-1], dated)}, and the time from then to "
        f"{show_time(ends[-1], dated)} counts as zero"
    )
    if options.end is not None:
        tell = notes.warn if dated and quiet > LONG_SILENCE else notes.add
        tell(f"{told}, since end asks for it.")
    else:
        tell = notes.warn if quiet > np.diff(times).max(initial=0) else notes.add
        tell(
            f"{told}, since the whole list runs that long. If these rows were not followed for so "
            "long, set end (--end)."
        )


def _edge(times: Floats, period: float, grain: float, options: Options, notes: Notes) -> float:
    """A day on which some row ends."""
    if period != 7 or grain == 7:
        return float(times[0] - grain)
    weekday = WEEKDAYS.index("sunday") if options.week_ends is None else options.week_ends
    notes.add(f"Cases are counted in weeks that end on {WEEKDAYS[weekday].title()}.")
    return float(weekday - _THURSDAY)


def _blank_partial(
    counts: pd.DataFrame, extent: Floats, reach: float, dated: bool, notes: Notes
) -> None:
    """A first or last row that the list covers only in part would look too low."""
    ends = counts.index
    for end in ends[(ends - reach < extent[0]) | (ends > extent[1])] if reach > 0 else ():
        held = a_few(f"{count:,.0f} {name}" for name, count in counts.loc[end].items())
        notes.warn(
            f"The list covers only part of the period ending {show_time(end, dated)}, so that row "
            f"({held}) is left blank."
        )
        counts.loc[end] = np.nan
