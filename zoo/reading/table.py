"""A table of text under its headings."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from zoo.errors import InputError, unknown
from zoo.reading.cells import words
from zoo.reading.options import listing


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` is indexed by each row's number in its source. `decimal` is None until known."""

    name: str
    cells: pd.DataFrame
    separator: str = ""
    decimal: str | None = None

    @property
    def headings(self) -> list[str]:
        return list(self.cells.columns)

    def rows(self, keep: Any) -> "Table":
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def cell(self, heading: str, row: Any, text: str) -> str:
        """The start of a message about one cell."""
        return f"Column {heading!r} of {self.name} has {text[:60]!r} in row {row}"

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
                    f"In {option}, {wanted!r} could be {listing(map(repr, found))}. "
                    f"Spell it as {self.name} does."
                )
        raise unknown("heading", wanted, self.headings[:60], f"Check {option} against {self.name}.")
