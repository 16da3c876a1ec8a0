"""Finding and reading a hub's files."""

import contextlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

from zoo.errors import InputError
from zoo.reading.cells import clean, each, is_blank
from zoo.reading.limits import check_size
from zoo.reading.numbers import read_numbers
from zoo.reading.options import Notes, Options
from zoo.reading.packing import contents
from zoo.reading.sources import open_table
from zoo.reading.spellings import to_day
from zoo.reading.table import Table

type Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# Arrow files can't be read, but a hub may hold some, and they must not be passed over in silence.
_ENDING = re.compile(r"(\.(csv|tsv|parquet|xlsx|arrow|gz|zip|snappy))+$", re.IGNORECASE)
_ROUND = re.compile(r"\d{4}-\d\d-\d\d(?:[-_](.+))?")
_ROW_NUMBERS = re.compile(r"column \d+|unnamed: \d+")  # as R and pandas write by default


@dataclass(frozen=True)
class HubFile:
    """`name` is its path from the folder that was given, so a report tells nobody's folders."""

    path: Path
    name: str

    @property
    def model(self) -> str:
        """The hubverse's layout is model-output/MODEL/ROUND-MODEL.csv."""
        folder, stem = self.path.absolute().parent, _ENDING.sub("", self.path.name)
        if folder.parent.name == "model-output":
            return folder.name
        if dated := _ROUND.fullmatch(stem):
            return dated[1] or folder.name
        is_its_folder = "-" in folder.name and stem.endswith(f"-{folder.name}")
        return folder.name if is_its_folder or "/" in self.name else stem


def hub_files(argument: str, given: Any, inner: str = "") -> list[HubFile]:
    """The files that one path or several stand for. A folder's `inner` one is taken for it."""
    paths = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if isinstance(given, dict) or not all(isinstance(x, str | os.PathLike) for x in paths):
        raise InputError(
            f"{argument} is a {type(given).__name__}, not a DataFrame. Give one DataFrame, or the "
            "path of a file or folder, or a list of paths."
        )
    found: dict[Path, HubFile] = {}
    for path in (Path(x).expanduser() for x in paths):
        if not os.path.exists(path):  # noqa: PTH110, as Path's raises for a name that is too long
            remedy = "Download it first." if ":/" in str(path) else "Check the path."
            raise InputError(f"There is no file or folder {str(path)[:200]!r}. {remedy}")
        folder = path / inner if (path / inner).is_dir() else path
        for file in _inside(folder) if folder.is_dir() else [HubFile(path, path.name)]:
            found.setdefault(file.path.resolve(), file)
    if not found:
        raise InputError(f"{argument} holds no CSV or Parquet file. Check the path.")
    return list(found.values())


def _inside(folder: Path) -> list[HubFile]:
    # One level of links is followed, since a hub is often put together from the teams' folders.
    tops = sorted(folder.iterdir())
    paths = (path for top in tops for path in (sorted(top.rglob("*")) if top.is_dir() else [top]))
    files = [HubFile(path, path.relative_to(folder).as_posix()) for path in paths]
    return [
        file
        for file in files
        if _ENDING.search(file.name)
        and not re.search(r"(^|/)(\.|~\$|__MACOSX)", file.name)
        and not file.path.is_dir()
    ]


def open_file(file: HubFile) -> Table:
    """Its cells as text, under headings in lower case."""
    if file.path.suffix.lower() == ".arrow":
        raise InputError("Arrow files are not read. Save it as Parquet or CSV.")
    table = _plain_csv(file.path) or open_table(file.path, Options.checked(), Notes())
    cells = table.cells.rename(columns=str.lower)
    if cells.columns.has_duplicates:
        twice = cells.columns[cells.columns.duplicated()][0]
        raise InputError(f"{table.name} has two columns called {twice}. Keep one.")
    cells = cells.drop(columns=list(filter(_ROW_NUMBERS.fullmatch, cells)))
    return Table(table.name, cells, table.separator, table.decimal)


def _plain_csv(path: Path) -> Table | None:
    """A file as hubs want it, which is spared the general reader's slow search for headings."""
    name, raw = contents(path)
    first = raw[:2000].partition(b"\n")[0].rstrip().replace(b'"', b"")
    if not re.fullmatch(rb"\w+(,\w+)+", first):
        return None
    headings = first.decode().split(",")
    if "location" not in headings or len(set(headings)) < len(headings):
        return None
    check_size(name, raw.count(b"\n"), len(headings))
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(headings, pyarrow.string()))
    try:
        read = csv.read_csv(
            pyarrow.BufferReader(raw),
            csv.ReadOptions(use_threads=False),
            csv.ParseOptions(ignore_empty_lines=False),
            as_text,
        )
    except pyarrow.ArrowException:
        return None
    rows = pd.RangeIndex(2, len(read) + 2)
    cells = pd.DataFrame({x: read[x].to_numpy() for x in headings}, rows, dtype=object)
    is_untidy = cells.empty or cells["location"].isin(["", "location"]).any()
    return None if is_untidy else Table(name, cells, ",")


def figures(table: Table, heading: str) -> pd.Series:
    """A column of numbers. Plain ones, as nearly all are, skip the slower general reader."""
    if table.separator != ";":
        with contextlib.suppress(ValueError):
            return table.cells[heading].astype(float)
    return read_numbers(table, heading, Notes())


def labels(table: Table, heading: str) -> pd.Series:
    """A column that says what was forecast, spelt alike whatever wrote the file."""
    cells = table.cells[heading]
    if heading == "horizon":
        steps = figures(table, heading)
        return steps.astype(int) if (steps % 1 == 0).all() else steps
    if heading in ("date", "as_of") or heading.endswith("_date"):
        return iso_dates(cells, f"{heading} of {table.name}")
    blanks = ("",) if heading == "location" else ("", "NA", "nan", "None", "<NA>")  # NA is Namibia
    return each(cells, lambda text: np.nan if clean(text) in blanks else clean(text))


def iso_dates(cells: pd.Series, place: str) -> pd.Series:
    """Text as dates like 2024-01-06, if there is just one way to read them all."""
    texts = [text for text in cells.unique() if not is_blank(text)]
    readings = {tuple(to_day(text, order) for text in texts) for order in ("dmy", "mdy")}
    whole = [days for days in readings if all(days)]
    if len(whole) != 1:
        odd = [x for x in texts if not (to_day(x, "dmy") or to_day(x, "mdy"))]
        unsure = [x for x in texts if to_day(x, "dmy") != to_day(x, "mdy")]
        fault = "is not a date" if odd else "leaves in doubt whether days or months come first"
        raise InputError(
            f"{(odd or unsure)[0][:40]!r} in {place} {fault}. Write dates like 2024-01-06."
        )
    days = dict(zip(texts, map(str, whole[0]), strict=True))
    return each(cells, lambda text: days.get(text, np.nan))
