"""The table that `zoo read --out` writes, and reading it back with no guesses.

It has the time and the counts. Where those alone would be read as something else, it also has
`period` and `earlier_cases`, and if need be `incomplete` and `rates_per`. Data with revisions
have a line for each, under `reported` or `version`, and `known_on`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data.dates import labels, show_time
from zoo.data.outbreak import Outbreak
from zoo.data.revisions import LEVELS, UNDATED, pairs
from zoo.data.units import DAYS, checked_unit
from zoo.errors import InputError
from zoo.reading.clocks import Clock, read_clock
from zoo.reading.numbers import read_numbers
from zoo.reading.options import Notes, Options
from zoo.reading.table import Table

EXTRAS = ("period", "earlier_cases", "incomplete", "rates_per")
_OF_REVISIONS = ("reported", "version", "known_on")
_TIME_HEADINGS = ("time", *DAYS)


def plain_table(data: Outbreak) -> pd.DataFrame:
    """The counts, and the periods if they differ."""
    # Under the heading "time", a table whose rates were put per day would be read back per row.
    frame = data.frame if data.unit == data.row_unit else data.frame.rename_axis(data.row_unit)
    return frame if (data.periods == data.period).all() else frame.assign(period=data._lengths)


def full_table(data: Outbreak) -> pd.DataFrame:
    plain = plain_table(data)
    if taken := [name for name in data.frame if name in (plain.index.name, *EXTRAS)]:
        raise _taken(taken[0])
    earlier = np.zeros(len(data))
    earlier[0] = data.earlier_cases
    frame = plain.assign(period=data._lengths, earlier_cases=earlier)
    if data.incomplete_from is not None:
        frame["incomplete"] = (frame.index >= data.incomplete_from).astype(int)
    return frame if data.dated or not data.unit else frame.assign(rates_per=data.unit)


def revised_table(data: Outbreak) -> pd.DataFrame:
    """The full table, with what was added to each row on each day, or with its versions."""
    full, history = full_table(data), data._required_history()
    if taken := [name for name in data.frame if name in _OF_REVISIONS]:
        raise _taken(taken[0])
    times = data._times.round(9)
    history = history.only(history.times >= times[0])
    rest = data.frame.drop(columns=history.columns).set_axis(times)
    if history.days is None:
        # Each row has a line of its own, which shows its zeros and its blanks.
        own = data.frame.assign(**{x: data.frame[x] * 0 for x in history.columns})
        lines = pd.concat([history.added, own.set_axis(pairs(times, times))])
        lines = lines.groupby(level=LEVELS).sum(min_count=1)[data.frame.columns]
        lines = lines.mask(
            data.frame.isna().set_axis(times).loc[lines.index.get_level_values(0)].to_numpy()
        )
    else:
        # A row that was never published has a blank line, and a version with no change repeats one.
        lines = history.running()
        unused = np.setdiff1d(history.days, history.reported)
        spare = pairs(np.full(len(unused), times[0]), unused).append(
            pairs(never := np.setdiff1d(times, history.times), never * 0 + history.days[-1])
        )
        index = lines.index.union(spare.unique())
        places = pd.Series(np.arange(len(lines)), lines.index).reindex(index)
        places = places.groupby(level="time").ffill().fillna(-1).to_numpy(int)
        lines = lines.reset_index(drop=True).reindex(places).set_axis(index)
        lines = lines.join(rest.rename_axis("time"))[data.frame.columns]
    rows, days = (lines.index.get_level_values(x).to_numpy() for x in LEVELS)
    table = full.iloc[np.searchsorted(times, rows)].drop(columns="incomplete", errors="ignore")
    table = table.assign(**{x: lines[x].to_numpy() for x in lines}, known_on=data.known_on)
    heading = "reported" if history.days is None else "version"
    table.insert(0, heading, labels(np.where(days == UNDATED, np.nan, days), data.dated))
    return table


def with_its_revisions(table: Table, options: Options) -> Options:
    """The options that read the revisions of a clean table."""
    if not (is_full(table) and "known_on" in table.cells):
        return options
    if "version" in table.cells:
        return replace(options, versions="version", reported={})
    return replace(options, reported={None: "reported"}, versions=None)


def known_on(table: Table, options: Options, notes: Notes) -> float:
    return float(read_clock(table, ["known_on"], options, notes).times.max())


def _taken(name: str) -> InputError:
    return InputError(
        f"The clean table has its own column called {name!r}. Give the counts another name with "
        "columns (--column)."
    )


def has_periods(table: Table) -> bool:
    return table.headings[0] in _TIME_HEADINGS and "period" in table.cells


def is_full(table: Table) -> bool:
    return has_periods(table) and "earlier_cases" in table.cells


def columns_of(table: Table) -> dict[str, list[str]]:
    # The writer puts an apostrophe before a name that a spreadsheet would take for a formula.
    extras = (*EXTRAS, "known_on", "population") if "known_on" in table.cells else EXTRAS
    return {x.removeprefix("'"): [x] for x in table.headings[1:] if x not in extras}


def read_extras(table: Table, clock: Clock, notes: Notes) -> float:
    """The earlier cases. What else the table says goes into the notes."""
    if "rates_per" in table.cells:
        notes.rates_per = checked_unit("rates_per", table.cells["rates_per"].iloc[0])
    if "incomplete" in table.cells:
        times = clock.times[read_numbers(table, "incomplete", notes) > 0]
        if len(times):
            notes.incomplete = times.min(), (
                f"Recent cases are incomplete, from row {show_time(times.min(), clock.dated)} on, "
                f"as {table.name} says, and a fit would take that for a decline. Cut those rows "
                "off with end (--end)."
            )  # fmt: skip
    return float(read_numbers(table, "earlier_cases", notes).sum())
