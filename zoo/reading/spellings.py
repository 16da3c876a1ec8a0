"""The spellings of a date, a week or a month."""

import datetime
import math
import re

from zoo.reading.cells import fold
from zoo.reading.numbers import is_numeric, to_number

# The starts of each month's name in English, Dutch, French, German, Italian, Portuguese, Spanish.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrt|maa|mrz", "apr|abr|avr", "may|mai|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|aou", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_MONTH = re.compile("|".join(f"({starts})" for starts in _MONTHS))
_CLOCK = re.compile(r"[T ,]+\d\d?:\d\d.*", re.IGNORECASE)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")
# 2020-S07 is a French or Spanish week, but 2020-S1 is half a year.
_WEEK = re.compile(r"((?:19|20)\d\d)[-_/., ]?(?:w|wk|week|ew|kw|se|s(?=\d\d))?[-_ ]?(\d\d?)")
_WEEK_YEAR = re.compile(r"(?:w|wk|week|kw)? ?(\d\d?)[-/. ]((?:19|20)\d\d)")
_YEAR_MONTH = re.compile(
    r"((?:1[6-9]|20)\d\d)(?:[-_/., ]*m(?=\d)|[-_/., ]+|(?=\d\d$))(\d\d?|[a-z]{3,10})"
)
_MONTH_YEAR = re.compile(r"(\d\d?(?=[-/]|\.\d{4})|[a-z]{3,10})[-/., ]*((?:1[6-9]|20)?\d\d)")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_THIS_YEAR = datetime.date.today().year


def without_clock(text: str) -> str:
    return _CLOCK.sub("", text) if ":" in text else text


def day_number(date: datetime.date | None) -> float:
    """The days since 1970."""
    return math.nan if date is None else date.toordinal() - _EPOCH


def is_serial(text: str) -> bool:
    """A spreadsheet's number for a day from 1954 to 2064."""
    return 20_000 <= to_number(text) < 60_000


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) <= _THIS_YEAR - 1995 else 1900)


def to_day(text: str, order: str) -> datetime.date | None:
    """The date that the text spells. `order`, such as "dmy", settles only what the text doesn't."""
    text = _FILLER.sub(" ", fold(without_clock(text)))
    if re.fullmatch(r"(1[89]|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or max(map(len, parts)) > 10:
        return None
    for place in (0, 1):
        if named := _MONTH.match(parts[place]):
            parts[place] = str(named.lastindex)
            order = "mdy" if place == 0 else "ymd" if order == "ymd" else "dmy"
    if not all(map(str.isdigit, parts)):
        return None
    if len(parts[0]) == 4:
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        date = datetime.date(_full_year(year), int(month), int(day))
    except ValueError:
        return None
    return date if 1000 <= date.year < 2200 else None


def is_date(text: str) -> bool:
    return len(text) < 60 and any(to_day(text, order) for order in ("dmy", "mdy"))


def to_week(text: str) -> tuple[int, int] | None:
    """The year and week of '2020-W07', '2020-07', '202007' or '7.2020'."""
    if found := _WEEK.fullmatch(fold(text)):
        return int(found[1]), int(found[2])
    found = _WEEK_YEAR.fullmatch(fold(text))
    return (int(found[2]), int(found[1])) if found else None


def is_marked_week(text: str) -> bool:
    """A week that could be nothing else, as '2020-07' could."""
    return "w" in text.lower() and to_week(text) is not None


def to_month(text: str, short_years: bool = False) -> tuple[int, int] | None:
    """The year and month of '2024-03' or 'March 2024', and with `short_years` of 'Mar-24'."""
    text = fold(text)
    if found := _YEAR_MONTH.fullmatch(text):
        year, month = found.groups()
    elif (found := _MONTH_YEAR.fullmatch(text)) and (short_years or len(found[2]) == 4):
        month, year = found.groups()
    else:
        return None
    named = _MONTH.match(month)
    number = named.lastindex if named else int(month) if month.isdigit() else None
    return (_full_year(year), number) if number and number <= 12 else None


def is_moment(text: str) -> bool:
    """A date, a week or a month that could not be a number."""
    coded = to_week(text) or to_month(text)
    return is_date(text) or (bool(coded) and not is_numeric(text))
