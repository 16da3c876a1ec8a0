"""Picking the rows that `where` asks for."""

import difflib
from typing import Any

from zoo.errors import InputError, unknown
from zoo.reading.cells import clean, fold
from zoo.reading.numbers import to_number
from zoo.reading.options import Notes, Options, counted, listing
from zoo.reading.spellings import without_clock
from zoo.reading.table import Table


def pick(table: Table, options: Options, notes: Notes) -> Table:
    """The rows that `where` asks for."""
    before = len(table.cells)
    for wanted, values in options.where.items():
        heading = table.find(wanted, "where")
        cells = table.cells[heading]
        spellings = list(cells.unique())
        found = [text for value in values for text in _matches(value, spellings, heading, table)]
        table = table.rows(cells.isin(found).to_numpy())
    if options.where:
        notes.add(f"Kept {len(table.cells):,} of the {counted(before, 'row')} of {table.name}.")
    return table


def _matches(value: Any, spellings: list[str], heading: str, table: Table) -> list[str]:
    wanted = "" if value is None else str(value)
    for key in (clean, fold, to_number, without_clock):
        target = key(wanted)
        if found := [text for text in spellings if key(text) == target]:
            return found
    known = sorted({clean(text) for text in spellings[:5000]})
    if len(known) > 12:
        near = difflib.get_close_matches(wanted, known, n=6, cutoff=0.4)
        known = [text for text in known if fold(wanted) in fold(text)][:6] + near or known[:6]
        raise InputError(
            f"No row of {table.name} that where keeps has {wanted!r} in {heading!r}. "
            f"The nearest values are {listing(map(repr, dict.fromkeys(known)))}."
        )
    raise unknown(heading, wanted, known, f"Check where against {table.name}.")
