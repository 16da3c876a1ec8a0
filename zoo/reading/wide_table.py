"""Tables with dates as headings and a row for each place."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading.cells import each, fold, mostly
from zoo.reading.clocks import Clock, read_clock
from zoo.reading.numbers import is_numeric, read_numbers
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Series
from zoo.reading.spellings import is_moment
from zoo.reading.sums import by_time
from zoo.reading.table import Table
from zoo.reading.time_axis import check_for_slip
from zoo.reading.vocabulary import measure, mentioned_flows, says_total
from zoo.words import a_few

_COUNT = "counts by date"


def is_wide(table: Table) -> bool:
    return sum(map(is_moment, table.headings)) > 1


def read_wide(table: Table, only: str | None, options: Options, notes: Notes) -> list[Series]:
    dates = [heading for heading in table.headings if is_moment(heading)]
    first, last = table.headings.index(dates[0]), table.headings.index(dates[-1])
    between = table.headings[first : last + 1]
    headings = Table(table.name, pd.DataFrame({"the headings": between}, dtype=object))
    clock = read_clock(headings, ["the headings"], options, notes)
    if clock.times.isna().any():
        raise InputError(
            f"{table.name} has the heading {between[clock.times.isna().argmax()]!r} among its "
            "dates. Give each column a date of its own, written like the others, and check "
            "dayfirst (--dayfirst) if it is set."
        )
    places = replace(clock, times=clock.times.set_axis(range(first + 1, last + 2)))
    check_for_slip(table.name, "column", places, options, notes)
    notes.add(f"{table.name} has a column for each date.")
    names = [heading for heading in table.headings if not is_moment(heading)]
    series = []
    for name, (rows, said) in _measures(table, names, only, options, notes).items():
        long = _lengthened(rows, names, dates)
        times = pd.Series(np.tile(clock.times, len(rows.cells)), long.cells.index)
        values = read_numbers(long, _COUNT, notes).to_frame(name)
        found = by_time(long, Clock(times, True), values, {name: said}, [_COUNT], options, notes)
        for group, sums in found.items():
            counts, period = sums.frame[name], clock.periods(sums.frame.index.to_numpy())
            series.append(
                Series(name, table.name, counts, True, options.period or period, said, group=group)
            )
    return series


def _lengthened(table: Table, names: list[str], dates: list[str]) -> Table:
    cells = table.cells
    columns = {name: np.repeat(cells[name].to_numpy(), len(dates)) for name in names}
    columns[_COUNT] = cells[dates].to_numpy().ravel()
    return replace(table, cells=pd.DataFrame(columns, cells.index.repeat(len(dates)), dtype=object))


def _measures(
    table: Table, names: list[str], only: str | None, options: Options, notes: Notes
) -> dict[str, tuple[Table, bool | None]]:
    """The rows for each of our columns, and whether their label says they are running totals."""
    texts = [heading for heading in names if not mostly(table.cells[heading], is_numeric)]
    if options.columns:
        return {name: _labelled(table, texts, name, at) for name, at in options.columns.items()}
    for heading in texts:
        meanings = each(table.cells[heading], measure)
        if meanings.notna().all() and (only is None or (meanings == only).any()):
            found = {only} if only else set(meanings)
            rows = {name: table.rows((meanings == name).to_numpy()) for name in sorted(found)}
            return {name: (at, says_total(at.cells[heading].iloc[0])) for name, at in rows.items()}
    if only is None:
        mentioned = mentioned_flows(table.name)
        only = mentioned[0] if len(mentioned) == 1 else "cases"
        notes.add(
            f"Its numbers are taken for {only}. For another name, give the file as "
            "{'NAME': path} (NAME=FILE)."
        )
    return {only: (table, None)}


def _labelled(
    table: Table, texts: list[str], name: str, wanted: list[str]
) -> tuple[Table, bool | None]:
    for heading in texts:
        found = (each(table.cells[heading], fold) == fold(wanted[0])).to_numpy()
        if len(wanted) == 1 and found.any():
            return table.rows(found), says_total(wanted[0])
    raise InputError(
        f"{table.name} has dates as headings, and no one row label {a_few(map(repr, wanted))}. "
        f"Leave out columns, pick rows as in {setting('where', {'HEADING': 'VALUE'})}, and name "
        f"the counts by giving the file as {{{name!r}: path}} ({name}=FILE)."
    )
