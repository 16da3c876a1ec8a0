"""The labels of groups, as a file spells them."""

import re
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from zoo.data.levels import Label, age_range, some_of
from zoo.errors import InputError
from zoo.reading.cells import clean, fold
from zoo.reading.spellings import is_date, to_month

_NAMED_MONTH = re.compile(r"(\d\d?)[-./ ]+([a-z]{3,9})\.?|([a-z]{3,9})[-./ ]+(\d\d?)")


def parts_of(label: Label) -> tuple[str, ...]:
    return tuple(map(str, label)) if isinstance(label, tuple) else (str(label),)


def _meaning(text: str) -> Hashable:
    """The same for "01", "1" and "1.0", and for "05-14" and "5 to 14"."""
    return age_range(clean(text).removesuffix(".0")) or fold(text)


class Spellings:
    """Finds the label that some text means. The closest spelling wins, if only one has it."""

    def __init__(self, labels: Iterable[Label]) -> None:
        self._ways: list[tuple[Callable[[str], Hashable], dict[Any, list[Label]]]] = [
            (way, {}) for way in (clean, fold, _meaning)
        ]
        for label in labels:
            for way, known in self._ways:
                known.setdefault(tuple(map(way, parts_of(label))), []).append(label)

    def find(self, label: Label) -> Label | None:
        for way, known in self._ways:
            if found := known.get(tuple(map(way, parts_of(label)))):
                return found[0] if len(found) == 1 else None
        return None


def refuse_dated_ages(texts: Iterable[str], place: str, beside: Iterable[str] = ()) -> None:
    """A spreadsheet turns 5-9 into 9 May or 5 September, which can't be safely undone."""
    texts = list(dict.fromkeys(texts))
    bands = filter(None, map(age_range, [*texts, *beside]))
    if any(last > first for first, last in bands) and (dates := list(filter(_is_dated, texts))):
        raise InputError(
            f"{place} has {some_of(dates)} among bands of age. A spreadsheet turns a band such as "
            "5-9 into a date. Format those cells as text, and type the bands again."
        )


def _is_dated(text: str) -> bool:
    if age_range(text):
        # A spreadsheet's number for a day.
        return text.isdigit() and 20_000 <= int(text) < 60_000
    named = _NAMED_MONTH.fullmatch(fold(text))
    return is_date(text) or bool(to_month(f"2000-{named[2] or named[3]}" if named else text))


def by_age(labels: list[str]) -> list[str]:
    """In order of age if they are all ages, and otherwise as they are."""
    if not all(map(age_range, labels)):
        return labels
    return sorted(labels, key=lambda label: age_range(label) or (0, 0))
