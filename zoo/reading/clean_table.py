"""The table that `zoo read --out` writes, and reading it back with no guesses.

It has the time and the counts. Where those alone would be read as something else, it also has
`period` and `earlier_cases`, and if need be `incomplete` and `rates_per`.
"""

import numpy as np
import pandas as pd

from zoo.data.outbreak import Outbreak
from zoo.data.units import DAYS, checked_unit
from zoo.errors import InputError
from zoo.reading.clocks import Clock, label
from zoo.reading.numbers import read_numbers
from zoo.reading.options import Notes
from zoo.reading.table import Table

EXTRAS = ("period", "earlier_cases", "incomplete", "rates_per")
_TIME_HEADINGS = ("time", *DAYS)


def plain_table(data: Outbreak) -> pd.DataFrame:
    """The counts, and the periods if they differ."""
    # Under the heading "time", a table whose rates were put per day would be read back per row.
    frame = data.frame if data.unit == data.row_unit else data.frame.rename_axis(data.row_unit)
    return frame if (data.periods == data.period).all() else frame.assign(period=data._lengths)


def full_table(data: Outbreak) -> pd.DataFrame:
    plain = plain_table(data)
    if taken := [name for name in data.frame if name in (plain.index.name, *EXTRAS)]:
        raise InputError(
            f"The clean table has its own column called {taken[0]!r}. Give the counts another "
            "name with columns (--column)."
        )
    earlier = np.zeros(len(data))
    earlier[0] = data.earlier_cases
    frame = plain.assign(period=data._lengths, earlier_cases=earlier)
    if data.incomplete_from is not None:
        frame["incomplete"] = (frame.index >= data.incomplete_from).astype(int)
    return frame if data.dated or not data.unit else frame.assign(rates_per=data.unit)


def has_periods(table: Table) -> bool:
    return table.headings[0] in _TIME_HEADINGS and "period" in table.cells


def is_full(table: Table) -> bool:
    return has_periods(table) and "earlier_cases" in table.cells


def columns_of(table: Table) -> dict[str, list[str]]:
    # The writer puts an apostrophe before a name that a spreadsheet would take for a formula.
    return {x.removeprefix("'"): [x] for x in table.headings[1:] if x not in EXTRAS}


def read_extras(table: Table, clock: Clock, notes: Notes) -> float:
    """The earlier cases. What else the table says goes into the notes."""
    if "rates_per" in table.cells:
        notes.rates_per = checked_unit("rates_per", table.cells["rates_per"].iloc[0])
    if "incomplete" in table.cells:
        times = clock.times[read_numbers(table, "incomplete", notes) > 0]
        if len(times):
            notes.incomplete = times.min(), (
                f"Recent cases are incomplete, from row {label(times.min(), clock.dated)} on, as "
                f"{table.name} says, and a fit would take that for a decline. Cut those rows off "
                "with end (--end)."
            )  # fmt: skip
    return float(read_numbers(table, "earlier_cases", notes).sum())
