"""Choosing the columns of a long table that hold the counts."""

from functools import partial

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading import vocabulary
from zoo.reading.cells import each, is_total, mostly
from zoo.reading.numbers import is_numeric, to_number
from zoo.reading.options import Notes, Options, setting
from zoo.reading.table import Table
from zoo.reading.vocabulary import measure, says_total
from zoo.words import a_few

_ORDER = ["cases", "deaths", "recoveries", "removals", "S", "E", "I", "R"]


def guess_columns(
    table: Table,
    times: pd.Series,
    time: list[str],
    only: str | None,
    options: Options,
    notes: Notes,
) -> dict[str, list[str]]:
    others = [heading for heading in table.headings if heading not in time]
    numeric = [heading for heading in others if mostly(table.cells[heading], is_numeric)]
    found: dict[str, list[str]] = {}
    for heading in others:
        name = measure(heading)
        filled = heading in numeric or mostly(table.cells[heading], lambda _: True)
        if name and filled and only in (None, name):
            found.setdefault(name, []).append(heading)
    if only and not found and len(numeric) == 1 and measure(numeric[0]) in (None, "cases"):
        found = {only: numeric}
    if not found:
        ranked = sorted(numeric, key=lambda heading: _unlike_counts(table.cells[heading], times))
        raise InputError(
            f"It is not clear which column of {table.name} holds the {only or 'counts'}. Those "
            f"with numbers are: {a_few(map(repr, ranked), 20) or 'none'}. Choose, as in "
            f"{setting('columns', {only or 'cases': ranked[0] if ranked else 'HEADING'})}, or set "
            f"{setting('line_list', True)} if each row is one case."
        )
    found = {name: found[name] for name in sorted(found, key=[*_ORDER, only].index)}
    choices = {name: _likeliest(name, found[name], table, times, options) for name in found}
    for name, headings in choices.items():
        if len(headings) > 1:
            first = {key: likely[0] for key, likely in choices.items()}
            raise InputError(
                f"The {name} of {table.name} could be {a_few(map(repr, found[name]))}. Choose, "
                f"as in {setting('columns', first)}."
            )
    taken = [headings[0] for headings in choices.values()]
    if unused := [heading for heading in numeric if heading not in taken and heading != "period"]:
        notes.add(f"Numbers not used in {table.name}: {a_few(map(repr, unused))}.")
    for name, (heading,) in choices.items():
        twins = (
            x for x in unused if vocabulary.may_be_rate(heading) and _in_step(table, x, heading)
        )
        if twin := next(twins, None):
            notes.warn(
                f"{name} is taken from {heading!r} of {table.name}, which is always a fixed share "
                f"or multiple of {twin!r}, so one of them is a rate. If {twin!r} is the count, set "
                f"{setting('columns', choices | {name: twin})}."
            )
    return choices


def _in_step(table: Table, one: str, other: str) -> bool:
    x, y = (numbers_in(table, heading).fillna(0) for heading in (one, other))
    if y.nunique() < 3 or x.equals(y) or (x % 1 != 0).any() or not x.sum() * y.sum():
        return False
    small, large = sorted((x, y), key=np.sum)
    rounded = (
        small.nunique() > 4 and (np.abs(small - large * small.sum() / large.sum()) < 0.6).all()
    )
    return bool(rounded or np.abs(x / x.sum() - y / y.sum()).sum() < 0.01)


def _unlike_counts(cells: pd.Series, times: pd.Series) -> tuple[bool, ...]:
    """Sorts first the column that is likeliest to be a count, and last a code."""
    heading, spellings = str(cells.name), cells.unique()
    # A code has the same few values at each time.
    recurs = len(spellings) <= times.value_counts().max() and times.nunique() > 1
    fractional = any(to_number(text) % 1 > 0 for text in spellings[:200])
    counting = vocabulary.is_counting(heading)
    derived = vocabulary.is_derived(heading) or vocabulary.window(heading) > 1
    return vocabulary.is_code(heading), recurs, derived, not counting, fractional


def check_headings(table: Table, columns: dict[str, list[str]], days: float, notes: Notes) -> None:
    """Warn of a chosen column whose heading says that it isn't the count. Rows are `days` apart."""
    for name, headings in columns.items():
        for heading in headings:
            told = f"{name} is taken from {heading!r} of {table.name}"
            if vocabulary.is_derived(heading):
                notes.warn(
                    f"{told}, which names a rate or an average, but a model takes each number for "
                    "a count of people. Choose the counts with columns (--column). Only the "
                    "default forecast takes rates."
                )
            elif vocabulary.window(heading) > days:
                notes.warn(
                    f"{told}, which names a sum over more days than lie between the rows, so each "
                    "person is counted in several. Choose the new counts with columns (--column)."
                )
    whole = {name: _with_subheadings(table, headings) for name, headings in columns.items()}
    if cut := [x for name in columns if whole[name] != columns[name] for x in columns[name]]:
        heading = next(x for x in cut if x in table.shared)
        notes.warn(
            f"In {table.name}, {heading!r} stands over "
            f"{a_few(map(repr, table.shared[heading].values()))}, but only the first of those "
            f"columns is read. For them all, set {setting('columns', whole)}."
        )


def _with_subheadings(table: Table, headings: list[str]) -> list[str]:
    """Each heading that stands over several columns, as their total or else as all its parts."""
    found = []
    for heading in headings:
        under = table.shared.get(heading, {})
        # Beside "New", "Total" is the running total.
        new = [column for column, text in under.items() if says_total(text) is False]
        totals = [column for column, text in under.items() if is_total(text)]
        parts = new or totals[:1] or [column for column, text in under.items() if _is_part(text)]
        chosen_by_user = len(set(under) & set(headings)) > 1
        found += parts if parts and not chosen_by_user else [heading]
    return found


def _is_part(subheading: str) -> bool:
    return not (vocabulary.is_derived(subheading) or says_total(subheading))


def _likeliest(
    name: str, headings: list[str], table: Table, times: pd.Series, options: Options
) -> list[str]:
    """Of new counts and their running total, the kind that `cumulative` asks for."""
    asked = options.cumulative
    want_total = name in asked if isinstance(asked, list) else bool(asked)
    if plain := [heading for heading in headings if not vocabulary.may_be_rate(heading)]:
        headings = [
            heading
            for heading in headings
            if heading in plain or any(is_running_total(table, x, heading, times) for x in plain)
        ]
    stated = [heading for heading in headings if says_total(heading) is want_total]
    possible = [heading for heading in headings if says_total(heading) in (want_total, None)]
    return next((one for one in (headings, stated, possible) if len(one) == 1), stated or headings)


def numbers_in(table: Table, heading: str) -> pd.Series:
    """A column that is only evidence, so that what can't be read in it is blank."""
    marks = table.decimal or (",." if table.separator == ";" else ".,")
    readings = [each(table.cells[heading], partial(to_number, decimal=x), float) for x in marks]
    return max(readings, key=lambda numbers: (numbers % 1 == 0).sum())


def is_running_total(table: Table, total: str, new: str, times: pd.Series) -> bool:
    """Whether one column rises by the other, in most rows."""
    totals, counts = (numbers_in(table, x).groupby(times).sum() for x in (total, new))
    telling = ((totals.diff() != 0) | (counts != 0)).iloc[1:]
    return bool(telling.any() and np.isclose(totals.diff(), counts)[1:][telling].mean() > 0.6)
