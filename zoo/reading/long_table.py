"""Tables with a row for each time and a column for each count."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import months
from zoo.data.dates import show_time
from zoo.data.units import unit_named
from zoo.errors import InputError
from zoo.reading import clean_table
from zoo.reading.cells import mostly
from zoo.reading.clocks import Clock
from zoo.reading.count_columns import check_headings, guess_columns, is_running_total, numbers_in
from zoo.reading.numbers import is_numeric, read_counts, read_numbers
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Series, usual_gap
from zoo.reading.sums import by_time
from zoo.reading.table import Table
from zoo.reading.time_axis import check_for_slip, start_and_end, time_headings, timed_rows
from zoo.reading.vocabulary import is_counting, measure, names_starts, says_total
from zoo.reading.wholes import find_wholes
from zoo.words import a_few, counted


@dataclass(frozen=True, eq=False)
class Layout:
    """The rows that have a time, and the headings of the time, its `bounds` and the counts."""

    table: Table
    clock: Clock
    time: list[str]
    bounds: list[str]
    columns: dict[str, list[str]]


def layout_of(
    whole: Table, chosen: Table, only: str | None, options: Options, notes: Notes
) -> Layout:
    is_clean = clean_table.is_full(chosen)
    time = chosen.headings[:1] if is_clean else time_headings(chosen, options, notes, False)
    bounds = start_and_end(chosen, time)
    time = bounds[1:] or time
    clock, undated = timed_rows(whole, chosen, time, options, notes)
    table = chosen.rows(chosen.cells.index.isin(clock.times.index))
    columns = {
        name: [table.find(wanted, "columns") for wanted in parts]
        for name, parts in options.columns.items()
    }
    if is_clean and not (columns or only):
        columns = clean_table.columns_of(table)
    columns = columns or guess_columns(table, clock.times, time, only, options, notes)
    if len(undated):
        _warn_of_undated(chosen.rows(chosen.cells.index.isin(undated)), time, columns, notes)
    return Layout(table, clock, time, bounds, columns)


def read_long(
    whole: Table, layout: Layout, options: Options, notes: Notes, until: float | None = None
) -> list[Series]:
    """Where absent rows are zero, they are so up to `until`, if it is given."""
    table, clock, columns = layout.table, layout.clock, layout.columns
    time, bounds = layout.time, layout.bounds
    is_clean = clean_table.is_full(table)
    values = pd.DataFrame({name: _added(table, name, columns, notes) for name in columns})
    totals = {name: False if is_clean else _said_by_all(x) for name, x in columns.items()}
    used = [*time, *bounds, *(heading for headings in columns.values() for heading in headings)]
    counts = [heading for heading in table.headings if measure(heading)]
    sums = by_time(table, clock, values, totals, used + counts, options, notes)
    # The times of all the groups together settle what a row is.
    axis = np.unique(np.concatenate([one.frame.index for one in sums.values()]))
    if not is_clean:
        check_for_slip(table.name, "row", clock, options, notes)
        check_headings(table, columns, usual_gap(axis) if clock.dated else np.inf, notes)
    stated = options.period or clock.periods(axis)
    starts = None
    if stated is None and bounds:
        starts = timed_rows(whole, table, bounds[:1], options, notes)[0].times
        starts = starts.reindex(clock.times.index)
    has_periods = clean_table.has_periods(table) and "period" not in used
    complete = len(set(np.diff(axis))) < 2 and all(
        len(one.frame) == len(axis) and one.frame.notna().all(axis=None) for one in sums.values()
    )
    added = sum(len(one.frame) for one in sums.values()) < len(table.cells)
    running = {
        name: None if complete or added else _running_total(table, clock, headings, used)
        for name, headings in columns.items()
    }
    last, ends = options.last_time(clock.dated) or clock.everyone.max(), axis
    if clock.dated and not clock.coded and names_starts(time[0]):
        ends = last_days(axis, time[0], options, notes)
        last += 0.0 if options.end is not None else float(ends[-1] - axis[-1])
    series = []
    for group, at in table.by_group().items():
        rows, own_clock = table.at(at), replace(clock, times=clock.times.iloc[at])
        frame, times = sums[group].frame, own_clock.times.to_numpy()
        period = options.period or clock.periods(frame.index.to_numpy())
        with notes.about(group) as own:
            if starts is not None:
                period = _between(rows, own_clock, starts.iloc[at], bounds, own)
            elif period is None and has_periods:
                period = _stated_periods(rows, own_clock, own)
        earlier = clean_table.read_extras(rows, own_clock, notes) if is_clean else 0.0
        frame = frame.set_axis(ends[np.searchsorted(axis, frame.index)])
        for name, headings in columns.items():
            beside = running[name]
            series.append(
                Series(
                    name,
                    f"{' + '.join(map(repr, headings))} of {table.name}",
                    frame[name],
                    clock.dated,
                    period,
                    totals[name],
                    None if clock.dated else unit_named(time[0]) or notes.rates_per,
                    counted=is_clean,
                    sparse=sums[group].sparse,
                    running=None if beside is None else pd.Series(beside[at], times).sort_index(),
                    last=last if until is None else until,
                    earlier=earlier * (name == "cases"),
                    group=group,
                    rows=table.cells.index[at if sums[group].used is None else sums[group].used],
                )
            )
    return series


def _added(table: Table, name: str, columns: dict[str, list[str]], notes: Notes) -> pd.Series:
    """The sum of the headings that `columns` gives for this name."""
    parts = pd.concat([read_counts(table, heading, notes) for heading in columns[name]], axis=1)
    rows, labels = np.arange(len(parts)), pd.Series(np.repeat(columns[name], len(parts)))
    found = find_wholes(labels, np.tile(rows, parts.shape[1]), parts.to_numpy().ravel("F"))
    if found:
        rest = [heading for heading in columns[name] if heading not in found.labels]
        better = columns | {name: found.labels if found.covers_all else rest}
        notes.warn(
            f"In {table.name}, {a_few(map(repr, found.labels))} has as many as other columns "
            "that are added to it, row after row. If it is their total, the sum counts people "
            f"twice. Then set {setting('columns', better)}."
        )
    return parts.sum(axis=1, skipna=False)


def _warn_of_undated(
    rows: Table, time: list[str], columns: dict[str, list[str]], notes: Notes
) -> None:
    held = (
        f"{sum(numbers_in(rows, heading).sum() for heading in headings):,.10g} {name}"
        for name, headings in columns.items()
    )
    notes.warn(
        f"Left out {counted(len(rows.cells), 'row')} of {rows.name} with "
        f"{rows.without_time(time[-1])}: row {a_few(rows.cells.index)}. That leaves out "
        f"{a_few(held)}."
    )


def last_days(starts: Floats, heading: str, options: Options, notes: Notes) -> Floats:
    ends = starts + (options.period or usual_gap(starts)) - 1
    if months.are_first_days(starts) and not options.period:
        ends = months.last_day(months.month_of(starts) + months.usual_step(starts) - 1)
    if ends[-1] > starts[-1]:
        notes.add(f"{heading!r} gives each row's first day; rows are dated by their last.")
    return ends


def _said_by_all(headings: list[str]) -> bool | None:
    said = set(map(says_total, headings))
    if said >= {True, False}:
        raise InputError(
            f"columns adds {a_few(map(repr, headings))}, which mix running totals and new "
            "counts. Add columns of one kind."
        )
    return said.pop() if len(said) == 1 else None


def _running_total(
    table: Table, clock: Clock, headings: list[str], used: list[str]
) -> Floats | None:
    """The column that adds these counts up, which shows what happened between the rows."""
    if len(headings) > 1:
        return None
    for heading in table.headings[:60]:
        likely = heading not in used and (says_total(heading) or is_counting(heading))
        if likely and is_running_total(table, heading, headings[0], clock.times):
            return np.asarray(numbers_in(table, heading))
    return None


def _between(
    table: Table, clock: Clock, starts: pd.Series, bounds: list[str], notes: Notes
) -> Floats | None:
    """The days from each row's first date to its last."""
    by_end = starts.groupby(clock.times)
    first = by_end.min()
    if first.isna().any() or (len(first) > 1 and first.nunique() == 1):
        return None  # running totals may all start on one day
    ends, gaps = first.index.to_numpy(), np.diff(first.index, prepend=-np.inf)
    periods = ends - first.to_numpy() + 1
    if len(ends) > 1 and (periods[1:] == gaps[1:] + 1).mean() > 0.5:
        periods -= 1  # each row starts on the date that ends the one before
    if (wrong := (periods < 1) | (periods > gaps) | (by_end.max() != first).to_numpy()).any():
        row = (clock.times == ends[wrong][0]).idxmax()
        raise InputError(
            f"Row {row} of {table.name} runs from {show_time(starts[row], True)} to "
            f"{show_time(clock.times[row], True)}, which overlaps another row or runs backwards. "
            "Mend the dates. Sums over a moving window can't be fitted, so choose counts that "
            "don't overlap, and give the days that each covers as period (--period)."
        )
    notes.add(f"Each row runs from {bounds[0]!r} to {bounds[1]!r}.")
    return periods


def _stated_periods(table: Table, clock: Clock, notes: Notes) -> Floats | None:
    if clock.times.duplicated().any() or not mostly(table.cells["period"], is_numeric):
        return None
    periods = read_numbers(table, "period", notes).set_axis(clock.times).sort_index()
    if not (periods > 0).all():
        raise InputError(f"Column 'period' of {table.name} needs a number above zero in each row.")
    notes.add("Each row's length is taken from 'period'.")
    return periods.to_numpy()
