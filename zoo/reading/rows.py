"""Picking rows, and adding up those that share a time."""

import difflib
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError, unknown
from zoo.reading.cells import clean, each, fold, is_total, mostly
from zoo.reading.clocks import Clock, label
from zoo.reading.numbers import is_numeric, to_number
from zoo.reading.options import Notes, Options, counted, listing, setting
from zoo.reading.table import Table


def pick(table: Table, options: Options, notes: Notes) -> Table:
    """The rows that `where` asks for."""
    before = len(table.cells)
    for wanted, values in options.where.items():
        heading = table.find(wanted, "where")
        cells = table.cells[heading]
        spellings = list(cells.unique())
        found = [text for value in values for text in _matches(value, spellings, heading, table)]
        table = table.rows(cells.isin(found).to_numpy())
    if options.where:
        notes.add(f"Kept {len(table.cells):,} of the {counted(before, 'row')} of {table.name}.")
    return table


def _matches(value: Any, spellings: list[str], heading: str, table: Table) -> list[str]:
    wanted = "" if value is None else str(value)
    for key in (clean, fold, to_number):
        target = key(wanted)
        if found := [text for text in spellings if key(text) == target]:
            return found
    known = sorted({clean(text) for text in spellings[:5000]})
    if len(known) > 12:
        near = difflib.get_close_matches(wanted, known, n=6, cutoff=0.4)
        known = [text for text in known if fold(wanted) in fold(text)][:6] + near or known[:6]
        raise InputError(
            f"No row of {table.name} that where keeps has {wanted!r} in {heading!r}. "
            f"The nearest values are {listing(map(repr, dict.fromkeys(known)))}."
        )
    raise unknown(heading, wanted, known, f"Check where against {table.name}.")


def by_time(
    table: Table,
    clock: Clock,
    values: pd.DataFrame,
    used: list[str],
    options: Options,
    notes: Notes,
) -> pd.DataFrame:
    """One row of `values` for each time, in order. `used` are the headings of times and counts."""
    over = [table.find(wanted, "sum_over") for wanted in options.sum_over]
    times = clock.times.to_numpy()
    names = pd.DataFrame({heading: each(table.cells[heading], clean) for heading in over})
    parts = names.groupby(over, sort=False).ngroup().to_numpy() if over else np.zeros(len(times))
    keys = pd.DataFrame({"time": times, "part": parts})
    if (twice := keys.duplicated(keep=False).to_numpy()).any():
        raise _repeated(table.rows(twice), keys[twice], clock.dated, used, over)
    if not over:
        return values.set_axis(times).sort_index()
    keep = np.ones(len(times), bool)
    for heading in over:
        totals = each(names[heading], is_total, bool).to_numpy()
        if totals.any() and (keep & ~totals).any():
            keep &= ~totals
            notes.warn(
                f"Rows whose {heading!r} is {names[heading][totals].iloc[0]!r} are left out of "
                "the sum, so that nothing is counted twice."
            )
    notes.add(
        f"Rows are added over {counted(len(np.unique(parts[keep])), 'value')} of "
        f"{' and '.join(map(repr, over))} in {table.name}."
    )
    _check_for_whole(values[keep], parts[keep], names[keep], notes)
    return _added(values[keep], times[keep], parts[keep], clock.dated, notes)


def _check_for_whole(values: pd.DataFrame, parts: Any, names: pd.DataFrame, notes: Notes) -> None:
    """A country's row among those of its regions would double the sum."""
    sums = values.iloc[:, 0].groupby(parts).sum()
    if (sums > 0).sum() > 2 and sums.max() >= 20 and abs(2 * sums.max() / sums.sum() - 1) < 0.002:
        whole = ", ".join(names[parts == sums.idxmax()].iloc[0])
        notes.warn(
            f"{whole!r} has as many as all the other rows together. If it is their total, the sum "
            "counts everything twice: pick it with where (--where) instead of adding."
        )


def _added(values: pd.DataFrame, times: Any, parts: Any, dated: bool, notes: Notes) -> pd.DataFrame:
    groups = values.groupby(times)
    sums = groups.sum()
    starts = np.sort(pd.Series(times).groupby(parts).min().to_numpy())
    if late := int((starts > starts[0]).sum()):
        notes.warn(
            f"{late:,} of the {len(starts):,} parts of the sum begin after "
            f"{label(starts[0], dated)}, and count as zero until their first row."
        )
    short = groups.count().lt(np.searchsorted(starts, sums.index, side="right"), axis=0)
    for name in short.columns[short.any()]:
        when = sums.index[short[name]]
        notes.warn(
            f"The sum for {name!r} is left blank in {counted(len(when), 'row')} where a part is "
            f"blank or absent: {listing((label(time, dated) for time in when), 5)}."
        )
    return sums.mask(short)


def _repeated(
    table: Table, keys: pd.DataFrame, dated: bool, used: list[str], over: list[str]
) -> InputError:
    when = listing((label(time, dated) for time in np.unique(keys["time"])), 5)
    groups = keys.groupby(["time", "part"]).ngroup().to_numpy()
    telling = {}
    for heading in table.headings:
        if heading not in used:
            codes = pd.factorize(table.cells[heading].to_numpy())[0]
            kinds = len(pd.unique(groups * (codes.max() + 1) + codes))
            if kinds > groups.max() + 1:
                telling[heading] = (not mostly(table.cells[heading], is_numeric), kinds)
    found = f"{table.name} has more than one row for {when}"
    if not telling:
        return InputError(
            f"{found}, such as row {listing(table.cells.index[groups == groups[0]], 4)}, and no "
            "other column tells them apart. Keep one of each or, if each row is one case, set "
            f"{setting('line_list', True)}."
        )
    best = max(reversed(telling), key=telling.__getitem__)
    examples = [text for text in map(clean, table.cells[best].unique()[:50]) if text] or [""]
    return InputError(
        f"{found}. They differ in {listing(map(repr, telling))}; {best!r} has "
        f"{listing(map(repr, examples[:4]))}. Pick rows, as in "
        f"{setting('where', {best: examples[0]})}, or add them up with "
        f"{setting('sum_over', [*over, best] if over else best)}."
    )
