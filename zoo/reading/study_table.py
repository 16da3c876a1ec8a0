"""The columns that a study's model needs, checked, with errors that name the row."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.errors import InputError
from zoo.reading.cells import fold, words
from zoo.reading.numbers import is_numeric, to_number
from zoo.reading.options import listing, setting
from zoo.reading.typed_table import read_table

type Tabular = pd.DataFrame | str | os.PathLike[str]

_LARGEST_COUNT = 10**12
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
        rows = len(source) if isinstance(source, pd.DataFrame) else 0
        if rows <= most:
            self.frame = read_table(source)
            rows = len(self.frame)
        if rows > most:
            raise InputError(
                f"The table has {rows:,} rows, and models.{model} takes at most {most:,}. {instead}"
            )
        self.name: str = self.frame.attrs["name"]
        self.notes: list[str] = list(self.frame.attrs["notes"])

    def __len__(self) -> int:
        return len(self.frame)

    def find(self, name: str) -> str | None:
        """The heading with this name, in any letter case."""
        if name in self.frame:
            return name
        found = [x for x in self.frame if words(str(x)) == words(name)]
        if len(found) > 1:
            raise InputError(
                f"In {self.name}, {name!r} could be {listing(map(repr, found))}. Rename one."
            )
        return str(found[0]) if found else None

    def column(self, name: str) -> pd.Series:
        if (heading := self.find(name)) is None:
            raise InputError(
                f"There is no column {name!r} in {self.name}, which has "
                f"{listing(map(repr, self.frame), 20)}. {self._needs}. To use another heading, "
                f"read it with zoo.read_table and {setting('columns', {name: 'HEADING'})}."
            )
        return self.frame[heading]

    def refuse(self, wrong: Any, fault: Callable[[int], str], remedy: str = "Mend it.") -> None:
        """Raise for the first row that is `wrong`. `fault` is given that row's position."""
        if len(places := np.flatnonzero(wrong)):
            others = listing(self.frame.index[places[1:]], 5)
            more = f" Row{'s' * (len(places) > 2)} {others} too." if others else ""
            raise InputError(
                f"In row {self.frame.index[places[0]]} of {self.name}, {fault(int(places[0]))}."
                f"{more} {remedy}"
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

    def texts(self, name: str) -> list[str | None]:
        """Each cell as a label, or None if it is blank."""
        return [None if pd.isna(x) else label_text(x) for x in self.column(name)]


def label_text(value: Any) -> str:
    """The same for 7, 7.0 and "7"."""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")
