"""Which group each row of a table is in, and how many people each group has."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.levels import Label, as_label, require_distinct, some_of, spelt
from zoo.data.panel import check_group_count
from zoo.errors import InputError, whole_number
from zoo.reading.cells import fold
from zoo.reading.labels import Spellings, parts_of
from zoo.reading.options import Notes, Options
from zoo.reading.sizes import row_labels, sizes_in
from zoo.reading.table import Table
from zoo.words import a_few, counted


class Grouping:
    """`by` and `population`, with what each file has shown of the groups so far."""

    def __init__(self, options: Options, population: Any) -> None:
        if len(options.by) not in (1, 2):
            raise InputError("by takes one heading, or a list of two such as ['age', 'region'].")
        self._options = options
        self._heading = population if isinstance(population, str) else None
        self._is_listed = self._heading is None and population is not None
        self._people = _keyed(population, len(options.by)) if self._is_listed else {}
        self._spellings = Spellings(self._people)
        self._first_spellings: dict[tuple[str, ...], Label] = {}
        self._in_files: set[Label | None] = set()
        self._no_heading: InputError | None = None

    def labelled(self, whole: Table, table: Table, notes: Notes) -> Table:
        """The rows that are in a group, without the columns of labels and populations."""
        headings = [table.find(wanted, "by") for wanted in self._options.by]
        named = [*headings, *(table.find(x, "sum_over") for x in self._options.sum_over)]
        if twice := [x for x in headings if named.count(x) > 1]:
            raise InputError(f"{twice[0]!r} is named twice in by and sum_over. Keep one of them.")
        beside = [part for label in self._people for part in parts_of(label)]
        codes, texts = row_labels(table, headings, beside)
        groups = [self._group(text) for text in texts]
        labels = tuple(dict.fromkeys(x for x in groups if x is not None))
        check_group_count(len(labels))
        place = f"{' and '.join(map(repr, headings))} of {table.name}"
        if not labels:
            given = f", and population has {some_of(self._people)}" if self._people else ""
            raise InputError(
                f"No group is left: {place} has {some_of(texts)}{given}. Check by, and give "
                "population the same labels."
            )
        self._tell(table, place, codes, dict(zip(texts, groups, strict=True)), notes)
        if self._is_listed and self._options.where:
            everywhere = whole.cells[headings].drop_duplicates().to_numpy()
            self._in_files.update(self._spellings.find(tuple(row)) for row in everywhere)
        places: dict[Label | None, int] = {label: k for k, label in enumerate(labels)}
        codes = np.array([places.get(group, -1) for group in groups])[codes]
        table = replace(table, groups=pd.Series(codes, table.cells.index), labels=labels)
        table = table.rows(codes >= 0)
        headings += self._read_people(table, notes)
        return replace(table, cells=table.cells.drop(columns=headings))

    def sizes(self, found: Collection[Label | None], notes: Notes) -> dict[Label, int | None]:
        """The people in the groups that have counts, in the panel's order."""
        if self._heading is None and not self._is_listed:
            return {x: None for x in self._first_spellings.values() if x in found}
        if unsized := [x for x in found if x is not None and x not in self._people]:
            if self._no_heading and not self._people:
                raise self._no_heading
            raise InputError(
                f"No file with the column {self._heading!r} has {some_of(unsized)}. Leave those "
                "out with where (--where), or give population as a dict."
            )
        if absent := [x for x in self._people if x not in found]:
            by = set(map(fold, self._options.by))
            unasked = [x for x in absent if x not in self._in_files]
            if not unasked or by.intersection(map(fold, self._options.where)):
                notes.add(f"Of the groups in population, where leaves out {some_of(absent)}.")
            else:
                notes.warn(
                    f"There are no counts for {some_of(unasked)}, which population has, so the "
                    "panel has no such group. Check the spelling. A group with no rows is not "
                    "taken to have had no cases."
                )
        sizes: dict[Label, int | None] = {
            label: whole_number(f"The population of {label!r}", size)
            for label, size in self._people.items()
            if label in found
        }
        if self._heading and len(sizes) > 1 and len(set(sizes.values())) == 1:
            notes.warn(
                f"Column {self._heading!r} gives every group the same population. If that is the "
                "people of all of them together, give each its own, as a dict."
            )
        return sizes

    def _group(self, text: Label) -> Label | None:
        if self._is_listed:
            return self._spellings.find(text)
        folded = tuple(map(fold, parts_of(text)))
        return self._first_spellings.setdefault(folded, text) if any(folded) else None

    def _read_people(self, table: Table, notes: Notes) -> list[str]:
        """The heading of the populations, if this file has it. Of several files, one is enough."""
        if self._heading is None:
            return []
        try:
            heading = table.find(self._heading, "population")
        except InputError as error:
            self._no_heading = error
            return []
        for label, size in sizes_in(table, heading, notes).items():
            if self._people.setdefault(label, size) != size:
                raise InputError(
                    f"The files give {label!r} populations of {self._people[label]:,} and "
                    f"{size:,}. Give population as a dict."
                )
        return [heading]

    def _tell(
        self,
        table: Table,
        place: str,
        codes: np.ndarray,
        groups: dict[Label, Label | None],
        notes: Notes,
    ) -> None:
        """Of the rows that are left out, and the spellings that are joined."""
        spellings: dict[Label | None, list[Label]] = {}
        for text, group in groups.items():
            spellings.setdefault(group, []).append(text)
        strays = spellings.pop(None, [])
        if joined := [" = ".join(map(repr, x)) for x in spellings.values() if len(x) > 1]:
            notes.warn(f"In {place}, these are taken for one group: {a_few(joined, 5)}.")
        blank = np.array([x is None and not any(parts_of(text)) for text, x in groups.items()])
        if len(rows := table.cells.index[blank[codes]]):
            notes.warn(
                f"Left out {counted(len(rows), 'row')} with a blank in {place}: row "
                f"{a_few(rows)}. Give those rows a label if they belong to a group."
            )
        if strays := [text for text in strays if any(parts_of(text))]:
            unused = [spelt(x) for x in self._people if x not in spellings]
            near = (
                f" Is {text!r} population's {match!r}?"
                for text in strays[:50]
                for match in difflib.get_close_matches(spelt(text), unused, 1, 0.8)
            )
            lost = np.array([x is None for x in groups.values()]) & ~blank
            notes.warn(
                f"Left out {counted(len(strays), 'group')} in {place} that population lacks, with "
                f"{counted(int(lost[codes].sum()), 'row')}: {some_of(strays)}.{next(near, '')} "
                "Add them to population, or choose the groups with where (--where)."
            )


def _keyed(population: Any, headings: int) -> dict[Label, Any]:
    if not isinstance(population, Mapping | pd.Series) or not len(population):
        raise InputError(
            "With by, each group needs a population of its own, but population is "
            f"{population!r:.60}. Give a dict like {{'North': 20_000, 'South': 8_000}}, "
            "or the heading of a column that has them."
        )
    keys, sizes = zip(*population.items(), strict=True)
    if any(isinstance(key, float) and np.isnan(key) for key in keys):
        raise InputError(
            "One label of population is NaN, as pandas makes of 'NA' or a blank. Read that table "
            "with keep_default_na=False, or drop the row."
        )
    labels = [as_label(key) for key in keys]
    require_distinct("population", labels)
    if wrong := [label for label in labels if len(parts_of(label)) != headings]:
        raise InputError(
            f"by has {counted(headings, 'heading')}, but population has the label {wrong[0]!r}. "
            "Give each label a part for each heading, in the same order, like ('0-19', 'North')."
        )
    return dict(zip(labels, sizes, strict=True))
