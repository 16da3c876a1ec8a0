"""The file of --history: series by date, on any scale, in a wide or a long table."""

import re
from typing import Any

import pandas as pd

from zoo.cli.options import literal
from zoo.cli.side_tables import OPENING_PARTS, table_parts
from zoo.data.group_messages import gathering
from zoo.data.panel import one_table
from zoo.errors import InputError, warn
from zoo.reading.cells import mostly
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, Options
from zoo.reading.reader import read
from zoo.reading.rows import pick
from zoo.reading.sources import open_table
from zoo.reading.spellings import is_moment
from zoo.reading.table import Table
from zoo.reading.time_axis import time_headings
from zoo.reading.wide_table import is_wide

_PARTS = ("time", "by", "column", "dayfirst", "week_ends", *OPENING_PARTS)
_CLOCK = re.compile(r"(?i)(mmwr|epi|iso|season)?[ _.-]?(year|season|month|week|day)")
# These warn of what a model of counts would make of the series.
OF_MODELS = ("Only a model with normal noise", "seems to be the total of the others")


def read_history(text: str) -> pd.DataFrame:
    source, given = table_parts("--history", text, _PARTS)
    column, said = given.pop("column", None), list[str]()
    if "dayfirst" in given:
        given["dayfirst"] = literal(given["dayfirst"])
    if "time" in given:
        given["time"] = [x.strip() for x in given["time"].split("+")]
    try:
        options, notes = Options.checked(**given), Notes()
        table = pick(open_table(source, options, notes), options, notes)
        given |= _layout(table, options, column)
        with gathering(said):
            data = read(source, cumulative=False, line_list=False, corrections="missing", **given)
        rows = one_table(data)
        if not rows.dated:
            raise InputError(f"{table.name} has numbered rows, and a season's shape needs dates.")
    except InputError as error:
        raise InputError(
            f"In --history: {error} This file's options follow its name, as in 'FILE; "
            "time=HEADING; by=HEADING; column=HEADING; where HEADING=VALUE; dayfirst=true'."
        ) from None
    for sentence in said:
        if not any(x in sentence for x in OF_MODELS):
            warn(f"In --history: {sentence}")
    return rows.frame


def _layout(table: Table, options: Options, column: str | None) -> dict[str, Any]:
    """Every column of numbers is a series. Where dates repeat, some column tells series apart."""
    cells, is_by_date = table.cells, is_wide(table)
    time = [] if is_by_date else time_headings(table, options, Notes(), False)
    others = [x for x in table.headings if x not in time and not is_moment(x)]
    numeric = [x for x in others if mostly(cells[x], is_numeric)]
    cells = cells[(cells[time] != "").all(axis=1)]
    by = [table.find(x, "by") for x in options.by]
    if not by and (len(cells) > 1 if is_by_date else cells.duplicated(time).any()):
        labels = [x for x in others if is_by_date or 2 * cells[x].nunique() <= len(cells)]
        labels.sort(key=lambda x: (x in numeric, cells[x].nunique()))
        by = [x for x in labels if not cells.duplicated([*time, x]).any()][:1]
    found: dict[str, Any] = {"by": by[0]} if by else {}
    if is_by_date:
        return found
    # A code or a population is the same throughout a series, and a week's number is no count.
    varies = (cells.groupby(by)[numeric].nunique().max() if by else cells[numeric].nunique()) > 1
    wanted = [column] if column else [x for x in numeric if varies[x] and not _CLOCK.fullmatch(x)]
    if not wanted:
        raise InputError(f"{table.name} has no column of numbers that change over time.")
    return found | {"columns": {x: x for x in wanted}}
