"""Pairs of dates from a table with a line for each case."""

from collections import Counter
from typing import Any

import pandas as pd

from zoo.building.recording import record_as
from zoo.data.dates import DAY, EPOCH, labels, to_label
from zoo.errors import InputError, warn
from zoo.processes.delay.pairs import NEVER, pair_table
from zoo.reading.options import Notes, Options, several
from zoo.reading.sources import open_table
from zoo.reading.table import Table
from zoo.reading.typed_table import read_days
from zoo.words import a_few

MAX_PAIRS = 200_000  # each is kept in a saved fit


def from_table(
    source: Any, first: Any, second: Any, known_on: Any, dayfirst: bool | None, tally: Counter[str]
) -> tuple[pd.DataFrame, bool, list[str]]:
    """The pairs, whether their days are dates, and notes on how they were read."""
    options, notes = Options.checked(dayfirst=dayfirst), Notes()
    table = open_table(source, options, notes)
    if len(table.cells) > MAX_PAIRS:
        raise InputError(
            f"{table.name} has {len(table.cells):,} lines, and the limit is {MAX_PAIRS:,}. Read it "
            "with zoo.read(time=, reported=) (--time, --reported), which counts the cases by day."
        )
    windows = [_headings(table, *x) for x in (("first", first), ("second", second))]
    times, dated = read_days(table, list(dict.fromkeys(windows[0] + windows[1])), options, notes)
    for sentence in notes.warnings:
        warn(sentence)
    # A saved fit keeps only these columns, so it needs no file and holds nobody's name.
    record_as(source, times.apply(labels, dated=True) if dated else times)
    tally["undated"] += times.isna().any(axis=1).sum()
    times = times.dropna()
    for begins, ends in windows:
        if (wrong := times[ends] < times[begins]).any():
            raise InputError(
                f"In row {wrong.idxmax()} of {table.name}, {ends!r} comes before {begins!r}. Give "
                "each window's first day and then its last, or mend that row."
            )
    start, end, low, high = (times[x].to_numpy() for x in windows[0] + windows[1])
    last_day = NEVER if known_on is None else to_label("known_on", known_on, dated)
    last_day = (last_day - EPOCH) / DAY if isinstance(last_day, pd.Timestamp) else last_day // 1
    days = {"low": low - start, "high": high - start, "horizon": last_day - start}
    return pair_table(0, 1.0, start=start, width=end - start + 1, **days), dated, notes.sentences


def _headings(table: Table, option: str, given: Any) -> list[str]:
    """Those of a window's first day and its last, which may be the same."""
    is_list = isinstance(given, str) and given not in table.cells
    names = [] if given is None else given.split(",") if is_list else several(given)
    if len(names) not in (1, 2):
        raise InputError(
            f"Say which columns of {table.name} hold the two events, as in first='exposed', "
            "second='onset' (--set first=exposed --set second=onset). For a window, give the "
            f"columns of its first day and its last. It has {a_few(table.headings, 20)}."
        )
    return [table.find(str(x).strip(), option) for x in (names[0], names[-1])]
