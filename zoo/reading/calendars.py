"""Times that are written as a year and the number or name of a week or a month."""

import re

import numpy as np
import pandas as pd
from epiweeks import Week

from zoo.data import months
from zoo.data.dates import WEEKDAYS
from zoo.data.units import unit_named
from zoo.errors import InputError
from zoo.reading.cells import clean, each, fold, mostly_of_digits, words
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, Options, setting
from zoo.reading.spellings import day_number, is_marked_week, is_serial, to_month, to_week
from zoo.reading.vocabulary import WEEK_WORDS, has

_DOTTED = re.compile(r"(19|20)\d\d[.,]\d\d?")
_OTHER_YEARS = frozenset({"financial", "fiscal", "fy", "season", "school", "academic"})
_ISO = re.compile(r"iso(8601)?(year|yr)?(week|wk|woche)?")
_MMWR = re.compile(r"(mmwr|cdc)(epi)?(year|yr)?(week|wk)?")


def unit_of(cells: pd.Series, heading: str, options: Options) -> str | None:
    """What a column of years and numbers counts: "week", "month", "either", or None if neither."""
    weekly = has(heading, WEEK_WORDS) or re.search("(wk|week|^se)$", fold(heading))
    said = "week" if weekly else unit_named(heading)
    if re.search("month|yyyymm$", fold(heading)) and said != "week":
        said = "month"
    if mostly_of_digits(cells, is_marked_week):
        return "week"
    if not mostly_of_digits(cells, lambda text: _is_code(text, said == "month")):
        return None
    if said in ("week", "month"):
        return said
    spellings = [text for text in map(clean, cells.unique()[:5000]) if _is_code(text, False)]
    if len(spellings) > 1 and all(map(_is_season, spellings)):
        return None
    bare = all(map(is_numeric, spellings))
    if bare and (options.row_unit not in (None, "week", "month") or _are_fractions(spellings)):
        return None
    if options.week_ends is not None and options.row_unit != "month":
        return "week"
    if options.row_unit in ("week", "month"):
        return options.row_unit
    if not all(map(to_month, spellings)):
        return "week"
    years = {found[0] for found in map(to_month, spellings) if found}
    return "either" if bare and len(years) == 1 else "month"


def _is_code(text: str, short_years: bool) -> bool:
    week = to_week(text)
    return not is_serial(text) and bool((week and week[1] <= 53) or to_month(text, short_years))


def _is_season(text: str) -> bool:
    """Such as 2008/09."""
    code = to_week(text)
    return code is not None and (code[0] + 1) % 100 == code[1]


def _are_fractions(spellings: list[str]) -> bool:
    """Whether 2020.25 is a quarter of the way through the year, and not its week 25."""
    if not all(map(_DOTTED.fullmatch, spellings)):
        return False
    years = np.unique([float(text.replace(",", ".")) for text in spellings])
    return len(years) < 2 or not np.isclose(np.median(np.diff(years)), 0.01)


def last_days(
    cells: pd.Series, headings: list[str], unit: str, name: str, options: Options, notes: Notes
) -> pd.Series:
    """The day that ends each week or month."""
    if unit == "either":
        raise InputError(
            f"Column {headings[0]!r} of {name} has numbers such as {cells.iloc[0]!r}, which may be "
            f"a year and a month or a year and a week. Set {setting('row_unit', 'month')} for "
            f"months, {setting('week_ends', 'saturday')} for MMWR weeks, or "
            f"{setting('week_ends', 'sunday')} for ISO weeks."
        )
    # A spreadsheet takes 2024.10 for a number, and drops its zero.
    padded = each(cells, lambda x: clean(x).ljust(7, "0") if _DOTTED.fullmatch(clean(x)) else x)
    cells = min(cells, padded, key=_unevenness) if not padded.equals(cells) else cells
    if unit == "week":
        return _weeks(cells, headings, name, options, notes)
    notes.add("The rows are calendar months, each dated by its last day.")

    def last_day(text: str) -> float:
        month = to_month(text, short_years=True)
        return float(months.last_day(12 * (month[0] - 1970) + month[1] - 1)) if month else np.nan

    return each(cells, last_day, float)


def check_years(years: pd.Series, days: pd.Series, name: str, notes: Notes) -> None:
    """A financial year or a season keeps its number over New Year, so its rows would be mixed."""
    heading = str(years.name)
    said = has(heading, _OTHER_YEARS)
    same = years.to_numpy()[1:] == years.to_numpy()[:-1]
    steps = np.diff(days)
    back = same & (steps < -330)
    # Among several places, one's December may stand above the next one's January.
    if back.any() and (steps > 0).mean() >= 0.5 and (said or days.dropna().is_unique):
        raise InputError(
            f"Row {years.index[1:][back][0]} of {name} comes after New Year, but {heading!r} is "
            "the same as in the row before, as a financial year or a season would be. Add a "
            f"column of calendar years, and set {setting('time', ['YEAR', 'WEEK_OR_MONTH'])}."
        )
    if said:
        notes.warn(
            f"{heading!r} of {name} is read as the calendar year. If it starts in another month "
            "than January, the rows are out of order: add a column of calendar years."
        )


def _unevenness(cells: pd.Series) -> int:
    """How many of the codes don't follow on from another."""
    codes = [code for code in map(to_week, cells.unique()) if code]
    known = set(codes)
    return sum((year, k - 1) not in known for year, k in known) + len(codes) - len(known)


def _weeks(
    cells: pd.Series, headings: list[str], name: str, options: Options, notes: Notes
) -> pd.Series:
    said = [word for heading in headings for word in words(heading)]
    ends = None if options.week_ends is None else WEEKDAYS[options.week_ends]
    if ends is None and any(map(_MMWR.fullmatch, said)):
        ends = "saturday"
    elif ends is None and any(map(_ISO.fullmatch, said)):
        ends = "sunday"
    elif ends is None and not any(word.startswith("epi") for word in said):
        ends = "sunday" if mostly_of_digits(cells, lambda text: "-w" in fold(text)) else None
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
            return day_number(Week(*week, system).enddate() if week else None)
        except ValueError:
            raise InputError(
                f"{name} has the week {text!r} in row {(cells == text).idxmax()}, which is not "
                f"among that year's {title} weeks. Check the week, and week_ends (--week-ends)."
            ) from None

    return each(cells, last_day, float)
