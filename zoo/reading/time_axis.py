"""Choosing the column that says when, and the rows that have a time."""

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading import vocabulary
from zoo.reading.cells import each, is_blank, mostly, words
from zoo.reading.clocks import Clock, holds_weeks, is_serial, read_clock
from zoo.reading.header import total_rows
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, Options, counted, listing, setting
from zoo.reading.spellings import is_date
from zoo.reading.table import Table
from zoo.reading.vocabulary import has

_TIME_WORDS = vocabulary.DATE_WORDS | vocabulary.CLOCK_WORDS


def date_headings(table: Table) -> list[str]:
    """The columns that hold dates. Bare numbers need a heading that says so."""

    def holds_dates(heading: str) -> bool:
        cells = table.cells[heading]
        if has(heading, _TIME_WORDS) and not vocabulary.is_counting(heading):
            return mostly(cells, lambda text: is_date(text) or is_serial(text))
        return mostly(cells, lambda text: is_date(text) and not is_numeric(text))

    return [heading for heading in table.headings if holds_dates(heading)]


def time_headings(table: Table, options: Options, notes: Notes, line_list: bool) -> list[str]:
    if len(options.time) > 3:
        raise InputError("time takes one heading, a year and a week, or a year, month and day.")
    if options.time:
        return [table.find(wanted, "time") for wanted in options.time]
    dates = date_headings(table)
    choices = [[heading] for heading in dates] or _undated_choices(table)
    if len(dates) > 1:
        choices = [[heading] for heading in _likeliest(table, dates, line_list)]
    if len(choices) != 1:
        found = [choice[-1] for choice in choices] or table.headings
        raise InputError(
            f"{'More than one' if choices else 'No'} column of {table.name} looks like the time: "
            f"it has {listing(map(repr, found), 20)}. Choose with "
            f"{setting('time', found[0] if choices else 'HEADING')}, and write dates like "
            "2020-03-31."
        )
    others = [heading for heading in dates if heading not in choices[0]]
    rather = f", not {listing(map(repr, others))}" if others else ""
    notes.add(f"The time is taken from {' and '.join(map(repr, choices[0]))}{rather}.")
    return choices[0]


def _likeliest(table: Table, dates: list[str], line_list: bool) -> list[str]:
    if line_list:
        return [heading for heading in dates if "onset" in words(heading)] or dates
    ends = [heading for heading in dates if has(heading, vocabulary.END_WORDS)]
    if len(dates) == 2 and len(ends) == 1:
        return ends
    # A publication stamp has fewer values than the time axis, and one for each time.
    sizes = table.cells[dates].nunique().sort_values()
    finest = sizes.index[-1]
    if sizes.iloc[-1] > sizes.iloc[-2] and len(table.cells[dates].drop_duplicates()) == sizes.max():
        return [finest]
    return dates


def _undated_choices(table: Table) -> list[list[str]]:
    headings = [heading for heading in table.headings if not vocabulary.is_counting(heading)]
    if weeks := [[heading] for heading in headings if holds_weeks(table.cells[heading])]:
        return weeks
    numeric = [heading for heading in headings if mostly(table.cells[heading], is_numeric)]
    years, week_numbers, months, days = (
        [heading for heading in numeric if has(heading, frozenset(known))]
        for known in (vocabulary.YEAR_WORDS, vocabulary.WEEK_WORDS, ["month"], ["day"])
    )
    if years and months and days:
        return [[years[0], months[0], day] for day in days]
    if years and week_numbers:
        return [[year, week] for year in years for week in week_numbers]
    return [[heading] for heading in numeric if has(heading, vocabulary.CLOCK_WORDS)]


def timed_rows(
    whole: Table, chosen: Table, headings: list[str], options: Options, notes: Notes
) -> tuple[Clock, pd.Index]:
    """The times of the chosen rows, and the rows whose time is blank. Total rows are in neither.

    The whole table is read, since rows that were not chosen may show how dates are spelled.
    """
    clock = read_clock(whole, headings, options, notes)
    times = clock.times.loc[chosen.cells.index]
    untimed = chosen.cells[times.isna().to_numpy()]
    blank = each(untimed[headings[-1]], is_blank, bool).to_numpy()
    # Among many rows without a time, only the last could be a total that is named elsewhere.
    totals = total_rows(untimed[headings])
    last = untimed.iloc[-3:]
    totals[-3:] |= total_rows(last) & last.map(is_numeric).to_numpy(bool).any(axis=1)
    if (wrong := ~blank & ~totals).any():
        row = untimed.index[wrong][0]
        text = " ".join(untimed.loc[row, headings])
        order = "" if options.dayfirst is None else f" with {setting('dayfirst', options.dayfirst)}"
        raise InputError(
            f"{whole.cell(headings[-1], row, text)}, which is not a date or time like the "
            f"others{order}. Write it like 2020-03-31, or remove the row."
        )
    if totals.any():
        notes.add(
            f"Skipped {counted(int(totals.sum()), 'row')} of totals in {whole.name}: "
            f"row {listing(untimed.index[totals])}."
        )
    times = times.dropna()
    if times.empty:
        raise InputError(
            f"Column {headings[-1]!r} of {whole.name} has no dates or times in these rows. "
            f"Choose another with {setting('time', 'HEADING')}."
        )
    if not clock.dated and has(headings[0], vocabulary.WEEK_WORDS):
        _check_one_year(times, headings[0], whole.name)
    return Clock(times, clock.dated, clock.period, clock.times), untimed.index[blank & ~totals]


def _check_one_year(weeks: pd.Series, heading: str, name: str) -> None:
    """Sorting weeks 40 to 52 and 1 to 20 would put the spring before the autumn."""
    numbers = np.unique(weeks)
    if numbers[0] <= 2 and 51 <= numbers[-1] <= 53 and np.diff(numbers).max() > 8:
        raise InputError(
            f"The weeks in {heading!r} of {name} seem to run over New Year. Add a column of "
            f"years and set {setting('time', ['year', heading])}."
        )
