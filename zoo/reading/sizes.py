"""The number of people in each group, from a column of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.levels import Label, as_label
from zoo.errors import InputError, warn
from zoo.reading.cells import clean, each, mostly, words
from zoo.reading.labels import refuse_dated_ages
from zoo.reading.numbers import is_numeric, read_numbers
from zoo.reading.options import Notes, Options, several
from zoo.reading.rows import pick
from zoo.reading.sources import Source, open_table
from zoo.reading.table import Table
from zoo.words import a_few

_PEOPLE = {"population", "pop", "people", "size", "inhabitants", "residents"}


def read_sizes(
    source: Source,
    *,
    label: str | Sequence[str] | None = None,
    people: str | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """The people in each group, in the file's order.

    `label` is the heading of the groups, or two, and `people` is that of their sizes. Each is found
    if only one column could be it.
    """
    options = Options.checked(where=where, sheet=sheet, decimal=decimal, encoding=encoding)
    notes = Notes()
    table = pick(open_table(source, options, notes), options, notes)
    if people is None:
        numeric = [x for x in table.headings if mostly(table.cells[x], is_numeric)]
        named = [x for x in numeric if _PEOPLE.intersection(words(x))]
        people = _only(named or numeric, "numbers of people", table)
    people = table.find(people, "people")
    if label is None:
        others = [x for x in table.headings if x != people]
        label = _only(
            [x for x in others if table.cells[x].nunique() > 1] or others, "labels", table
        )
    codes, labels = row_labels(table, [table.find(x, "label") for x in several(label)])
    if blank := [k for k, x in enumerate(labels) if x == ""]:
        rows = a_few(table.cells.index[np.isin(codes, blank)])
        raise InputError(f"{table.name} has no label in row {rows}. Fill it in, or remove the row.")
    table = replace(table, groups=pd.Series(codes, table.cells.index), labels=tuple(labels))
    sizes = sizes_in(table, people, notes)
    for sentence in notes.warnings:
        warn(sentence)
    return pd.Series(sizes, name="population")


def _only(headings: list[str], what: str, table: Table) -> str:
    if len(headings) != 1:
        raise InputError(
            f"It is not clear which column of {table.name} has the {what}: it has "
            f"{a_few(map(repr, headings or table.headings))}. Name the one that you mean."
        )
    return headings[0]


def row_labels(
    table: Table, headings: list[str], beside: Sequence[str] = ()
) -> tuple[np.ndarray, list[Label]]:
    """The labels under these headings, in the file's order, after each row's place among them."""
    texts = pd.DataFrame({heading: each(table.cells[heading], clean) for heading in headings})
    for heading in headings:
        refuse_dated_ages(texts[heading].unique(), f"Column {heading!r} of {table.name}", beside)
    codes = texts.groupby(headings, sort=False).ngroup().to_numpy()
    return codes, [as_label(list(row)) for row in texts.drop_duplicates().to_numpy()]


def sizes_in(table: Table, heading: str, notes: Notes) -> dict[Label, int]:
    """The one number that each group has under this heading."""
    numbers, sizes = read_numbers(table, heading, notes).to_numpy(), {}
    for group, at in table.by_group().items():
        found = np.unique(numbers[at][np.isfinite(numbers[at])])
        told = f"Column {heading!r} of {table.name} gives {group!r}"
        if len(found) > 1:
            raise InputError(
                f"{told} more than one population: {a_few((f'{x:,.10g}' for x in found), 3)}. "
                "Keep the rows of one with where (--where), or give population as a dict."
            )
        if not len(found) or found[0] < 1 or found[0] % 1:
            raise InputError(
                f"{told} {f'a population of {found[0]:,.10g}' if len(found) else 'no population'}. "
                "Give it a whole number of people, or leave it out with where (--where)."
            )
        sizes[as_label(group)] = int(found[0])
    return sizes
