"""A user's serosurvey, as one checked table."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.levels import age_range, some_of
from zoo.errors import InputError
from zoo.processes.tallies import looks_like_tally
from zoo.reading.cells import fold, words
from zoo.reading.labels import refuse_dated_ages
from zoo.reading.options import setting
from zoo.reading.study_table import StudyTable
from zoo.words import a_few

MAX_ROWS = 200_000
MAX_TESTED = 5_000_000
MAX_AGES = 15_000
OLDEST = 125

_COLUMNS = ("age", "positive", "tested")
_COUNTS = {"count", "counts", "freq", "frequency", "n", "people", "total", "tested"}
_LAYOUT = (
    "the columns age, positive and tested, or just age and positive with a row for each person"
)
_NUMBER = re.compile(r"\d+(\.\d+)?")
_RESULTS = dict.fromkeys(("yes", "y", "true", "1", "positive", "pos"), 1)
_RESULTS |= dict.fromkeys(("no", "n", "false", "0", "negative", "neg"), 0)
# With a row for each person, other columns describe people. These describe whole surveys.
_SURVEYS = ("survey", "study", "round", "pathogen", "disease", "antigen")


class Serosurvey(NamedTuple):
    """Each array has a value for each row of `table`, which the factory can take again."""

    table: pd.DataFrame
    youngest: Floats
    oldest: Floats
    positive: Integers
    tested: Integers
    notes: list[str]


def read_survey(data: Any, completed_years: bool | None) -> tuple[Serosurvey, StudyTable]:
    instead = "Give models.catalytic a row for each age, with the numbers positive and tested."
    table = StudyTable(data, "catalytic", _LAYOUT, MAX_ROWS, instead)
    ages, youngest, oldest, note = _ages(table, completed_years)
    if is_grouped := bool(table.find("tested")):
        positive, tested = table.counts("positive"), table.counts("tested")
        table.refuse(
            positive > tested,
            lambda i: f"{positive[i]:,} are positive, but only {tested[i]:,} were tested",
            "Give the number of positives, and how many were tested in all.",
        )
    else:
        positive, tested = _results(table), np.ones(len(table), np.int64)
        _require_no_counts(table, youngest, positive)
    unused = table.unused(_COLUMNS)
    _require_one_survey(table, unused, youngest, oldest, is_grouped)
    if is_grouped:
        _refuse_overlaps(table, ages, youngest, oldest)
    _require_within_limits(int(tested.sum()), len(set(ages)), table.name)
    clean = pd.DataFrame({"age": ages, "positive": positive, "tested": tested})
    notes = [*table.notes, note, *[f"Not used: {a_few(map(repr, unused))}."] * bool(unused)]
    clean = clean if is_grouped else clean.drop(columns="tested")
    return Serosurvey(clean, youngest, oldest, positive, tested, notes), table


def _results(table: StudyTable) -> Integers:
    texts = table.texts("positive")
    found = np.array([_RESULTS.get(fold(x or ""), -1) for x in texts])
    table.refuse(
        found < 0,
        lambda i: "positive is " + (f"{texts[i]!r:.60}" if texts[i] else "blank"),
        "With no column tested, each row is one person: write yes or no, or leave the row out. "
        "For counts, add the column tested.",
    )
    return found


def _require_no_counts(table: StudyTable, ages: Floats, positive: Integers) -> None:
    """A count for each age and result would pass for one person, and give a prevalence of half."""
    spare = table.unused_counts(_COLUMNS)
    rows = pd.DataFrame({"age": ages, "positive": positive})
    named = [x for x in spare if _COUNTS & set(words(x))]
    if suspects := named or (spare if looks_like_tally(table, rows, "positive") else []):
        raise InputError(
            f"There is no column tested in {table.name}, so each row is one person, but "
            f"{suspects[0]!r} seems to count people. If so, give a row for each age, with the "
            "numbers positive and tested. Otherwise remove that column."
        )


def _ages(table: StudyTable, completed_years: bool | None) -> tuple[Any, Floats, Floats, str]:
    """The ages as they are to be kept, the two ends of each, and how they were understood."""
    cells = table.column("age")
    ages: Any
    table.refuse(cells.isna(), lambda _: "age is blank", "Fill it in, or leave the row out.")
    if cells.dtype.kind == "M":
        raise InputError(
            f"The ages in {table.name} are dates. Give them in years. A spreadsheet turns a band "
            "such as 5-9 into a date unless its cell is formatted as text."
        )
    if cells.dtype.kind in "fiu":
        ages = youngest = oldest = table.numbers("age")
        is_number = np.ones(len(table), bool)
    else:
        ages = [str(x) for x in table.texts("age")]
        refuse_dated_ages(ages, f"The column age of {table.name}")
        ends = _ends(table, ages)
        youngest, oldest = np.array([ends[x] for x in ages]).T
        is_number = youngest == oldest
    table.refuse(
        (youngest < 0) | (youngest > OLDEST) | (oldest > OLDEST + 1),
        lambda i: f"age is {ages[i]:g}" if isinstance(ages[i], float) else f"age is {ages[i]!r}",
        f"Give ages in years, from 0 to {OLDEST}.",
    )
    is_whole = youngest % 1 == 0
    if completed_years is None:
        completed_years = not is_number.all() and bool(is_whole.all())
    if completed_years:
        table.refuse(
            ~is_whole,
            lambda i: f"age is {youngest[i]:g}, which is not a number of completed years",
            "Leave out completed_years.",
        )
        oldest = oldest + is_number
    notes = ["People are taken to be spread evenly over each band of age."] * (not is_number.all())
    if is_number.any():
        meaning = "completed years, so 5 means from 5 up to 6" if completed_years else "exact"
        notes.append(f"An age that is one number is taken as {meaning}.")
    return ages, youngest, oldest, " ".join(notes)


def _ends(table: StudyTable, ages: list[str]) -> dict[str, tuple[float, float]]:
    """A band such as 5-9 ends on the tenth birthday, unless the next is 9-14."""
    numbers = {x: (float(x), float(x)) for x in set(ages) if _NUMBER.fullmatch(x)}
    read = {x: age_range(x) for x in set(ages) - numbers.keys()}
    bands = {x: ends for x, ends in read.items() if ends and ends[0] <= ends[1]}
    table.refuse(
        [x not in numbers and x not in bands for x in ages],
        lambda i: f"age is {ages[i]!r:.60}",
        "Give a number of years, like 2.5, or a band of whole years, like 5-9 or <1. Leave out "
        "any row of totals.",
    )
    table.refuse(
        [x in bands and bands[x][1] == np.inf for x in ages],
        lambda i: f"the band {ages[i]!r} has no end, so its prevalence can't be worked out",
        "Write it with an age that few of those people pass, as in 65-84.",
    )
    typed = {x: last for x, (first, last) in bands.items() if x[0].isdigit() and last > first}
    firsts = {first for first, _ in bands.values()}
    shared = sorted(x for x, last in typed.items() if last in firsts)
    apart = sorted(x for x, last in typed.items() if last + 1 in firsts and x not in shared)
    if shared and apart:
        raise InputError(
            f"In {table.name}, the band {shared[0]!r} ends where another begins, but {apart[0]!r} "
            "ends a year before. Write them all in one way, like 0-4, 5-9 and 10-14."
        )
    return numbers | {
        x: (first, last + (not (shared and x in typed))) for x, (first, last) in bands.items()
    }


def _require_one_survey(
    table: StudyTable, unused: list[str], youngest: Floats, oldest: Floats, is_grouped: bool
) -> None:
    """Surveys that were stacked in one file would be pooled into an answer that fits none."""
    rows = pd.DataFrame({"youngest": youngest, "oldest": oldest})
    repeats = rows.duplicated().sum()
    for heading in sorted(unused, key=lambda x: table.frame[x].nunique()):
        labels = pd.Series(table.texts(heading), dtype=object)
        if labels.nunique() < 2:
            continue
        if is_grouped:
            each = rows.groupby(labels).agg(first=("youngest", "min"), last=("oldest", "max"))
            each = each[labels.value_counts().reindex(each.index) > 1].sort_values("first")
            overlap = (each["first"].to_numpy()[1:] < each["last"].to_numpy()[:-1]).any()
            is_text = table.frame[heading].dtype.kind != "f"
            tells_apart = rows.assign(label=labels).duplicated().sum() < repeats
            splits = tells_apart or (is_text and overlap and 3 * labels.nunique() <= len(rows))
        if splits if is_grouped else fold(heading) in _SURVEYS:
            found = list(labels.dropna().unique())
            raise InputError(
                f"The column {heading!r} of {table.name} has {some_of(found)}, so the table seems "
                "to hold several surveys or groups of the same ages. Choose one with "
                f"zoo.read_table and {setting('where', {heading: found[0]})}. To pool them, keep "
                "only the columns age, positive and tested."
            )


def _refuse_overlaps(table: StudyTable, ages: Any, youngest: Floats, oldest: Floats) -> None:
    spans, rows = np.unique(np.column_stack([youngest, oldest]), axis=0, return_index=True)
    if len(overlaps := np.flatnonzero(spans[1:, 0] < spans[:-1, 1])):
        earlier, later = rows[overlaps[0] :][:2]
        table.refuse(
            np.arange(len(table)) == later,
            lambda _: f"the ages {ages[later]!r} overlap {ages[earlier]!r}",
            "Count each person once: leave out subtotals, and fit one survey at a time.",
        )


def _require_within_limits(tested: int, ages: int, name: str) -> None:
    if not tested:
        raise InputError(f"Nobody was tested in {name}. Give at least one result.")
    if tested > MAX_TESTED:
        raise InputError(
            f"{tested:,} people were tested, and models.catalytic takes at most {MAX_TESTED:,}. "
            "Give the people in the sample, and not counts that are weighted to a population."
        )
    if ages > MAX_AGES:
        raise InputError(
            f"There are {ages:,} different ages, and models.catalytic takes at most "
            f"{MAX_AGES:,}. Round them to a tenth of a year."
        )
