"""Opening a text file, a workbook, a Parquet file or a DataFrame as a table."""

import os
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from zoo.errors import InputError
from zoo.reading import workbooks
from zoo.reading.cells import clean
from zoo.reading.delimited import split, to_utf8, too_long
from zoo.reading.frames import cells_of, from_parquet
from zoo.reading.header import header_row, shared_headings, under_header
from zoo.reading.options import Notes, Options
from zoo.reading.packing import contents, unpacked
from zoo.reading.table import Table

type Source = str | os.PathLike[str] | pd.DataFrame | IO[Any]

_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed twice", b"%PDF": "a PDF", b"\x89": "not text",
    b"<!doctype": "a web page", b"<html": "a web page", b"<?xml": "XML", b'{"': "JSON",
    b"[{": "JSON", b"{\n": "JSON", b"[\n": "JSON", b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive", b"\x28\xb5\x2f\xfd": "compressed by Zstandard",
}  # fmt: skip


def open_table(source: Any, options: Options, notes: Notes) -> Table:
    decimal = options.decimal or "."
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return Table("the DataFrame", cells_of(source, "the DataFrame"), decimal=decimal)
    name, raw = contents(source)
    raw, sheet = unpacked(raw, name, options.sheet, notes)
    if raw.startswith(workbooks.MARKS):
        return replace(workbooks.open_workbook(raw, name, sheet, notes), decimal=decimal)
    if raw.startswith(b"PAR1\x15"):
        return Table(name, cells_of(from_parquet(raw, name), name), decimal=decimal)
    start = raw[:200].lstrip().lower()
    kinds = [kind for mark, kind in _OTHER_FORMATS.items() if start.startswith(mark.lower())]
    if kinds or raw[257:262] == b"ustar":
        raise InputError(
            f"{name} is {kinds[0] if kinds else 'a tar archive'}. Give a CSV, TSV, Excel or "
            "Parquet file, or a DataFrame."
        )
    raw = to_utf8(raw, name, options.encoding, notes)
    if not raw or raw.isspace():
        raise InputError(f"{name} is empty. Download or export it again.")
    grid, separator, lengths = split(raw, name)
    header = header_row(grid, name)
    for column in grid.columns[lengths[header] :]:
        beyond = grid[column].iloc[header:]
        for row, text in beyond[beyond.to_numpy() != ""].items():
            if clean(text):
                raise too_long(name, row, separator)
    cells = under_header(grid, header, name, notes)
    return Table(name, cells, separator, options.decimal, shared=shared_headings(grid, header))
