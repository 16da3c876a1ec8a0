"""A table of text under its headings."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.levels import Label
from zoo.errors import InputError, unknown
from zoo.reading.cells import clean, is_blank, words
from zoo.words import a_few


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` is indexed by each row's number in its source. `decimal` is None until known.

    `shared` has each heading that stands over several columns, with their names and subheadings.
    In a workbook, `merged` has the rows of each column that repeat a cell merged from above, and
    `first_year` is the year from which it numbers its days. `groups` has each row's place among
    `labels`, if the table is read by group.
    """

    name: str
    cells: pd.DataFrame
    separator: str = ""
    decimal: str | None = None
    merged: dict[str, list[int]] = field(default_factory=dict)
    first_year: int = 1900
    shared: dict[str, dict[str, str]] = field(default_factory=dict)
    groups: pd.Series | None = None
    labels: tuple[Label, ...] = ()

    @property
    def headings(self) -> list[str]:
        return list(self.cells.columns)

    def rows(self, keep: Any) -> "Table":
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def by_group(self) -> dict[Label | None, np.ndarray]:
        """The positions of each group's rows. With no groups, they are all under None."""
        if self.groups is None:
            return {None: np.arange(len(self.cells))}
        codes = self.groups.loc[self.cells.index]
        return {self.labels[k]: at for k, at in codes.groupby(codes.to_numpy()).indices.items()}

    def at(self, positions: np.ndarray) -> "Table":
        if len(positions) == len(self.cells):
            return self
        return replace(self, cells=self.cells.iloc[positions])

    def cell(self, heading: str, row: Any, text: str) -> str:
        """The start of a message about one cell."""
        return f"Column {heading!r} of {self.name} has {text[:60]!r} in row {row}"

    def without_time(self, heading: str) -> str:
        """What these rows have in place of a time, for a message."""
        texts = [text for text in map(clean, self.cells[heading].unique()) if not is_blank(text)]
        if not texts:
            return f"a blank {heading!r}"
        return f"no date in {heading!r}, which reads {a_few((repr(x[:40]) for x in texts), 3)}"

    def find(self, wanted: str, option: str) -> str:
        """The heading that a user means: any letter case will do, as will half of 'A/B'."""
        if wanted in self.cells:
            return wanted
        key = "".join(words(wanted))
        for spellings in (lambda text: [text], lambda text: text.split("/")):
            found = [
                heading
                for heading in self.headings
                if key in ("".join(words(part)) for part in spellings(heading))
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"In {option}, {wanted!r} could be {a_few(map(repr, found))}. "
                    f"Spell it as {self.name} does."
                )
        raise unknown("heading", wanted, self.headings[:60], f"Check {option} against {self.name}.")
