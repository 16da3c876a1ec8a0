"""Reading a column of dates, weeks or numbers as times. A date is its days since 1970."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import months
from zoo.data.dates import labels
from zoo.data.units import unit_named
from zoo.errors import InputError
from zoo.reading import calendars
from zoo.reading.cells import clean, each, mostly_of_digits
from zoo.reading.numbers import is_numeric, read_numbers, to_number
from zoo.reading.options import Notes, Options, setting
from zoo.reading.spellings import day_number, is_date, is_serial, to_day, without_clock
from zoo.reading.table import Table
from zoo.reading.vocabulary import DATE_WORDS, has

# The day that a spreadsheet numbers 0. The usual calendar has a 29 February 1900.
_DAY_ZERO = {1900: datetime.date(1899, 12, 30), 1904: datetime.date(1904, 1, 1)}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAY_AND_MONTH = re.compile(r"([0-2]?[1-9]|[123]0|31)\.(0[1-9]|1[0-2])\.?")
_YEAR_FIRST = re.compile(r"\d{4}-")
_ON_THE_HOUR = re.compile(
    r"[T ](\d\d):(?:00|(?<=1[3-9]:)30)(?::00(?:\.0+)?)? ?(Z|UTC|\+00:?(?:00)?)?$"
)


@dataclass(frozen=True, eq=False)
class Clock:
    """Each row's time, NaN where it has none. `coded` is "week" or "month" if it is written so.

    `whole` holds the times of the whole table, if `times` holds only those of the chosen rows.
    """

    times: pd.Series
    dated: bool
    coded: str | None = None
    whole: pd.Series | None = None

    @property
    def everyone(self) -> pd.Series:
        return self.times if self.whole is None else self.whole

    @property
    def period(self) -> float | None:
        return 7.0 if self.coded == "week" else None

    def periods(self, ends: Floats) -> float | Floats | None:
        """The days in the rows with these ends, if the spelling says."""
        return months.lengths(ends, 1) if self.coded == "month" else self.period


def read_clock(table: Table, headings: list[str], options: Options, notes: Notes) -> Clock:
    """From one heading, from a year and a week or month, or from a year, a month and a day."""
    if len(headings) == 2 and unit_named(headings[1]) == "year":
        headings = headings[::-1]
    cells = each(table.cells[headings[0]], without_clock)
    for heading in headings[1:]:
        cells = _whole(cells) + "-" + _whole(table.cells[heading])
    unit = calendars.unit_of(cells, headings[0], options) if len(headings) == 1 else None
    if len(headings) == 2:
        unit = "month" if "month" in (unit_named(headings[1]), options.row_unit) else "week"
    if unit:
        days = calendars.last_days(cells, headings, unit, table.name, options, notes)
        if len(headings) == 2:
            calendars.check_years(table.cells[headings[0]], days, table.name, notes)
        return Clock(days, True, unit)
    if len(headings) > 1 or mostly_of_digits(cells, is_date):
        days = _dates(cells, table.name, options.dayfirst, notes)
        return Clock(days + _before_midnight(table, headings[0], notes), True)
    if mostly_of_digits(cells, is_serial):
        notes.add(f"The numbers in {headings[0]!r} are read as a spreadsheet's dates.")
        days = each(cells, lambda text: to_number(text) if is_serial(text) else np.nan, float)
        return Clock(np.floor(days) + day_number(_DAY_ZERO[table.first_year]), True)
    numeric = table.rows(each(cells, is_numeric, bool).to_numpy())
    spellings = numeric.cells[headings[0]].unique()
    enough = 2 if has(headings[0], DATE_WORDS) else 8
    if len(spellings) >= enough and all(_DAY_AND_MONTH.fullmatch(clean(x)) for x in spellings):
        raise InputError(
            f"Column {headings[0]!r} of {table.name} has numbers such as {spellings[0]!r}, which "
            "look like a day and a month with no year. Write them like 2020-03-31."
        )
    return Clock(read_numbers(numeric, headings[0], notes).reindex(cells.index), False)


def _whole(cells: pd.Series) -> pd.Series:
    return each(cells, lambda text: clean(text).removesuffix(".0"))


def _before_midnight(table: Table, heading: str, notes: Notes) -> pd.Series | int:
    """1 for each stamp that is a local midnight, written in UTC as the day before."""
    hours, marked = {}, True
    for text in table.cells[heading].unique():
        if found := _ON_THE_HOUR.search(text):
            hours[text], marked = int(found[1]), marked and bool(found[2])
        elif ":" in text:
            return 0
        elif is_date(text):
            hours[text] = 0
    seen = sorted({hour or 24 for hour in hours.values()})
    if not seen or not 11 <= seen[0] < 24 or seen == [12]:
        return 0
    example = next(text for text, hour in hours.items() if hour)
    told = f"The times in {heading!r} of {table.name}, such as {example!r},"
    # Only summer time, which moves the hour by one, shows that they follow another zone's clock.
    # Further east, a midnight can't be told from a report in Europe's afternoon.
    shifting = seen == [seen[0], seen[0] + 1]
    if shifting and seen[0] >= 21 and (marked or seen[1] == 24):
        notes.warn(f"{told} are taken for local midnights written in UTC, and so for the next day.")
        return each(table.cells[heading], lambda text: hours.get(text, 0) > 0, int)
    if (len(seen) == 1 or shifting) and marked:
        notes.warn(
            f"{told} may be local midnights written in UTC. If so, every row is dated a day early: "
            "export the dates without their times."
        )
    return 0


def _dates(cells: pd.Series, name: str, dayfirst: bool | None, notes: Notes) -> pd.Series:
    codes, spellings = pd.factorize(cells.to_numpy())
    readings = {
        order: np.array([day_number(to_day(text, order)) for text in spellings], float)
        for order in (_ORDERS if dayfirst is None else ["dmy" if dayfirst else "mdy"])
    }
    order = next(iter(readings))
    if dayfirst is None:
        order = _order(readings, spellings, f"{cells.name!r} of {name}", notes)
    days = _unswapped(readings[order], spellings, f"{cells.name!r} of {name}", notes)
    return pd.Series(days[codes], cells.index)


def _unswapped(days: Floats, spellings: Any, place: str, notes: Notes) -> Floats:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest text."""
    known = np.isfinite(days)
    stored = np.array([bool(_YEAR_FIRST.match(text)) for text in spellings[known]], bool)
    if stored.all() or not stored.any():
        return days
    dates = pd.DatetimeIndex(days[known].astype("datetime64[D]"))
    if ((dates.day <= 12) != stored).any():
        return days
    mended = days.copy()
    mended[np.flatnonzero(known)[stored]] = [
        day_number(datetime.date(x.year, x.day, x.month)) for x in dates[stored]
    ]
    if np.ptp(mended[known]) >= np.ptp(days[known]):
        return days
    notes.warn(
        f"In {place}, only the dates after the 12th are written like "
        f"{spellings[known][~stored][0]!r}, and the others lie far from them. A spreadsheet seems "
        "to have swapped their day and month, so they are swapped back. If that is wrong, write "
        "all the dates like 2020-03-31."
    )
    return mended


