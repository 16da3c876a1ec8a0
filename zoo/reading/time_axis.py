"""Choosing the column that says when, and the rows that have a time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data.dates import show_time
from zoo.data.units import unit_named
from zoo.errors import InputError
from zoo.reading import calendars, vocabulary
from zoo.reading.cells import each, is_undated, mostly, mostly_of_digits, words
from zoo.reading.clocks import Clock, read_clock
from zoo.reading.header import total_rows
from zoo.reading.numbers import is_numeric, to_number
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import usual_gap
from zoo.reading.spellings import is_date, is_serial, to_month
from zoo.reading.table import Table
from zoo.reading.vocabulary import has
from zoo.words import a_few, counted

LONG_SILENCE = 180  # days
_TIME_WORDS = vocabulary.DATE_WORDS | vocabulary.CLOCK_WORDS
_CODE_WORDS = _TIME_WORDS | vocabulary.WEEK_WORDS | {"period", "yearmonth", "yyyymm"}


def date_headings(table: Table) -> list[str]:
    """The columns that hold dates. Bare numbers need a heading that says so."""

    def holds_dates(heading: str) -> bool:
        cells = table.cells[heading]
        if has(heading, _TIME_WORDS) and not vocabulary.is_counting(heading):
            return mostly_of_digits(cells, lambda text: is_date(text) or is_serial(text))
        return mostly(cells, lambda text: is_date(text) and not is_numeric(text))

    return [heading for heading in table.headings if holds_dates(heading)]


def time_headings(table: Table, options: Options, notes: Notes, line_list: bool) -> list[str]:
    if len(options.time) > 3:
        raise InputError("time takes one heading, a year and a week, or a year, month and day.")
    if options.time:
        return [table.find(wanted, "time") for wanted in options.time]
    dates = date_headings(table)
    choices = [[heading] for heading in dates] or _undated_choices(table, options)
    if len(dates) > 1:
        choices = [[heading] for heading in _likeliest(table, dates, line_list)]
    if len(choices) != 1:
        found = [choice[-1] for choice in choices] or table.headings
        error = InputError(
            f"{'More than one' if choices else 'No'} column of {table.name} looks like the time: "
            f"it has {a_few(map(repr, found), 20)}. Choose with "
            f"{setting('time', found[0] if choices else 'HEADING')}, and write dates like "
            f"2020-03-31.{'' if line_list or not choices else as_revisions(found[-1])}"
        )
        error._timeless = not choices
        raise error
    others = [heading for heading in dates if heading not in choices[0]]
    rather = f", not {a_few(map(repr, others))}" if others else ""
    notes.add(f"The time is taken from {' and '.join(map(repr, choices[0]))}{rather}.")
    return choices[0]


def as_revisions(heading: str) -> str:
    """A sentence for an error, if the heading seems to say when counts became known."""
    if vocabulary.is_version(heading):
        return f" To keep every version, give {heading!r} as versions (--versions)."
    if vocabulary.is_report(heading) or has(heading, vocabulary.DELAY_WORDS):
        return f" If {heading!r} says when counts were added, give it as reported (--reported)."
    return ""


def _likeliest(table: Table, dates: list[str], line_list: bool) -> list[str]:
    if line_list:
        return [heading for heading in dates if "onset" in words(heading)] or dates
    ends = [heading for heading in dates if has(heading, vocabulary.END_WORDS)]
    if len(dates) == 2 and len(ends) == 1:
        return ends
    if bounds := _bounds(dates):
        return bounds[1:]
    # A publication stamp has fewer values than the time axis, and one for each time.
    sizes = table.cells[dates].nunique().sort_values()
    finest = sizes.index[-1]
    if sizes.iloc[-1] > sizes.iloc[-2] and len(table.cells[dates].drop_duplicates()) == sizes.max():
        return [finest]
    return [heading for heading in dates if not vocabulary.is_version(heading)] or dates


def _bounds(dates: list[str]) -> list[str]:
    starts, ends = (
        [heading for heading in dates if has(heading, known)]
        for known in (vocabulary.FROM_WORDS, vocabulary.TO_WORDS)
    )
    return [*starts, *ends] if len(starts) == len(ends) == 1 and starts != ends else []


def start_and_end(table: Table, time: list[str]) -> list[str]:
    """The headings of each row's first and last day, if the time is one of such a pair."""
    named = [x for x in table.headings if has(x, vocabulary.FROM_WORDS | vocabulary.TO_WORDS)]
    bounds = _bounds(date_headings(replace(table, cells=table.cells[named])))
    return bounds if len(time) == 1 and time[0] in bounds else []


def _undated_choices(table: Table, options: Options) -> list[list[str]]:
    headings = [heading for heading in table.headings if not vocabulary.is_counting(heading)]
    numeric = [heading for heading in headings if mostly(table.cells[heading], is_numeric)]
    units = {heading: unit_named(heading) for heading in headings}
    coded = [
        heading
        for heading in headings
        if (heading not in numeric or units[heading] or has(heading, _CODE_WORDS))
        and calendars.unit_of(table.cells[heading], heading, options)
    ]
    years, weeks = (
        [heading for heading in numeric if has(heading, known)]
        for known in (vocabulary.YEAR_WORDS, vocabulary.WEEK_WORDS)
    )
    months = [
        heading
        for heading in headings
        if units[heading] == "month"
        and mostly(table.cells[heading], lambda x: bool(to_month(f"2000-{x}")))
    ]
    days = [heading for heading in numeric if units[heading] == "day"]
    if years and months and days:
        return [[years[0], months[0], day] for day in days]
    # A column of months or seasons may stand beside the weeks or days that it groups.
    finest = max((table.cells[heading].nunique() for heading in coded), default=0)
    finer = [x for x in [*weeks, *days] if x not in coded and table.cells[x].nunique() > finest]
    if coded and not finer:
        return [[heading] for heading in coded if table.cells[heading].nunique() == finest]
    if years and (weeks or months):
        return [[year, part] for year in years for part in weeks or months]
    return [[heading] for heading in numeric if has(heading, vocabulary.CLOCK_WORDS)]


