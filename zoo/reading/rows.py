"""The labels of the rows, and picking those that `where` asks for."""

import difflib
from dataclasses import replace
from typing import Any

import pandas as pd

from zoo.errors import InputError, unknown
from zoo.reading.cells import clean, fold
from zoo.reading.numbers import to_number
from zoo.reading.options import Notes, Options
from zoo.reading.spellings import without_clock
from zoo.reading.table import Table
from zoo.reading.time_axis import date_headings
from zoo.reading.vocabulary import CLOCK_WORDS, WEEK_WORDS, YEAR_WORDS, has
from zoo.words import a_few, counted


def with_labels_repeated(table: Table, options: Options, notes: Notes) -> Table:
    """A printed table gives a place, a year or a date only in the first of its rows."""
    years = [heading for heading in table.headings if has(heading, YEAR_WORDS)]
    named = [table.find(wanted, "where") for wanted in options.where]
    named += [table.find(wanted, "sum_over") for wanted in options.sum_over]
    named += [table.find(wanted, "by") for wanted in options.by]
    clocks = [heading for heading in table.headings if has(heading, CLOCK_WORDS | WEEK_WORDS)]
    clocks += date_headings(table) if named else []
    for heading in dict.fromkeys([*named, *years, *clocks]):
        cells = table.cells[heading]
        filled = cells.to_numpy() != ""
        if not (filled[0] and 2 <= filled.sum() <= len(cells) / 2 and cells[filled].is_unique):
            continue
        labels = cells.where(filled).ffill()
        inner = clocks if heading in [*named, *years] else named
        # Another column goes round once for each label, so a blank is no label of its own.
        if any(
            (heading in years or not other.is_unique)
            and not pd.DataFrame({"outer": labels, "inner": other}).duplicated().any()
            for other in (table.cells[x] for x in inner if x != heading)
        ):
            notes.warn(
                f"{heading!r} of {table.name} is written only where it changes, so each blank is "
                "taken to repeat the label above it."
            )
            table = replace(table, cells=table.cells.assign(**{heading: labels}))
    return table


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
            f"The nearest values are {a_few(map(repr, dict.fromkeys(known)))}."
        )
    raise unknown(heading, wanted, known, f"Check where against {table.name}.")
