"""Telling a tally, whose rows each stand for many, from a list that has a row for each."""

import numpy as np
import pandas as pd

from zoo.arrays import Integers
from zoo.reading.study_table import StudyTable


def looks_like_tally(table: StudyTable, rows: pd.DataFrame, outcome: str) -> bool:
    """`rows` has the columns that the model reads, and `outcome` is one with whole numbers.

    A list repeats its rows, or if it is short they are scattered. A tally goes through outcomes
    like 0, 1 and 2, and gives each once. It may do so for each town, or other unused columns.
    """
    if not (spare := table.unused_counts(rows)):  # then no column could hold a tally's counts
        return False
    others = table.frame[table.unused(rows)].set_axis(rows.index)
    outcomes, known = rows[outcome].to_numpy(np.int64), rows.drop(columns=outcome)
    splits = [others[[]], others.select_dtypes(exclude=float), *(others[[x]] for x in others)]
    splits += [others.drop(columns=x) for x in spare]
    return any(_runs_through(outcomes, pd.concat([known, x], axis=1)) for x in splits)


def _runs_through(outcomes: Integers, alike: pd.DataFrame) -> bool:
    groups = alike.groupby(list(alike), sort=False, dropna=False).ngroup().to_numpy()
    places = groups * (outcomes.max() + 2) + outcomes
    if len(np.unique(places)) < len(places):
        return False
    return bool((np.isin(places + 1, places) | np.isin(places - 1, places)).mean() >= 0.5)
