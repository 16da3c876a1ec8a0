"""A table of households, checked and gathered into kinds that share a distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Integers
from zoo.errors import InputError
from zoo.processes.households.covariates import covariate
from zoo.processes.households.kernel import MAX_SIZE
from zoo.processes.households.law import first_cells
from zoo.processes.tallies import looks_like_tally
from zoo.reading.cells import words
from zoo.reading.study_table import TELLING_ROWS, StudyTable, Tabular
from zoo.words import a_few

MAX_ROWS = 100_000
MAX_HOUSEHOLDS = 1_000_000
MAX_KINDS = 10_000
DESIGNS = ("community", "at_least_one", "index")
INDEX = "index_cases"
_LAYOUT = "the columns size and infected, and households if a row stands for several"
_BY_INDEX = "design='index' (--set design=index)"


def read_households(
    source: Tabular, design: str | None, covariates: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The columns that the model uses, and notes on how they were read."""
    instead = (
        "Count like households in one row, with their number in a column called households. For "
        "the share infected in a whole population, use models.attack_rate."
    )
    table = StudyTable(source, "households", _LAYOUT, MAX_ROWS, instead)
    size, infected = table.counts("size", 1), table.counts("infected")
    table.refuse(
        infected > size,
        lambda i: f"{infected[i]} are infected in a household of size {size[i]}",
        "The size counts every member who could be infected, including those who were.",
    )
    table.refuse(
        size > MAX_SIZE,
        lambda i: f"size is {size[i]:,}, and models.households takes at most {MAX_SIZE}",
        "For an outbreak in one large group, use models.attack_rate.",
    )
    clean = pd.DataFrame({"size": size, "infected": infected})
    clean["households"] = _counts(table, clean, covariates)
    used = "size", "infected", "households", INDEX, *covariates
    table.require_one_row_each(("household", "hh", "house", "home", "family"), used)
    counted = clean["households"].to_numpy() > 0
    if design == "index":
        starts = [x for x in table.unused_counts(used) if {"index", "primary"} & {*words(x)}]
        if starts and not table.find(INDEX) and (table.frame[starts[0]] <= infected).all():
            raise table.ignored(INDEX, starts[0], f"rename it {INDEX}")
        clean[INDEX] = _index_cases(table, infected, counted)
    elif table.find(INDEX):
        raise InputError(
            f"There is a column {INDEX} in {table.name}, which only {_BY_INDEX} "
            "uses. Give that, or drop the column."
        )
    if design == "at_least_one":
        table.refuse(
            counted & (infected == 0),
            lambda _: "nobody is infected, though the design is 'at_least_one'",
            "Count the first case in both size and infected. If households were enrolled "
            "whether or not they had a case, leave design out.",
        )
    if design is None and infected[counted].all():
        raise InputError(
            f"Every household in {table.name} has a case, so they seem to have been found through "
            "their cases. Taking them for a sample of all households would make community far too "
            f"high and secondary too low. Give {_BY_INDEX} if each was followed "
            "from a known first case, or 'at_least_one' if they are all the affected households "
            "of a survey. If they really are a sample of all households, give 'community'."
        )
    for name in covariates:
        if name not in clean:
            clean[name] = covariate(table, name)
    unused = a_few(map(repr, table.unused(used)))
    notes = table.notes + [f"Not used: {unused}."] * bool(unused)
    return clean[counted].reset_index(drop=True), notes


def _counts(table: StudyTable, clean: pd.DataFrame, covariates: Sequence[str]) -> Integers:
    if table.find("households") is None:
        found = [x for x in (INDEX, *covariates) if x not in clean and table.find(x)]
        rows = clean.assign(**{x: table.column(x).to_numpy() for x in found})
        # A long list of small households would repeat itself, however far apart its outcomes are.
        is_long = len(clean) >= max(TELLING_ROWS, 2 * clean["size"].max())
        is_tally = is_long and not clean.duplicated().any()
        is_tally = is_tally or looks_like_tally(table, rows, "infected")
        table.require_no_counts("households", rows, is_tally)
        table.notes.append("There is no column called households, so each row is one household.")
        counts = np.ones(len(table), np.int64)
    else:
        counts = table.counts("households")
    if len(counts) >= TELLING_ROWS and (np.diff(counts) == 1).all():
        raise InputError(
            f"In {table.name}, households runs {counts[0]}, {counts[1]}, {counts[2]} and so on, "
            "like a label. It should say how many households each row stands for. If each row is "
            "one household, rename that column."
        )
    if not counts.any():
        raise InputError(f"There are no households in {table.name}. Give at least one.")
    if counts.sum() > MAX_HOUSEHOLDS:
        raise InputError(
            f"There are {counts.sum():,} households in {table.name}, and models.households takes "
            f"at most {MAX_HOUSEHOLDS:,}. Fit a random sample of them, or each region apart."
        )
    return counts


def _index_cases(table: StudyTable, infected: Integers, counted: np.ndarray) -> Integers:
    cases = table.counts(INDEX, 1) if table.find(INDEX) else np.ones(len(table), np.int64)
    table.refuse(
        counted & (infected < cases),
        lambda i: (
            f"infected is {infected[i]}, which is fewer than its {cases[i]} index "
            f"case{'s' * int(cases[i] > 1)}"
        ),
        "Both size and infected include the index cases. If yours count only the contacts, add "
        "the index cases to both, in every row.",
    )
    return cases


@dataclass(frozen=True, eq=False)
class Kinds:
    """Households that are alike in all but the number infected.

    A cell is a kind with some number infected.
    """

    frame: pd.DataFrame  # a row for each kind
    index_cases: Integers  # in each kind
    at_risk: Integers  # its other members
    totals: Integers  # its households
    row_cells: Integers  # the cell of each row of the table
    counts: Integers  # the households in each cell
    cell_kinds: Integers
    cell_infected: Integers  # with the index cases

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Kinds":
        keys = [x for x in table if x not in ("size", "infected", "households")] + ["size"]
        groups = table.groupby(keys)
        if groups.ngroups > MAX_KINDS:
            raise InputError(
                f"The sizes and covariates make {groups.ngroups:,} kinds of household, and "
                f"models.households takes at most {MAX_KINDS:,}. Round the covariates."
            )
        # The largest come first, so that the kernel's work on them serves the smaller ones too.
        kinds = groups.ngroups - 1 - groups.ngroup().to_numpy()
        frame = table[keys].iloc[np.unique(kinds, return_index=True)[1]].reset_index(drop=True)
        first = frame[INDEX].to_numpy() if INDEX in frame else np.zeros(len(frame), np.int64)
        at_risk, households = frame["size"].to_numpy() - first, table["households"].to_numpy()
        origins = first_cells(at_risk) - first
        cells = origins[kinds] + table["infected"].to_numpy()
        owners = np.repeat(np.arange(len(frame)), at_risk + 1)
        totals = np.bincount(kinds, households).astype(np.int64)
        counts = np.bincount(cells, households, len(owners)).astype(np.int64)
        infected = np.arange(len(owners)) - origins[owners]
        return cls(frame, first, at_risk, totals, cells, counts, owners, infected)

    def table(self, counts: Integers) -> pd.DataFrame:
        """A row for each cell that has any households."""
        cells = np.flatnonzero(counts)
        cells = cells[np.argsort(-self.cell_kinds[cells], kind="stable")]
        rows = self.frame.iloc[self.cell_kinds[cells]].reset_index(drop=True)
        rows.insert(0, "size", rows.pop("size"))
        rows.insert(1, "infected", self.cell_infected[cells])
        rows.insert(2, "households", counts[cells])
        return rows
