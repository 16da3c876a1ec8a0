"""Opening a text file, a workbook or a DataFrame as a table."""

import datetime
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError, require_known
from zoo.reading.cells import clean
from zoo.reading.delimited import check_size, split, to_utf8, too_long
from zoo.reading.header import header_row, named, under_header
from zoo.reading.options import Notes, Options, listing, setting
from zoo.reading.table import Table

MAX_BYTES = 500_000_000
MAX_WORKBOOK_BYTES = 100_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed", b"%PDF": "a PDF", b"PAR1": "Parquet", b"\x89": "not text",
    b"<!doctype": "a web page", b"<html": "a web page", b"<?xml": "XML", b'{"': "JSON",
    b"[{": "JSON", b"{\n": "JSON", b"[\n": "JSON",
}  # fmt: skip


def open_table(source: Any, options: Options, notes: Notes) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options)
    name, raw = _contents(source)
    if raw.startswith(_WORKBOOKS):
        grid = _sheet(raw, name, options.sheet)
        cells = under_header(grid, header_row(grid, name), name, notes)
        return Table(name, cells, decimal=options.decimal or ".")
    start = raw[:200].lstrip().lower()
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark.lower()):
            raise InputError(f"{name} is {kind}. Give a CSV, TSV or Excel file, or a DataFrame.")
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
    return Table(name, under_header(grid, header, name, notes), separator, options.decimal)


def _contents(source: Any) -> tuple[str, bytes]:
    if hasattr(source, "read"):
        name, raw = "the file", source.read(MAX_BYTES + 1)
        raw = raw.encode() if isinstance(raw, str) else raw
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name = path.name
        try:
            _check_bytes(name, path.stat().st_size, MAX_BYTES)
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            remedy = "Download the file first." if "://" in str(source) else "Check the path."
            raise InputError(
                f"Could not read {str(source)[:200]!r}: {error.strerror}. {remedy}"
            ) from None
    else:
        raise InputError(
            f"The source is a {type(source).__name__}. Give a path, a DataFrame, or one for each "
            "column, as in {'cases': path, 'deaths': path}."
        )
    _check_bytes(name, len(raw), MAX_WORKBOOK_BYTES if raw.startswith(_WORKBOOKS) else MAX_BYTES)
    return name, raw


def _check_bytes(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} is over the limit of {limit // 10**6} MB. Cut it down to the place and the "
            "columns that you need."
        )


def _sheet(raw: bytes, name: str, wanted: str | None) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if wanted is not None:
            require_known("sheet", [wanted], book.sheet_names)
        titles = book.sheet_names if wanted is None else [wanted]
        sheets = [sheet for sheet in map(book.get_sheet_by_name, titles) if sheet.height]
    except CalamineError:
        raise InputError(
            f"{name} is not a workbook that can be read. Unpack it if it is an archive, or save "
            "it again as .xlsx or CSV, without a password."
        ) from None
    if not sheets:
        raise InputError(f"{name} is empty. Download or export it again.")
    if len(sheets) > 1:
        raise InputError(
            f"{name} has the sheets {listing(repr(sheet.name) for sheet in sheets)}. "
            f"Choose one, as in {setting('sheet', sheets[0].name)}."
        )
    check_size(name, sheets[0].total_height, sheets[0].total_width)
    return _as_text(pd.DataFrame(sheets[0].to_python(skip_empty_area=False), dtype=object))


def _from_frame(frame: pd.DataFrame, options: Options) -> Table:
    name = "the DataFrame"
    check_size(name, *frame.shape)
    if frame.empty:
        raise InputError("The DataFrame has no rows or no columns, so there is nothing to read.")
    unnamed = frame.index.names == [None]
    if not (unnamed and pd.api.types.is_integer_dtype(frame.index)):
        labels = frame.index.rename("time") if unnamed else frame.index
        if not set(labels.names) <= set(frame.columns):
            frame = frame.set_axis(labels).reset_index(allow_duplicates=True)
    cells = _as_text(frame)
    cells.columns = named([_text(heading) for heading in frame.columns])
    return Table(name, cells, decimal=options.decimal or ".")


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for place, (_, cells) in enumerate(frame.items()):
        try:
            codes, values = pd.factorize(cells)
        except TypeError:  # cells that hold lists or the like
            codes, values = pd.factorize(cells.map(str))
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp(how="end")
        if isinstance(values, pd.DatetimeIndex):
            values = values.tz_localize(None).to_numpy().astype("datetime64[D]").astype(str)
        columns[place] = np.array([*map(_text, values.tolist()), ""], object)[codes]
    return pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 1), dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
