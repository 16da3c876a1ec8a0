"""Telling a long table from a wide one and from a line list, and reading each as series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from zoo.errors import InputError, require_known
from zoo.reading import clean_table
from zoo.reading.grouping import Grouping
from zoo.reading.line_list import is_line_list, read_line_list
from zoo.reading.long_table import layout_of, read_long
from zoo.reading.options import Notes, Options
from zoo.reading.revised_table import read_revised
from zoo.reading.rows import pick, with_labels_repeated
from zoo.reading.series import Series
from zoo.reading.sources import open_table
from zoo.reading.table import Table
from zoo.reading.wide_table import is_wide, read_wide


def read_series(
    source: Any, grouping: Grouping | None, options: Options, notes: Notes
) -> list[Series]:
    """One for each column of each group, from one table or from a table for each column."""
    if not isinstance(source, Mapping):
        series = _series(source, None, grouping, options, notes)
    elif not source:
        raise InputError("The source is an empty mapping. Give one like {'cases': path}.")
    else:
        require_known("column", options.columns, map(str, source))
        series = []
        for name, file in source.items():
            own = {key: parts for key, parts in options.columns.items() if key == name}
            heading = options.report_heading(str(name))
            one = replace(options, columns=own, reported={None: heading} if heading else {})
            series += _series(file, str(name), grouping, one, notes)
    if len({one.dated for one in series}) > 1:
        raise InputError("One file has dates and another numbered rows. Give them the same kind.")
    named = [name for name in options.reported if name is not None]
    require_known("column", named, dict.fromkeys(one.name for one in series))
    if isinstance(options.cumulative, list):
        require_known("column", options.cumulative, dict.fromkeys(one.name for one in series))
    return series


def _series(
    source: Any, only: str | None, grouping: Grouping | None, options: Options, notes: Notes
) -> list[Series]:
    """The columns of one table: all that it has, or `only` the one that it was given for."""
    whole = with_labels_repeated(open_table(source, options, notes), options, notes)
    picked = pick(whole, options, notes)
    chosen = grouping.labelled(whole, picked, notes) if grouping else picked
    options = clean_table.with_its_revisions(chosen, options)
    option = "versions" if options.versions else "reported"
    wanted = [options.versions] if options.versions else options.reported.values()
    headings = list(dict.fromkeys(chosen.find(x, option) for x in wanted))
    if is_wide(chosen):
        if headings:
            raise InputError(
                f"{whole.name} has its dates as headings, and {option} needs a row for each time "
                "and day of report. Reshape it, as with pandas.melt."
            )
        return read_wide(chosen, only, options, notes)
    chosen, picked = (_without(x, headings, options) for x in (chosen, picked))
    # The groups' column may show that rows are people, as ages do, or be mistaken for counts.
    if is_line_list(chosen, options) or (grouping and is_line_list(picked, options)):
        if options.versions:
            raise InputError(
                f"{whole.name} has a row for each case, and versions is for counts. Keep one "
                "version with where (--where), and give each case's day with reported (--reported)."
            )
        return read_line_list(whole, chosen, only, options, notes)
    if len(headings) > 1:
        raise InputError("In a table of counts, reported takes one heading for all the columns.")
    if headings:
        return read_revised(whole, chosen, headings[0], only, options, notes)
    return read_long(whole, layout_of(whole, chosen, only, options, notes), options, notes)


def _without(table: Table, headings: list[str], options: Options) -> Table:
    """Days of report must not be guessed to be the time or the counts."""
    if not headings:
        return table
    named = [*options.time, *(x for parts in options.columns.values() for x in parts)]
    kept = {table.find(x, "time" if x in options.time else "columns") for x in named}
    if len(headings) == len(table.headings) and not kept:
        raise InputError(f"{table.name} has only days of report. Give their heading as time.")
    return replace(table, cells=table.cells.drop(columns=[x for x in headings if x not in kept]))
