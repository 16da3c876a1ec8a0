"""The text of cells and headings. Columns repeat themselves, so each spelling is read once."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

#: The blanks that don't suggest that there is a value, which nobody knows.
EMPTY = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "na", "n/a", "n.a.", "#n/a", "<na>", "nan"}
    | {"nat", "null", "none", "\\n"}
)
BLANKS = EMPTY | {"?", "x", "nd", "n.d.", "nr", "missing", "unknown", "no data", "not reported"}
BLANKS |= {"not available"}
_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totaal|totale|totaux|sum|summe|gesamt|insgesamt|overall)\b.*"
    r"|all( (ages|regions|areas|groups|sexes))?|both sexes|tous ages"
)


def clean(text: str) -> str:
    """Without padding, and with full-width digits and no-break spaces made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def fold(text: str) -> str:
    """For comparing: letter case and accents make no difference."""
    text = clean(text).casefold()
    if text.isascii():
        return text
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))


def words(heading: str) -> list[str]:
    """The words of 'New_cases', 'newCases' or 'new cases (%)'."""
    return re.findall(r"[^\W_]+|%", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def is_blank(text: str) -> bool:
    return fold(text) in BLANKS


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(fold(text)) is not None


def each(cells: pd.Series, function: Callable[[str], Any], dtype: Any = object) -> pd.Series:
    """`function` of every cell."""
    codes, spellings = pd.factorize(cells.to_numpy())
    results = np.fromiter(map(function, spellings), dtype, len(spellings))
    return pd.Series(results[codes], cells.index, dtype=dtype, name=cells.name)


def is_undated(text: str) -> bool:
    """A blank, words such as "No symptoms", or a stand-in such as 0000-00-00."""
    digits = re.sub(r"\D", "", text)
    return not digits or is_blank(text) or (len(digits) > 5 and set(digits) in ({"0"}, {"9"}))


def mostly_of_digits(cells: pd.Series, test: Callable[[str], bool]) -> bool:
    """Like `mostly`, in a column of times, where words may stand for a time that is unknown."""
    return mostly(cells, test, is_undated)


def mostly(
    cells: pd.Series, test: Callable[[str], bool], skip: Callable[[str], bool] = is_blank
) -> bool:
    """Whether most filled cells pass, judged from a sample spread down the column."""
    filled = cells.to_numpy()[cells.to_numpy() != ""]
    sample = [text for text in filled[:: len(filled) // 200 + 1] if not skip(text)]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)
