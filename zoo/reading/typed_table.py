"""A table that is no time series, with each column as numbers, dates or text."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from zoo.data.dates import labels
from zoo.errors import InputError, warn
from zoo.reading.cells import (
    EMPTY,
    clean,
    each,
    fold,
    is_blank,
    is_undated,
    mostly_of_digits,
    words,
)
from zoo.reading.clocks import read_clock
from zoo.reading.numbers import is_numeric, read_numbers
from zoo.reading.options import Notes, Options
from zoo.reading.rows import pick
from zoo.reading.sources import Source, open_table
from zoo.reading.spellings import is_date, without_clock
from zoo.reading.table import Table
from zoo.words import a_few

MAX_ROWS = 1_000_000
ROW = "row"  # the name of an index that holds each row's number in its file
WORDED = "worded"  # in its attrs
_NAMING = {"id", "name", "person", "contact"}
_CODE = re.compile(r"0\d+|\d{16,}")


def read_table(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of households, chains, ages or people, for the model of such a study.

    It opens the same kinds of file as `zoo.read`, which is for counts over time. A column whose
    cells are all numbers, or all dates, is converted. Any other stays text.

    Parameters
    ----------
    source : str, path, DataFrame or open file
        A CSV, TSV, Excel or Parquet file, which may be compressed.
    columns : dict, optional
        The heading in the file for each name that the model expects, as in
        `{"removal": "isolated_on"}`. Other columns keep their headings.
    where : dict, optional
        Keeps only the rows with this value, or one of these values, under each heading.
    dayfirst : bool, optional
        Whether 01/02/2020 is 1 February. By default the dates must show it.
    sheet : str, optional
        The sheet of a workbook, or the file in a zip archive.
    decimal : {".", ","}, optional
        The decimal mark. By default the numbers must show it.
    encoding : str, optional
        The text's encoding, such as "cp1252".

    Returns
    -------
    pandas.DataFrame
        Its index is each row's number in the file, by which a model's messages name it.
        `attrs["notes"]` says what was understood.

    Examples
    --------
    >>> found = pd.DataFrame({"town": ["A", "A", "B"], "Age": [2, 9, 4], "pos": ["3", "8", "5"]})
    >>> zoo.read_table(found, columns={"positive": "pos"}, where={"town": "A"})["positive"].sum()
    np.float64(11.0)
    """
    reading = {"dayfirst": dayfirst, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    options, notes = Options.checked(columns=columns, where=where, **reading), Notes()
    table = pick(_opened(source, options, notes), options, notes)
    if len(table.cells) > MAX_ROWS:
        raise InputError(
            f"There are {len(table.cells):,} rows in {table.name}, and a study's table may have at "
            f"most {MAX_ROWS:,}. Keep some with where, or count like rows in one. For so many "
            "cases, count them by date with zoo.read, and fit models.renewal."
        )
    frame = _typed(table := _renamed(table, options.columns), options, notes)
    for sentence in notes.warnings:
        warn(sentence)
    frame.attrs = {"name": table.name, "notes": tuple(notes.sentences)}
    frame.attrs[WORDED] = _worded(table, frame) | getattr(source, "attrs", {}).get(WORDED, {})
    return frame.rename_axis(ROW)


def _opened(source: Any, options: Options, notes: Notes) -> Table:
    """A table that has been read already keeps its name and the numbers of its rows."""
    if not (isinstance(source, pd.DataFrame) and source.index.name == ROW):
        return open_table(source, options, notes)
    table = open_table(source.reset_index(drop=True), options, notes)
    if not source.index.is_unique:  # several files have been joined
        return table
    name = source.attrs.get("name", table.name)
    return replace(table, name=name, cells=table.cells.set_axis(source.index))


def _renamed(table: Table, columns: Mapping[str, list[str]]) -> Table:
    if several := [name for name, headings in columns.items() if len(headings) > 1]:
        raise InputError(f"columns gives several headings for {several[0]}. Give it one.")
    found = {name: table.find(heading, "columns") for name, (heading,) in columns.items()}
    taken = {*found.values(), *(x for x in table.headings if x.casefold() in found)}
    cells = table.cells[[x for x in table.headings if x not in taken]]
    merged = table.merged | {name: table.merged.get(x, []) for name, x in found.items()}
    named = table.cells[list(found.values())].set_axis(list(found), axis=1)
    return replace(table, cells=pd.concat([named, cells], axis=1), merged=merged)


def _typed(table: Table, options: Options, notes: Notes) -> pd.DataFrame:
    dated = [x for x in table.headings if _holds_dates(table.cells[x])]
    found = _dates(table, dated, options, notes) if dated else {}
    for heading in (x for x in table.headings if x not in found):
        texts = each(table.cells[heading], lambda text: None if is_blank(text) else clean(text))
        found[heading], spellings = texts, texts.dropna().unique()
        if all(map(is_numeric, spellings)) and not _holds_names(heading, spellings):
            numbers = read_numbers(table, heading, notes)
            # Labels such as 1.1 and 1.10 differ only as text.
            is_label = numbers.nunique() < len(spellings) and not any("," in x for x in spellings)
            is_label = is_label and table.decimal != ","
            found[heading] = texts if is_label else numbers
    return pd.DataFrame({heading: found[heading] for heading in table.headings})


def _holds_names(heading: str, spellings: Any) -> bool:
    """As numbers, 007 and 1.10 would lose their zeros, and a long one its last digits."""
    return any(x in _NAMING for x in words(heading)[-1:]) or any(map(_CODE.fullmatch, spellings))


def _worded(table: Table, frame: pd.DataFrame) -> dict[str, tuple[int, ...]]:
    """By heading, the rows in which words such as "unknown" stand for a number or a date."""
    found = {}
    for heading in frame.select_dtypes(exclude=object):
        blanks = table.cells.loc[frame[heading].isna(), heading]
        if len(rows := blanks.index[each(blanks, lambda text: fold(text) not in EMPTY, bool)]):
            found[heading] = tuple(rows.tolist())
    return found


def _holds_dates(cells: pd.Series) -> bool:
    return mostly_of_digits(
        cells, lambda text: is_date(without_clock(text)) and not is_numeric(text)
    )


def _dates(
    table: Table, headings: list[str], options: Options, notes: Notes
) -> dict[str, pd.Series]:
    days, _ = read_days(table, headings, options, notes)
    for heading in headings:
        unread = table.cells.loc[days[heading].isna(), heading].unique()
        if said := sorted({clean(text) for text in unread if not is_blank(text)}):
            notes.warn(f"In {heading!r}, {a_few(map(repr, said))} is read as no date.")
    return {x: pd.Series(labels(days[x], dated=True), days.index) for x in headings}


def read_days(
    table: Table, headings: list[str], options: Options, notes: Notes
) -> tuple[pd.DataFrame, bool]:
    """Whole days, and whether they are dates.

    They are read as one column, so that a day and a month have the same order in all.
    """
    name = " and ".join(headings)
    cells = pd.concat([table.cells[x] for x in headings], ignore_index=True).rename(name)
    clock = read_clock(replace(table, cells=cells.to_frame()), [name], options, notes)
    wrong = clock.times.isna() & ~each(cells, is_undated, bool)
    wrong |= (clock.times % 1 > 0) | (clock.times.abs() > 1e6) | bool(clock.coded)
    if wrong.any():
        column, line = divmod(int(wrong.argmax()), len(table.cells))
        cell = table.cell(headings[column], table.cells.index[line], cells[wrong].iloc[0])
        raise InputError(
            f"{cell}, which is not a day like the others. Write every day like 2020-03-31, or "
            "every one as a whole number."
        )
    times = clock.times.to_numpy(float).reshape(len(headings), -1).T
    return pd.DataFrame(times, table.cells.index, headings), clock.dated