def _order(readings: dict[str, Floats], spellings: Any, place: str, notes: Notes) -> str:
    """Which of day, month and year comes first."""
    dmy, mdy, ymd = readings.values()
    known = np.isfinite(dmy) | np.isfinite(mdy)
    only_dmy, only_mdy = known & np.isnan(mdy), known & np.isnan(dmy)
    if only_dmy.any() and only_mdy.any():
        raise InputError(
            f"The dates in {place} mix day first ({spellings[only_dmy][0]!r}) and month first "
            f"({spellings[only_mdy][0]!r}). Write them all one way, best like 2020-03-31."
        )
    if not known.any():
        return "dmy"
    orders = ["dmy"] if only_dmy.any() else ["mdy"] if only_mdy.any() else ["dmy", "mdy"]
    if np.array_equal(dmy, mdy, equal_nan=True):
        orders = ["dmy"]
    # Nearly any date like 20-03-05 could be year first, so that needs a sign in its favour.
    if np.ptp(ymd[known]) < min(np.ptp(readings[order][known]) for order in orders):
        orders.append("ymd")
    varying = known & ((dmy != mdy) | ("ymd" in orders))
    if not varying.any():
        return "dmy"
    example = clean(spellings[varying][0])
    if len(orders) == 1:
        notes.add(f"Dates such as {example} are read {_ORDERS[orders[0]]}, as no other order fits.")
        return orders[0]
    series = {order: np.unique(readings[order][known]) for order in orders}
    even = [order for order in orders if _is_even(series[order])]
    monthly = [order for order in orders if _is_monthly(series[order])]
    regular = even or monthly
    if len(regular) != 1:
        years = " If the year is first, write it in full." if "ymd" in orders else ""
        raise InputError(
            f"The dates in {place}, such as {example!r}, have two readings. Set "
            f"{setting('dayfirst', True)} if the day is first, or {setting('dayfirst', False)} "
            f"if the month is.{years}"
        )
    told = f"Dates such as {example} are read {_ORDERS[regular[0]]}, which spaces the rows evenly."
    if rivals := [order for order in monthly if order not in regular]:
        other = setting("dayfirst", rivals[0] == "dmy")
        notes.warn(f"{told} If they are the first of each month, set {other}.")
    else:
        notes.add(told)
    return regular[0]


def _is_even(days: Floats) -> bool:
    gaps = np.diff(days)
    return bool(len(gaps) > 0 and np.ptp(gaps) == 0 and (len(gaps) == 1 or gaps[0] <= 31))


def _is_monthly(days: Floats) -> bool:
    dates = labels(days, True)
    return len(days) > 2 and bool((dates.day == 1).all() and np.diff(days).max() <= 31)
