"""Writing files so that an interruption never costs an earlier one."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only once it is whole."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}.part")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: Any, path: Path) -> None:
    """Write a DataFrame with its index, in which no text can be taken for a formula."""
    flat = table.reset_index()
    for column in flat.select_dtypes(include=["object", "string"]):
        flat[column] = flat[column].map(_as_text)
    with replacing(path) as scratch:
        flat.rename(columns=_as_text).to_csv(scratch, index=False)
