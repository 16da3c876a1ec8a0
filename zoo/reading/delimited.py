"""From the bytes of a CSV or TSV file to a grid of text."""

import csv
import io
import re

import charset_normalizer
import pandas as pd

from zoo.errors import InputError
from zoo.reading.limits import check_size
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, setting
from zoo.reading.spellings import is_date

_SAMPLE_BYTES = 1_000_000
_SAMPLE_ROWS = 200
# Given every encoding to choose from, the detector garbles accents in Western files.
# It settles early on a plausible UTF-8 only if it has also tried ASCII.
_ENCODINGS = [
    "ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp932", "gb18030",
    "cp949", "big5", "cp1251", "cp1253", "cp874", "cp1256",
]  # fmt: skip


def to_utf8(raw: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The text in UTF-8, with plain line ends."""
    # Counted in the bytes, since decoding a huge file would take long and fill the memory.
    lines = max(raw.count(b"\n"), raw.count(b"\r"), 1)
    check_size(name, lines, max(map(raw.count, (b",", b";", b"\t", b"|"))) // lines + 1)
    remedy = f"Save it as UTF-8, or name its encoding, as in {setting('encoding', 'cp1252')}."
    if not encoding:
        match = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS).best()
        if match is None:
            raise InputError(f"{name} can't be read as text. {remedy}")
        encoding = match.encoding
        if not encoding.startswith(("ascii", "utf")):
            notes.doubt(
                f"{name} is read as {encoding} text, which is a guess. If names look wrong, set "
                f"{setting('encoding', 'utf-8')}, or 'cp1252' for a Western file from Excel."
            )
    try:
        text = io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None).read()
        return text.removeprefix("\ufeff").encode().replace(b"\0", b"").rstrip(b"\x1a")
    except (UnicodeError, LookupError, TypeError):
        raise InputError(f"{name} can't be read as {encoding!r} text. {remedy}") from None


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
