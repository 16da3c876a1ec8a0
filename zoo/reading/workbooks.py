"""Finding the table in a workbook."""

import io
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from zoo.errors import InputError, require_known
from zoo.reading import limits
from zoo.reading.cells import mostly
from zoo.reading.frames import as_text
from zoo.reading.header import header_row, is_value, named, shared_headings, under_header
from zoo.reading.options import Notes, setting
from zoo.reading.packing import DAMAGED, ZIP
from zoo.reading.table import Table
from zoo.reading.xlsx import Parts
from zoo.words import a_few

MARKS = (ZIP, b"\xd0\xcf\x11\xe0")
_SAMPLE_ROWS = 300


def open_workbook(raw: bytes, name: str, wanted: str | None, notes: Notes) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        parts = Parts(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        require_known("sheet", [] if wanted is None else [wanted], book.sheet_names)
        sheet, errors = _chosen(book, parts, wanted, notes)
    except (CalamineError, ParseError, KeyError, *DAMAGED):
        raise InputError(
            f"{name} is not a workbook that can be read. Save it again as .xlsx or CSV, without a "
            "password."
        ) from None
    grid = _grid(sheet)
    for (row, column), text in errors.items():
        if row < grid.shape[0] and column < grid.shape[1]:
            grid.iat[row, column] = text
    repeats: dict[int, list[int]] = {}
    for (top, column), (bottom, _) in () if parts.is_ods else sheet.merged_cell_ranges:
        if top < min(bottom, grid.shape[0]) and column < grid.shape[1]:
            grid.iloc[top : bottom + 1, column] = grid.iat[top, column]
            repeats.setdefault(column, []).extend(grid.index[top + 1 : bottom + 1])
    header = header_row(grid, name)
    headings = named(grid.iloc[header].tolist())
    return Table(
        name,
        under_header(grid, header, name, notes),
        merged={headings[column]: rows for column, rows in repeats.items()},
        first_year=1904 if parts.counts_from_1904 else 1900,
        shared=shared_headings(grid, header),
    )


def _chosen(book: Any, parts: Parts, wanted: str | None, notes: Notes) -> tuple[Any, Any]:
    """The sheet and its error cells. Hidden sheets are tried only if no other has a table."""
    from python_calamine import SheetVisibleEnum

    shown = [one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible]
    name, sheets, sizes = parts.name, {}, {}
    for titles in [shown, book.sheet_names] if wanted is None else [[wanted]]:
        for title in [title for title in titles if title not in sheets]:
            errors = parts.errors(title)
            sheet = book.get_sheet_by_name(title, load_merged_cells=not parts.is_ods)
            if sheet.height:
                limits.check_size(name, sheet.total_height, sheet.total_width)
                sheets[title], sizes[title] = (sheet, errors), _values_in(sheet)
        if any(sizes.values()):
            break
    if not sheets:
        raise InputError(f"{name} is empty. Download or export it again.")
    tables = sorted(filter(sizes.get, sizes), key=lambda title: -sizes[title]) or [*sheets][:1]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables in the sheets {a_few(map(repr, tables))}. Choose one, as in "
            f"{setting('sheet', tables[0])}."
        )
    if wanted is None and len(book.sheet_names) > 1:
        notes.add(f"The table is in sheet {tables[0]!r} of {name}.")
    return sheets[tables[0]]


def _grid(sheet: Any, rows: int | None = None) -> pd.DataFrame:
    return as_text(pd.DataFrame(sheet.to_python(skip_empty_area=False, nrows=rows), dtype=object))


def _values_in(sheet: Any) -> int:
    """About how many dates and numbers stand in columns, as they don't in a sheet of remarks."""
    top = _grid(sheet, sheet.start[0] + _SAMPLE_ROWS)
    columns = [cells for _, cells in top.items() if mostly(cells.iloc[len(top) // 2 :], is_value)]
    found = max((sum(map(is_value, cells)) for cells in columns), default=0)
    return sheet.height * len(columns) if found > 1 or len(columns) > 1 else 0
