"""The bytes of a file, unpacked if it is compressed, and never more of them than the limit."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from zoo.errors import InputError, require_known
from zoo.reading import limits
from zoo.reading.options import Notes, setting
from zoo.words import a_few

ZIP = b"PK\x03\x04"
DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_STREAMS: dict[Any, Any] = {
    b"\x1f\x8b": gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def contents(source: Any) -> tuple[str, bytes]:
    """The name and the bytes of a path or an open file."""
    if hasattr(source, "read"):
        name, raw = "the file", source.read(limits.MAX_BYTES + 1)
        raw = raw.encode() if isinstance(raw, str) else raw
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name = path.name
        try:
            limits.check_bytes(name, path.stat().st_size)
            with path.open("rb") as file:
                raw = file.read(limits.MAX_BYTES + 1)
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
    limits.check_bytes(name, len(raw))
    return name, raw


def unpacked(raw: bytes, name: str, sheet: str | None, notes: Notes) -> tuple[bytes, str | None]:
    """What a compressed file holds, and `sheet` unless that chose a file in an archive."""
    try:
        if raw.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                return raw, sheet
            member = _member(archive, name, sheet)
            notes.add(f"The table is {member!r} in {name}.")
            limits.check_bytes(f"{name}, unpacked,", archive.getinfo(member).file_size)
            stream, sheet = archive.open(member), None if sheet == member else sheet
        elif opener := next((how for mark, how in _STREAMS.items() if raw.startswith(mark)), None):
            stream = opener(io.BytesIO(raw))
        else:
            return raw, sheet
        with stream:
            raw = stream.read(limits.MAX_BYTES + 1)
    except DAMAGED:
        raise InputError(
            f"{name} is not a workbook or a compressed file that can be read. It is damaged, cut "
            "short or locked by a password. Download it again, or save the table as CSV."
        ) from None
    limits.check_bytes(f"{name}, unpacked,", len(raw))
    return raw, sheet


def _member(archive: zipfile.ZipFile, name: str, wanted: str | None) -> str:
    # macOS adds a hidden twin of each file.
    files = [
        item.filename
        for item in sorted(archive.infolist(), key=lambda item: -item.file_size)
        if not (item.is_dir() or PurePosixPath(item.filename).name.startswith("."))
    ]
    if wanted in files:
        return str(wanted)
    tables = [file for file in files if file.lower().endswith(_TABLES)] or files
    if len(tables) == 1:
        return tables[0]
    if not tables:
        raise InputError(f"{name} is empty. Download or export it again.")
    require_known("sheet", [] if wanted is None else [wanted], tables[:60])
    raise InputError(
        f"{name} holds the files {a_few(map(repr, tables))}. Choose one, as in "
        f"{setting('sheet', tables[0])}."
    )
