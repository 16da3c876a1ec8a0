"""Reading a column of dates, weeks or numbers as times. A date is its days since 1970."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from epiweeks import Week

from zoo.arrays import Floats
from zoo.data.dates import WEEKDAYS, labels
from zoo.errors import InputError
from zoo.reading.cells import clean, each, fold, mostly, words
from zoo.reading.numbers import is_numeric, read_numbers, to_number
from zoo.reading.options import Notes, Options, setting
from zoo.reading.spellings import is_date, is_marked_week, to_day, to_week, without_clock
from zoo.reading.table import Table
from zoo.reading.vocabulary import WEEK_WORDS, has

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal() - _EPOCH
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class Clock:
    """Each row's time, NaN where it has none, and the period that the spelling implies.

    `whole` holds the times of the whole table, if `times` holds only those of the chosen rows.
    """

    times: pd.Series
    dated: bool
    period: float | None = None
    whole: pd.Series | None = None

    @property
    def everyone(self) -> pd.Series:
        return self.times if self.whole is None else self.whole


def label(time: float, dated: bool) -> str:
    return str(np.datetime64(int(time), "D")) if dated else f"{time:g}"


def is_serial(text: str) -> bool:
    """A spreadsheet's number for a day from 1954 to 2064."""
    return 20_000 <= to_number(text) < 60_000


def holds_weeks(cells: pd.Series) -> bool:
    if has(str(cells.name), WEEK_WORDS):
        return mostly(cells, lambda text: to_week(text) is not None and not is_serial(text))
    return mostly(cells, is_marked_week)


def read_clock(table: Table, headings: list[str], options: Options, notes: Notes) -> Clock:
    """From one heading, from a year and a week, or from a year, a month and a day."""
    cells = each(table.cells[headings[0]], without_clock)
    for heading in headings[1:]:
        cells = _whole(cells) + "-" + _whole(table.cells[heading])
    if len(headings) == 2 or holds_weeks(cells):
        return Clock(_weeks(cells, headings, table.name, options, notes), True, 7)
    if len(headings) > 1 or mostly(cells, is_date):
        return Clock(_dates(cells, table.name, options.dayfirst, notes), True)
    if mostly(cells, is_serial):
        notes.add(f"The numbers in {headings[0]!r} are read as a spreadsheet's dates.")
        days = each(cells, lambda text: to_number(text) if is_serial(text) else np.nan, float)
        return Clock(np.floor(days) + _SPREADSHEET_EPOCH, True)
    numeric = table.rows(each(cells, is_numeric, bool).to_numpy())
    return Clock(read_numbers(numeric, headings[0], notes).reindex(cells.index), False)


def _whole(cells: pd.Series) -> pd.Series:
    return each(cells, lambda text: clean(text).removesuffix(".0"))


def _days(date: datetime.date | None) -> float:
    return np.nan if date is None else date.toordinal() - _EPOCH


def _dates(cells: pd.Series, name: str, dayfirst: bool | None, notes: Notes) -> pd.Series:
    codes, spellings = pd.factorize(cells.to_numpy())
    readings = {
        order: np.array([_days(to_day(text, order)) for text in spellings], float)
        for order in (_ORDERS if dayfirst is None else ["dmy" if dayfirst else "mdy"])
    }
    order = next(iter(readings))
    if dayfirst is None:
        order = _order(readings, spellings, f"{cells.name!r} of {name}", notes)
    return pd.Series(readings[order][codes], cells.index)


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


def _weeks(
    cells: pd.Series, headings: list[str], name: str, options: Options, notes: Notes
) -> pd.Series:
    said = "".join(word for heading in headings for word in words(heading))
    ends = None if options.week_ends is None else WEEKDAYS[options.week_ends]
    if ends is None and "mmwr" in said:
        ends = "saturday"
    elif ends is None and (
        "iso" in said or ("epi" not in said and mostly(cells, lambda text: "-w" in fold(text)))
    ):
        ends = "sunday"
    if ends not in ("saturday", "sunday"):
        raise InputError(
            f"{name} numbers its weeks, and there are two ways to do that. Set "
            f"{setting('week_ends', 'saturday')} for MMWR weeks, as in the Americas, or "
            f"{setting('week_ends', 'sunday')} for ISO weeks, as in Europe."
        )
    system, title = ("cdc", "MMWR") if ends == "saturday" else ("iso", "ISO")
    notes.add(f"Weeks are {title} weeks, each dated by the {ends.title()} that ends it.")

    def last_day(text: str) -> float:
        week = to_week(text)
        try:
            return _days(Week(*week, system).enddate() if week else None)
        except ValueError:
            raise InputError(
                f"{name} has the week {text!r}, which is not among that year's {title} weeks. "
                "Check the week, and week_ends (--week-ends)."
            ) from None

    return each(cells, last_day, float)
