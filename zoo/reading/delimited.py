"""From the bytes of a CSV or TSV file to a grid of text."""

import codecs
import csv
import io
import re

import pandas as pd

from zoo.errors import InputError
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, setting
from zoo.reading.spellings import is_date

MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
_SAMPLE_BYTES = 1_000_000
_SAMPLE_ROWS = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} cells, and the limit is {MAX_ROWS:,} rows "
            f"or {MAX_CELLS:,} cells. Cut it down to the place and the columns that you need."
        )


def to_utf8(raw: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The text in UTF-8, with plain line ends."""
    chosen = encoding or _encoding(raw, name, notes)
    try:
        raw = raw.decode(chosen).encode()
    except (UnicodeError, LookupError, TypeError):
        raise InputError(
            f"{name} can't be read as {chosen!r} text. Save it as UTF-8, or name its encoding, "
            f"as in {setting('encoding', 'cp1252')}."
        ) from None
    raw = raw.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").rstrip(b"\x1a")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _encoding(raw: bytes, name: str, notes: Notes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:2000]
    if 4 * start.count(0) > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        sample = raw[max(0, error.start - 1000) : error.start + 50_000].rpartition(b"\n")[0]
    else:
        return "utf-8"
    # Detectors are poor at a few accents among plain letters, which nearly always mean Windows.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample).best()
        encoding = best.encoding if best else encoding
    notes.add(f"{name} is not UTF-8 and is read as {encoding}. If names look wrong, set encoding.")
    return encoding


def split(text: bytes, name: str) -> tuple[pd.DataFrame, str, list[int]]:
    """The grid, its separator, and the number of cells that each of the first rows has."""
    lines = text[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")[:_SAMPLE_ROWS]
    try:
        separator = _separator(lines)
        lengths = [len(row) for row in _rows(lines, separator)]
    except csv.Error:
        raise InputError(f"{name} does not look like a table. Save it as CSV.") from None
    width = max(lengths, default=0) + 1
    line_count = text.count(b"\n") + (not text.endswith(b"\n"))
    check_size(name, line_count, width - 1)
    try:
        grid = pd.read_csv(
            io.BytesIO(text),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if long := re.search(r"in line (\d+), saw", str(error)):
            raise too_long(name, int(long[1]), separator) from None
        row = re.search(r"at row (\d+)", str(error))
        raise _open_quote(name, int(row[1]) + 1 if row else 1) from None
    grid.index += 1
    if len(grid) < line_count:
        _check_quotes(grid, name, separator)
    return grid, separator, lengths


def too_long(name: str, row: int, separator: str) -> InputError:
    return InputError(
        f"Row {row} of {name} has more cells than there are headings. Put quotes round any "
        f"name or number that has {separator!r} in it, or add the missing heading."
    )


def _open_quote(name: str, row: int) -> InputError:
    return InputError(f"A quotation mark in row {row} of {name} is not closed. Close or remove it.")


def _check_quotes(grid: pd.DataFrame, name: str, separator: str) -> None:
    """Two stray quotation marks would swallow the rows between them."""
    least = max(1, grid.shape[1] - 2)
    for _, cells in grid.items():
        for row, text in zip(grid.index, cells.to_numpy(), strict=True):
            if "\n" in text and text.count(separator) >= least * text.count("\n"):
                raise _open_quote(name, row)


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    ended = (f"{line}\n" for line in lines)
    return list(csv.reader(ended, delimiter=separator, skipinitialspace=True))


def _separator(lines: list[str]) -> str:
    filled = [line for line in lines if line.strip()]
    # A tie goes against the comma, which also turns up in names and decimals.
    splits = {mark: sum(len(row) > 1 for row in _rows(filled, mark)) for mark in "\t;|,"}
    best = max(splits, key=splits.__getitem__)
    if 3 * splits[best] >= len(filled):
        return best
    spaced = sum(
        len(line.split()) > 1 and is_numeric(line.split()[-1]) and not is_date(line)
        for line in filled
    )
    return " " if 2 * spaced >= len(filled) else ","
