"""The options of `zoo.read`, checked, and the notes that a reading leaves."""

import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from zoo.data.corrections import CORRECTIONS
from zoo.data.dates import DAY, EPOCH, to_label, to_weekday
from zoo.data.levels import Label
from zoo.data.units import checked_unit
from zoo.errors import InputError, ZooWarning, positive_number, require_known
from zoo.reading.cells import fold

_CHOICES = {
    "corrections": tuple(CORRECTIONS),
    "decimal": (".", ","),
    "absent": ("missing", "zero", "next"),
}


class IncompleteRows(ZooWarning):
    """A class of its own, so that a command can drop it when its flags cut those rows off."""


def setting(name: str, value: Any) -> str:
    """An option as it is written in Python and, in brackets, on the command line."""
    flag = "column" if name == "columns" else name.replace("_", "-")
    if name == "cumulative" and isinstance(value, list):
        flag = "total"
    if isinstance(value, bool):
        words = f"--{flag}" if value else f"--no-{flag}"
    elif isinstance(value, dict):
        items = (f"{key}={item}" for key, given in value.items() for item in several(given))
        words = " ".join(f"--{flag} {_quoted(item)}" for item in items)
        value = {
            key: x[0] if isinstance(x, list) and len(x) == 1 else x for key, x in value.items()
        }
    else:
        words = " ".join(f"--{flag} {_quoted(str(item))}" for item in several(value))
    return f"{name}={value!r} ({words})"


def _quoted(word: str) -> str:
    """Double quotes suit every shell, but some run what stands after $ or ` inside them."""
    if re.search(r'[$`"\\!]', word):
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w=./,-]+", word) else f'"{word}"'


def several(value: Any) -> list[Any]:
    """An option that takes one value or a list of them, as a list."""
    lone = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    return [value] if lone else list(value)


@dataclass
class Notes:
    """What was understood.

    `warnings` are the sentences that tell of changed or dropped numbers, and `doubts` those that
    tell of a guess which may be the cause of a later error. `incomplete` is the time of the first
    row that still lacks cases, with the warning about it. `rates_per` is the unit of model time,
    if the file states it. `groups` has the notes that concern one group alone.
    """

    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    incomplete: tuple[float, str] | None = None
    listed_on: float = -math.inf  # the last day of report in a column that is not counted
    rates_per: str | None = None
    groups: dict[Label, "Notes"] = field(default_factory=dict)

    @contextmanager
    def about(self, group: Label | None) -> Iterator["Notes"]:
        """The notes of one group, whose label an error then begins with. None is everybody."""
        if group is None:
            yield self
            return
        try:
            yield self.groups.setdefault(group, Notes())
        except InputError as error:
            raise InputError(f"In {group!r}: {error}") from None

    def add(self, sentence: str) -> None:
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)
        self.add(sentence)

    def doubt(self, sentence: str) -> None:
        if sentence not in self.doubts:
            self.doubts.append(sentence)
        self.add(sentence)


@dataclass(frozen=True)
class Options:
    time: list[str]
    columns: dict[str, list[str]]
    where: dict[str, list[Any]]
    sum_over: list[str]
    by: list[str]
    period: float | None
    week_ends: int | None
    cumulative: bool | list[str] | None
    dayfirst: bool | None
    corrections: str | None
    line_list: bool | None
    sheet: str | None
    decimal: str | None
    encoding: str | None
    row_unit: str | None
    absent: str | None
    start: Any
    end: Any
    reported: dict[str | None, str]  # under None, the heading for every column
    versions: str | None
    known_on: Any

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        """An option that is not given is None."""
        given = dict.fromkeys(option.name for option in fields(cls)) | given
        for name in ("time", "sum_over", "by"):
            given[name] = [] if given[name] is None else list(map(str, several(given[name])))
        given["where"] = _lists("where", given["where"], {"Country": "Ecuador"})
        columns = _lists("columns", given["columns"], {"cases": "New_cases"})
        given["columns"] = {name: list(map(str, parts)) for name, parts in columns.items()}
        given["reported"] = _report_headings(given["reported"])
        if given["versions"] is not None:
            if given["reported"]:
                raise InputError(
                    "Give reported (--reported) if counts add to each other, or versions "
                    "(--versions) if they replace each other, but not both."
                )
            given["versions"] = _one_heading("versions", given["versions"])
        if given["period"] is not None:
            given["period"] = positive_number("period", given["period"])
        if given["week_ends"] is not None:
            given["week_ends"] = to_weekday(given["week_ends"])
        given["row_unit"] = checked_unit("row_unit", given["row_unit"])
        for name, choices in _CHOICES.items():
            if given[name] is not None:
                require_known(name, [given[name]], choices)
        for name in ("dayfirst", "line_list", "cumulative"):
            value = given[name]
            if name == "cumulative" and isinstance(value, list | tuple | set):
                given[name] = list(map(str, value))
            elif value is not None:
                if several(value) not in ([True], [False]):
                    raise InputError(f"{name} must be True or False, but it is {value!r}.")
                given[name] = bool(value)
        return cls(**given)

    def first_time(self, dated: bool) -> float | None:
        return _time("start", self.start, dated)

    def last_time(self, dated: bool) -> float | None:
        return _time("end", self.end, dated)

    def day_known(self, dated: bool) -> float | None:
        return _time("known_on", self.known_on, dated)

    def report_heading(self, name: str) -> str | None:
        """The heading that says when this column's counts were reported."""
        return self.reported.get(name, self.reported.get(None))

    def keeping(self, heading: str, values: list[str]) -> str:
        """The setting of `where` that also picks these values."""
        others = {key: kept for key, kept in self.where.items() if fold(key) != fold(heading)}
        return setting("where", others | {heading: values})


def _time(name: str, value: Any, dated: bool) -> float | None:
    if value is None:
        return None
    label = to_label(name, value, dated)
    return float((label - EPOCH) / DAY if dated else label)


def _report_headings(given: Any) -> dict[str | None, str]:
    if isinstance(given, Mapping):
        return {str(name): _one_heading("reported", x) for name, x in given.items()}
    return {} if given is None else {None: _one_heading("reported", given)}


def _one_heading(name: str, given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(
            f"{name} is {given!r:.60}. Give one heading, as in {setting(name, 'HEADING')}."
        )
    return given


def _lists(name: str, given: Any, example: dict[str, str]) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        lists = {str(key): several(value) for key, value in given.items()}
        if all(lists.values()):
            return lists
    raise InputError(f"{name} is {given!r}. Write it like {setting(name, example)}.")
