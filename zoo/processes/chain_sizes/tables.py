"""A user's chains, as one checked table."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.processes.tallies import looks_like_tally
from zoo.reading.cells import words
from zoo.reading.study_table import StudyTable, require_few_rows
from zoo.words import a_few

MAX_ROWS = 200_000
MAX_CHAINS = 5_000_000
LARGEST = 1_000_000
MAX_INDEX_CASES = 1000
#: Of different sizes of unfinished chains, or of different numbers of index cases.
MAX_KINDS = 300
COLUMNS = ("size", "chains", "finished", "index_cases")

_LAYOUT = "the column size, and perhaps chains, finished and index_cases"
_INSTEAD = (
    "Give a row for each size, with the number of such chains under chains. Or count the cases by "
    "date, and use models.renewal."
)
# Ignoring a column with one of these headings would give a wrong answer that looks right.
_OF_ENDING = {"ongoing", "censored", "unfinished", "finished", "active", "status", "extinct"}
_OF_ENDING |= {"ended", "complete", "completed", "closed"}
_OF_STARTING = {"index", "imports", "imported", "introductions", "primary", "seeds"}
_SHORTEST_TALLY = 4


def read_chains(data: Any, smallest: int) -> tuple[pd.DataFrame, list[str]]:
    """The table with all of `COLUMNS`, and notes on how it was read."""
    table = StudyTable(_as_table(data), "chain_sizes", _LAYOUT, MAX_ROWS, _INSTEAD)
    table.refuse(
        table.numbers("size") == 0,
        lambda _: "size is 0",
        "A chain's size includes its first case, so a case who infected nobody is a chain of 1.",
    )
    size, ones = table.counts("size", 1), np.ones(len(table), np.int64)
    _refuse_lookalikes(table)
    table.require_one_row_each(("chain", "cluster", "outbreak"), COLUMNS)
    chains = table.counts("chains") if table.find("chains") else ones
    index_cases = table.counts("index_cases", 1) if table.find("index_cases") else ones
    finished = table.answers("finished") if table.find("finished") else ones
    table.refuse(np.isnan(finished), lambda _: "finished is blank", "Write yes or no.")
    table.refuse(
        size > LARGEST,
        lambda i: f"size is {size[i]:,}, and the limit is {LARGEST:,}",
        "That is an epidemic. Fit its counts over time with models.renewal.",
    )
    table.refuse(
        index_cases > size,
        lambda i: f"there are {index_cases[i]} index_cases in a chain of size {size[i]}",
        "A chain's size includes its index cases.",
    )
    table.refuse(
        index_cases > MAX_INDEX_CASES,
        lambda i: f"index_cases is {index_cases[i]:,}, and the limit is {MAX_INDEX_CASES:,}",
        "Split the cluster, or fit its counts over time with models.renewal.",
    )
    table.refuse(
        (size < smallest) & (chains > 0),
        lambda i: f"size is {size[i]}, but the smallest size that is recorded is {smallest}",
        "Leave such chains out, or lower smallest.",
    )
    columns = size, chains, finished.astype(np.int64), index_cases
    clean = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))[chains > 0]
    if not table.find("chains"):
        # A long tail leaves a tally's sizes far apart, but it still begins with the smallest.
        is_tally = len(size) >= _SHORTEST_TALLY and not clean.duplicated().any()
        is_tally = is_tally and list(size[:2]) in ([size.min(), size.min() + x] for x in (0, 1))
        is_tally = is_tally or looks_like_tally(table, clean, "size")
        table.require_no_counts("chains", COLUMNS, is_tally, ("clusters", "outbreaks"))
    _require_within_limits(clean, table.name)
    unused = a_few(map(repr, table.unused(COLUMNS)))
    return clean.reset_index(drop=True), table.notes + [f"Not used: {unused}."] * bool(unused)


def _as_table(data: Any) -> Any:
    if not isinstance(data, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        return data
    if (
        isinstance(data, pd.Series)
        and data.name == "count"
        and data.index.name is None
        and data.index.dtype.kind == "i"
        and 1 in data.index
    ):
        raise InputError(
            "This Series seems to count the chains of each size. If so, give "
            "series.rename_axis('size').reset_index(name='chains'). If it does list their sizes, "
            "give series.to_list()."
        )
    if isinstance(data, pd.Series) and str(data.index.name).lower() == "size":
        raise InputError(
            "This Series is indexed by size, so it seems to count chains and not to list their "
            "sizes. Give series.reset_index(name='chains')."
        )
    data = np.atleast_1d(data) if isinstance(data, np.ndarray) else data
    require_few_rows(len(data), "chain_sizes", MAX_ROWS, _INSTEAD)
    if not len(data):
        raise InputError("There are no chains. Give the size of each, as in [1, 1, 4, 2].")
    if any(isinstance(x, list | tuple | np.ndarray) for x in data):
        raise InputError(
            f"The sizes are nested. Give one number for each chain, or a table with {_LAYOUT}."
        )
    return pd.DataFrame({"size": list(data)})


def _refuse_lookalikes(table: StudyTable) -> None:
    endings = [x for x in table.unused(COLUMNS) if _OF_ENDING & set(words(x))]
    starts = [x for x in table.unused_counts(COLUMNS) if _OF_STARTING & set(words(x))]
    if endings and not table.find("finished"):
        remedy = "add a column finished, with yes for each chain that has ended, or else no"
        raise table.ignored("finished", endings[0], remedy)
    if starts and not table.find("index_cases"):
        raise table.ignored("index_cases", starts[0])


def _require_within_limits(clean: pd.DataFrame, name: str) -> None:
    if clean.empty:
        raise InputError(f"There are no chains in {name}. Give at least one.")
    if (total := clean["chains"].sum()) > MAX_CHAINS:
        raise InputError(
            f"There are {total:,} chains, and models.chain_sizes takes at most {MAX_CHAINS:,}. "
            "Fit one place or one period at a time, or the cases by date with models.renewal."
        )
    unfinished = clean.loc[clean["finished"] == 0, ["size", "index_cases"]].drop_duplicates()
    if (kinds := max(len(unfinished), clean["index_cases"].nunique())) > MAX_KINDS:
        raise InputError(
            f"There are {kinds:,} different sizes of unfinished chains or numbers of index cases, "
            f"and the limit is {MAX_KINDS}. Round unfinished sizes down, or fit the counts over "
            "time with models.renewal."
        )
