"""Tables with a row for each time and a column for each count."""

import pandas as pd

from zoo.arrays import Floats
from zoo.data.units import DAYS, unit_named
from zoo.errors import InputError
from zoo.reading import vocabulary
from zoo.reading.cells import mostly, words
from zoo.reading.clocks import Clock
from zoo.reading.numbers import is_numeric, read_numbers
from zoo.reading.options import Notes, Options, counted, listing, setting
from zoo.reading.rows import by_time
from zoo.reading.series import Series, usual_gap
from zoo.reading.table import Table
from zoo.reading.time_axis import time_headings, timed_rows
from zoo.reading.vocabulary import has, measure, says_total


def read_long(
    whole: Table, chosen: Table, only: str | None, options: Options, notes: Notes
) -> list[Series]:
    time = time_headings(chosen, options, notes, line_list=False)
    clock, undated = timed_rows(whole, chosen, time, options, notes)
    table = chosen.rows(chosen.cells.index.isin(clock.times.index))
    columns = {
        name: [table.find(wanted, "columns") for wanted in parts]
        for name, parts in options.columns.items()
    } or _guess_columns(table, time, only, options, notes)
    if len(undated):
        notes.warn(
            f"Left out {counted(len(undated), 'row')} of {table.name} with a blank {time[-1]!r}: "
            f"row {listing(undated)}."
        )
    values = pd.DataFrame(
        {
            name: sum(read_numbers(table, heading, notes) for heading in headings)
            for name, headings in columns.items()
        }
    )
    used = [*time, *(heading for headings in columns.values() for heading in headings)]
    counts = [heading for heading in table.headings if measure(heading)]
    frame = by_time(table, clock, values, used + counts, options, notes)
    period = options.period or clock.period or _stated_periods(table, clock, used, notes)
    if clock.dated and not clock.period and _names_starts(time[0]):
        length = options.period or usual_gap(frame.index.to_numpy())
        frame.index += length - 1
        if length > 1:
            notes.add(f"{time[0]!r} gives each row's first day; rows are dated by their last.")
    return [
        Series(
            name,
            f"{' + '.join(map(repr, headings))} of {table.name}",
            frame[name],
            clock.dated,
            period,
            _said_by_all(headings),
            None if clock.dated else unit_named(time[0]),
        )
        for name, headings in columns.items()
    ]


def _names_starts(heading: str) -> bool:
    return has(heading, vocabulary.START_WORDS) or words(heading) == ["week", "of"]


def _said_by_all(headings: list[str]) -> bool | None:
    said = set(map(says_total, headings))
    if said >= {True, False}:
        raise InputError(
            f"columns adds {listing(map(repr, headings))}, which mix running totals and new "
            "counts. Add columns of one kind."
        )
    return said.pop() if len(said) == 1 else None


def _stated_periods(table: Table, clock: Clock, used: list[str], notes: Notes) -> Floats | None:
    """The column that `zoo read --out` writes when rows differ in length."""
    if "period" not in table.cells or "period" in used or used[0] not in ("time", *DAYS):
        return None
    if clock.times.duplicated().any() or not mostly(table.cells["period"], is_numeric):
        return None
    periods = read_numbers(table, "period", notes).set_axis(clock.times).sort_index()
    if not (periods > 0).all():
        raise InputError(f"Column 'period' of {table.name} needs a number above zero in each row.")
    notes.add("Each row's length is taken from 'period'.")
    return periods.to_numpy()


def _guess_columns(
    table: Table, time: list[str], only: str | None, options: Options, notes: Notes
) -> dict[str, list[str]]:
    others = [heading for heading in table.headings if heading not in time]
    numeric = [heading for heading in others if mostly(table.cells[heading], is_numeric)]
    found: dict[str, list[str]] = {}
    for heading in others:
        name = measure(heading)
        filled = heading in numeric or mostly(table.cells[heading], lambda _: True)
        if name and filled and only in (None, name):
            found.setdefault(name, []).append(heading)
    if only and not found and len(numeric) == 1 and measure(numeric[0]) in (None, "cases"):
        found = {only: numeric}
    if not found:
        counts = [heading for heading in numeric if vocabulary.is_counting(heading)] or numeric
        raise InputError(
            f"It is not clear which column of {table.name} holds the {only or 'counts'}. Those "
            f"with numbers are: {listing(map(repr, numeric), 20) or 'none'}. Choose, as in "
            f"{setting('columns', {only or 'cases': counts[0] if counts else 'HEADING'})}, or set "
            f"{setting('line_list', True)} if each row is one case."
        )
    columns = {name: [_one_of(name, found[name], table, options)] for name in found}
    taken = [headings[0] for headings in columns.values()]
    if unused := [heading for heading in numeric if heading not in taken and heading != "period"]:
        notes.add(f"Numbers not used in {table.name}: {listing(map(repr, unused))}.")
    first = ["cases", "deaths", "recoveries", "removals", "S", "E", "I", "R", only]
    return {name: columns[name] for name in sorted(columns, key=first.index)}


def _one_of(name: str, headings: list[str], table: Table, options: Options) -> str:
    """Of new counts and their running total, the kind that `cumulative` asks for."""
    asked = options.cumulative
    want_total = name in asked if isinstance(asked, list) else bool(asked)
    stated = [heading for heading in headings if says_total(heading) is want_total]
    possible = [heading for heading in headings if says_total(heading) in (want_total, None)]
    for choices in (headings, stated, possible):
        if len(choices) == 1:
            return choices[0]
    raise InputError(
        f"The {name} of {table.name} could be {listing(map(repr, headings))}. Choose, as in "
        f"{setting('columns', {name: headings[0]})}."
    )