def timed_rows(
    whole: Table, chosen: Table, headings: list[str], options: Options, notes: Notes
) -> tuple[Clock, pd.Index]:
    """The times of the chosen rows, and the rows that have none. Total rows are in neither.

    The whole table is read, since rows that were not chosen may show how dates are spelled.
    """
    clock = read_clock(whole, headings, options, notes)
    times = clock.times.loc[chosen.cells.index]
    untimed = chosen.cells[times.isna().to_numpy()]
    blank = each(untimed[headings[-1]], is_undated, bool).to_numpy()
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
            f"row {a_few(untimed.index[totals])}."
        )
    times = times.dropna()
    if times.empty:
        raise InputError(
            f"Column {headings[-1]!r} of {whole.name} has no dates or times in these rows. "
            f"Choose another with {setting('time', 'HEADING')}."
        )
    if not clock.dated:
        _check_one_year(times, headings[0], chosen, options)
    return Clock(times, clock.dated, clock.coded, clock.times), untimed.index[blank & ~totals]


def _check_one_year(times: pd.Series, heading: str, table: Table, options: Options) -> None:
    """Sorting weeks 40 to 52 and 1 to 20 would put the spring before the autumn."""
    numbers = np.unique(times)
    if len(numbers) < 2 or (numbers % 1).any():
        return
    unit = (
        "week" if has(heading, vocabulary.WEEK_WORDS) else options.row_unit or unit_named(heading)
    )
    in_year = {"week": 53, "month": 12}.get(unit or "", 0)
    coded = numbers[0] > 1000 and ((numbers % 100 >= 1) & (numbers % 100 <= in_year)).all()
    if coded and np.ptp(numbers // 100):
        raise InputError(
            f"The numbers in {heading!r} of {table.name}, such as {numbers[0]:.0f}, seem to be a "
            f"year of two digits and a {unit}. Write the year in full, as in 2023-07."
        )
    if not 0 <= numbers[0] <= numbers[-1] <= 366:
        return
    for other in table.headings if numbers[-1] <= 53 and unit in (None, "week", "month") else ():
        spellings = table.cells[other][times.index].unique()
        years = np.unique([to_number(text) for text in spellings[:200]])
        if len(years) > 1 and years[0] > 1800 and years[-1] < 2100 and (np.diff(years) == 1).all():
            by_year = times.groupby(each(table.cells[other], to_number, float))
            # Weeks that are numbered straight through the years need no help.
            if (by_year.min().to_numpy()[1:] < by_year.max().to_numpy()[:-1]).any():
                raise InputError(
                    f"The numbers in {heading!r} of {table.name} start again each year. Set "
                    f"{setting('time', [other, heading])}."
                )
    last = {"week": (51, 52, 53), "month": (12,), "day": (365, 366), None: (12, 52, 53, 365, 366)}
    steps = np.diff(pd.unique(times))
    wraps = (np.abs(steps) == np.ptp(numbers)).sum() == 1 and np.median(np.abs(steps)) == 1
    apart = np.diff(numbers).max() > (8 if unit == "week" else np.inf)
    if numbers[0] <= 2 and numbers[-1] in last.get(unit, ()) and (apart or wraps):
        raise InputError(
            f"The numbers in {heading!r} of {table.name} seem to run over New Year. Add a column "
            f"of years and set {setting('time', ['year', heading])}, or number them straight on."
        )


def check_for_slip(name: str, line: str, clock: Clock, options: Options, notes: Notes) -> None:
    """Warn of a time that lies far from the others. Each time is in a `line`: a row or a column."""
    first, last = options.first_time(clock.dated), options.last_time(clock.dated)
    times = np.unique(clock.times.clip(first, last).loc[lambda clipped: clipped == clock.times])
    if len(times) < 3:
        return
    gaps = np.diff(times)
    at, usual = int(gaps.argmax()), max(usual_gap(times), float(np.median(gaps)))
    lone = min(at + 1, len(times) - at - 1) <= 2 and gaps[at] > np.ptp(times) / 2
    if gaps[at] <= 10 * usual or not (lone or (clock.dated and gaps[at] > LONG_SILENCE)):
        return
    early = at + 1 < len(times) / 2
    row = (clock.times == times[at if early else at + 1]).idxmax()
    before, after = (show_time(time, clock.dated) for time in times[at : at + 2])
    cut = ("start", times[at + 1]) if early else ("end", times[at])
    sentence = (
        f"There is no row between {before} and {after}. Check {line} {row} of {name} for a "
        f"mistyped {'year or month' if clock.dated else 'number'}, or leave it out with "
        f"{setting(cut[0], show_time(cut[1], True) if clock.dated else float(cut[1]))}."
    )
    notes.warn(sentence)
    notes.doubt(sentence)
