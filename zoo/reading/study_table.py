"""The columns that a study's model needs, checked, with errors that name the row."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.errors import InputError
from zoo.reading.cells import each, fold, is_total, words
from zoo.reading.numbers import is_numeric, to_number
from zoo.reading.options import setting
from zoo.reading.typed_table import WORDED, read_table
from zoo.words import a_few

type Tabular = pd.DataFrame | str | os.PathLike[str]

_LARGEST_COUNT = 10**12
#: The rows from which a pattern in a table is no accident.
TELLING_ROWS = 10
_COUNT_WORDS = {"count", "counts", "freq", "frequency", "n", "number", "weight", "weights"}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), 1.0)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0"), 0.0)


class StudyTable:
    """`layout` says what the model's table holds, as in "the columns age, positive and tested".

    `most` is the limit of rows, and `instead` the remedy for a longer table.
    """

    def __init__(self, source: Any, model: str, layout: str, most: int, instead: str) -> None:
        self._needs = f"models.{model} needs a table with {layout}"
        if not isinstance(source, pd.DataFrame | str | os.PathLike):
            raise InputError(
                f"{self._needs}, but it was given {type(source).__name__}. Give a DataFrame or "
                "the name of a file."
            )
        if isinstance(source, pd.DataFrame):
            require_few_rows(len(source), model, most, instead)
        self.frame = read_table(source)
        require_few_rows(len(self.frame), model, most, instead)
        self.name: str = self.frame.attrs["name"]
        self.notes: list[str] = list(self.frame.attrs["notes"])
        self._worded = self.frame.attrs.pop(WORDED)
        self.refuse(
            _totals(self.frame), lambda _: "the numbers add up the rows above", "Leave totals out."
        )

    def __len__(self) -> int:
        return len(self.frame)

    def find(self, name: str) -> str | None:
        """The heading with this name, in any letter case."""
        if name in self.frame:
            return name
        found = [x for x in self.frame if words(str(x)) == words(name)]
        if len(found) > 1:
            raise InputError(
                f"In {self.name}, {name!r} could be {a_few(map(repr, found))}. Rename one."
            )
        return str(found[0]) if found else None

    def column(self, name: str) -> pd.Series:
        if (heading := self.find(name)) is None:
            raise InputError(
                f"There is no column {name!r} in {self.name}, which has "
                f"{a_few(map(repr, self.frame), 20)}. {self._needs}. To use another heading, "
                f"read it with zoo.read_table and {setting('columns', {name: 'HEADING'})}."
            )
        return self.frame[heading]

    def is_worded(self, name: str) -> Any:
        """Where a cell that is read as a blank held words, such as "unknown"."""
        return self.frame.index.isin(self._worded.get(self.find(name), ()))

    def unused(self, used: Iterable[str]) -> list[str]:
        """The headings of the other columns."""
        found = {self.find(x) for x in used}
        return [str(x) for x in self.frame if x not in found]

    def unused_counts(self, used: Iterable[str]) -> list[str]:
        """Those of them that hold whole numbers, and don't merely number the rows.

        The most varied comes first, since a year or a code is the same in many rows.
        """
        varied = sorted(self.unused(used), key=lambda x: -self.frame[x].nunique())
        columns = {x: self.frame[x].dropna() for x in varied}
        return [
            heading
            for heading, x in columns.items()
            if x.dtype.kind == "f" and len(x) and not (x % 1).any()
            if not (len(x) > 2 and (np.diff(np.sort(x)) == 1).all())
        ]

    def require_no_counts(
        self, name: str, used: Iterable[str], is_tally: bool, synonyms: Iterable[str] = ()
    ) -> None:
        """Counts of `name` under another heading would be ignored, with a plausible answer.

        `is_tally` says that the rows look like those of a table of counts, whatever its headings.
        """
        spare, telling = self.unused_counts(used), {name, *synonyms}
        named = [x for x in spare if set(words(x)) <= _COUNT_WORDS or telling & set(words(x))]
        if suspects := named or (spare if is_tally else []):
            raise InputError(
                f"There is no column {name} in {self.name}, but {suspects[0]!r} seems to count "
                f"them. If so, read it with zoo.read_table and "
                f"{setting('columns', {name: suspects[0]})}. If each row stands for just one, add "
                f"a column called {name} that holds 1."
            )

    def require_one_row_each(self, units: Iterable[str], used: Iterable[str]) -> None:
        """A label such as household_id that repeats shows that the rows are people."""
        unit, *_ = units = list(units)
        for heading in self.unused(used):
            said, labels = set(words(heading)), self.frame[heading]
            if said & {*units} and said <= {*units, "id", "name", "code"}:
                self.refuse(
                    labels.duplicated() & labels.notna(),
                    lambda _, x=heading: f"{x} is the same as in an earlier row",  # type: ignore[misc]
                    f"Give a row for each {unit}, and not for each person. If the rows are "
                    "different ones already, remove that column.",
                )

    def ignored(self, name: str, heading: str, remedy: str = "") -> InputError:
        """For a column that seems to be `name` under another heading."""
        remedy = remedy or f"read it with zoo.read_table and {setting('columns', {name: heading})}"
        return InputError(
            f"There is no column {name!r} in {self.name}, but there is {heading!r}, which would be "
            f"ignored. To use it, {remedy}. Otherwise remove it."
        )

    def refuse(self, wrong: Any, fault: Callable[[int], str], remedy: str = "Mend it.") -> None:
        """Raise for the first row that is `wrong`. `fault` is given that row's position."""
        if np.any(wrong):
            raise self.error(wrong, fault, remedy)

    def error(self, wrong: Any, fault: Callable[[int], str], remedy: str) -> InputError:
        first, *rest = np.flatnonzero(wrong)
        others = a_few(self.frame.index[rest], 5)
        more = f" The same goes for row{'s' * (len(rest) > 1)} {others}." if rest else ""
        return InputError(
            f"In row {self.frame.index[first]} of {self.name}, {fault(int(first))}.{more} {remedy}"
        )

    def numbers(self, name: str, *, blanks: bool = False) -> Floats:
        """NaN stands for a blank, if those are allowed."""
        cells = self.column(name)
        if cells.dtype.kind != "f":
            texts = [None if pd.isna(x) else str(x).removesuffix(" 00:00:00") for x in cells]
            wrong = [x is not None and not is_numeric(x) for x in texts]
            cells = pd.Series([np.nan if x is None else to_number(x) for x in texts])
            wrong = wrong if any(wrong) else list(cells.isna() & pd.notna(np.array(texts)))
            self.refuse(wrong, lambda i: f"{name} is {texts[i]!r:.60}, which is not a number")
        if not blanks:
            self.refuse(
                cells.isna(), lambda _: f"{name} is blank", "Fill it in, or leave the row out."
            )
        return cells.to_numpy(float)

    def counts(self, name: str, least: int = 0) -> Integers:
        values = self.numbers(name)
        self.refuse(
            (values < least) | (values % 1 > 0) | (values > _LARGEST_COUNT),
            lambda i: f"{name} is {values[i]:g}",
            f"Give a count: a whole number of {least} or more.",
        )
        return values.astype(np.int64)

    def answers(self, name: str) -> Floats:
        """1 for yes, 0 for no and NaN for a blank."""
        texts = self.texts(name)
        found = np.array([np.nan if x is None else _ANSWERS.get(fold(x), -1) for x in texts])
        self.refuse(found < 0, lambda i: f"{name} is {texts[i]!r:.60}", "Write yes or no.")
        return found

    def says_yes(self, name: str) -> list[bool]:
        """For a column that may hold anything else too."""
        return [x is not None and _ANSWERS.get(fold(x)) == 1 for x in self.texts(name)]

    def texts(self, name: str) -> list[str | None]:
        """Each cell as a label, or None if it is blank."""
        return [None if pd.isna(x) else label_text(x) for x in self.column(name)]


