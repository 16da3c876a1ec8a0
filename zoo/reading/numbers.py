"""Numbers, however their thousands and decimals are marked."""

import math
import re

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading.cells import clean, each, is_blank
from zoo.reading.options import Notes, setting
from zoo.reading.table import Table
from zoo.words import a_few, counted


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # The groups of two are for lakhs, as in 1,23,456.
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
    plain = rf"(\d+([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(rf"[-+−]?({plain}|{whole}([{decimal}]\d*)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("−", "-", ", '’"),
    ",": str.maketrans("−,", "-.", ". '’"),
}


def to_number(text: str, decimal: str = ".") -> float:
    """NaN unless the text spells a finite number with this decimal mark."""
    text = clean(text)
    if not _PATTERNS[decimal].fullmatch(text):
        return math.nan
    number = float(text.translate(_PLAIN[decimal]))
    return number if math.isfinite(number) else math.nan


def is_numeric(text: str) -> bool:
    text = clean(text)
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def read_numbers(table: Table, heading: str, notes: Notes) -> pd.Series:
    """A column as floats, NaN where it is blank."""
    cells = table.cells[heading]
    decimal = table.decimal or _decimal_mark(table, heading, notes)
    values = each(cells, lambda text: to_number(text, decimal), float)
    unread = cells[values.isna().to_numpy()]
    blank = each(unread, is_blank, bool).to_numpy()
    if not blank.all():
        wrong = int(blank.argmin())
        raise InputError(
            f"{table.cell(heading, unread.index[wrong], unread.iloc[wrong])}, which is not a "
            f"number (with {decimal!r} as the decimal mark). Mend it, or empty the cell if the "
            "count is not known."
        )
    if spellings := sorted(set(map(clean, unread.unique())) - {""}):
        notes.add(f"In {heading!r}, {a_few(map(repr, spellings))} is read as not observed.")
    return values


def read_counts(table: Table, heading: str, notes: Notes) -> pd.Series:
    """Like `read_numbers`, but a cell that is merged down several rows is counted once."""
    values = read_numbers(table, heading, notes)
    repeats = values.index.isin(table.merged.get(heading, [])) & values.notna()
    if repeats.any():
        notes.warn(
            f"Column {heading!r} of {table.name} has counts that are merged down into "
            f"{counted(int(repeats.sum()), 'row')}: row {a_few(values.index[repeats])}. Each is "
            "given to its first row, and the others are blank. Unmerge the cells if that is wrong."
        )
    return values.mask(repeats)


def _decimal_mark(table: Table, heading: str, notes: Notes) -> str:
    spellings = table.cells[heading].unique()
    marked = [text for text in spellings if "." in text or "," in text]
    point, comma = (np.array([to_number(text, mark) for text in marked]) for mark in ".,")
    by_point, by_comma = np.isfinite(point).sum(), np.isfinite(comma).sum()
    if by_point != by_comma or not by_point:
        return "," if by_comma > by_point else "."
    if (np.isfinite(point) != np.isfinite(comma)).any():
        return "."  # Neither mark fits every cell, and the caller names one that fails.
    # Every marked cell is like 1,234 or 1.234, which may be a thousand or one and a bit.
    example = clean(marked[int(np.isfinite(point).argmax())])
    group, decimal = ",." if "," in example else ".,"
    plain = [to_number(text) for text in set(spellings).difference(marked)]
    has_hundreds = 100 <= max((value for value in plain if value == value), default=0) < 1000
    usual = table.separator != ";" if group == "," else table.separator == ";" and has_hundreds
    if not (usual or (group == "," and has_hundreds)):
        raise InputError(
            f"Column {heading!r} of {table.name} has {example!r}, which has two readings. Set "
            f"{setting('decimal', decimal)} if {group!r} marks thousands, or "
            f"{setting('decimal', group)} if it marks decimals."
        )
    notes.add(f"In {heading!r}, {group!r} marks thousands, as in {example}.")
    return decimal