def require_few_rows(rows: int, model: str, most: int, instead: str) -> None:
    if rows > most:
        raise InputError(
            f"The table has {rows:,} rows, and models.{model} takes at most {most:,}. {instead}"
        )


def _totals(frame: pd.DataFrame) -> np.ndarray:
    """The rows that add up others: those that are labelled so, and a last one that has no label."""
    numbers, found = frame.select_dtypes(float).to_numpy(), np.zeros(len(frame), bool)
    for _, cells in frame.select_dtypes(object).items():
        found |= each(cells.fillna(""), is_total, bool).to_numpy()
    if found.all():
        found[:] = False
    # A label is not enough, since "all" or "total" may be a category.
    sums = np.nancumsum(numbers * ~found[:, None], axis=0)
    places = np.flatnonzero(found)
    since_last = np.diff(sums[places], axis=0, prepend=0)
    adds_up = (numbers[places] == sums[places]) | (numbers[places] == since_last)
    has_parts = (np.diff(places, prepend=-1) > 2) | (places == len(frame) - 1)
    found[places] = (adds_up & (numbers[places] > 1)).any(axis=1) & has_parts
    if len(frame) > TELLING_ROWS and (filled := numbers[-1] > 1).any():
        found[-1] |= (numbers[-1] == sums[-2])[filled].all() and not (numbers[-1] == 1).any()
    return found


def label_text(value: Any) -> str:
    """The same for 7, 7.0 and "7"."""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")
