"""Whether models give probabilities to the very same numbers, as any comparison needs."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.data.levels import some_of
from zoo.errors import InputError, require_known
from zoo.evaluation.comparison.target import parts
from zoo.processes.study import Study
from zoo.results.description import Description


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Say which of the models an error concerns."""
    try:
        yield
    except InputError as error:
        named = InputError(f"{name!r}: {error}")
        named._model = name
        raise named from None


def require_same_data(models: Mapping[str, Description], column: str | None = None) -> None:
    """With a `column`, the other columns may differ."""
    for name, described in models.items():
        with about(name):
            described.require_likelihood()
            if column is not None:
                _require_column(described, column)
        columns = (x for family in described.families.values() for x in family.columns)
        if totals := [x.name for x in columns if x.running_total]:
            raise InputError(
                f"{name!r} is fitted to the running total of {totals[0]}, in which each count is "
                "used again in every later row, so its score is not that of the counts. Fit the "
                "counts themselves, with noise='negbin'."
            )
    first, *others = models
    for name in others:
        pair = {first: models[first], name: models[name]}
        difference = _other_times(pair) or _other_groups(pair, column) or _other_rows(pair, column)
        if difference := difference or (_other_values(pair) if column is None else None):
            raise InputError(f"Only fits to the same data can be compared, but {difference}")


def _require_column(described: Description, column: str) -> None:
    if (family := described.whole) is None or family.left_out:
        raise InputError(
            "Scoring one column needs one outbreak whose rows are all of the data. Leave out "
            "column."
        )
    require_known("observed column", [column], family.observed)
    if len(family.columns) > 1 and not family.separate_columns:
        raise InputError(
            f"This model gives one probability for all the columns of a row, so {column} has none "
            f"of its own. Fit it to that column alone, with observe={column!r}."
        )


def scale_cautions(models: Mapping[str, Description], column: str | None = None) -> list[str]:
    mixed = [
        same
        for same in zip(*(parts(x, column) for x in models.values()), strict=True)
        if len({part.is_density for part in same}) > 1
    ]
    if not mixed:
        return []
    densities = [name for name, part in zip(models, mixed[0], strict=True) if part.is_density]
    values = np.concatenate([same[0].values for same in mixed])
    small, seen = int((values < 5).sum()), int(np.isfinite(values).sum())
    return [
        f"The score of {', '.join(map(repr, densities))} is a density of measurements, and the "
        "rest are probabilities of counts. The two are on one scale only as an approximation, "
        f"which fails for counts near zero: {small} of these {seen} are under 5. Don't let a "
        "small difference between the two kinds decide."
    ]


def _other_times(pair: Mapping[str, Description]) -> str | None:
    """A likelihood of each case's time has other data than the table that it is plotted by."""
    studies = [x for x in pair if any(isinstance(y, Study) for y in pair[x].families.values())]
    if len(studies) == 1:
        return (
            f"only {studies[0]!r} explains a table of people, households or chains. Compare it "
            "with other fits of the same factory."
        )
    times = {
        name: sorted(x.case_times for x in described.families.values() if x.case_times)
        for name, described in pair.items()
    }
    counted, timed = sorted(times, key=lambda name: len(times[name]))
    if len(times[counted]) < len(times[timed]):
        return (
            f"{timed!r} explains the time of each case, and {counted!r} only counts. "
            "Fit both to data.binned()."
        )
    if times[counted] != times[timed]:
        return (
            f"{counted!r} and {timed!r} saw other times, or were given another start or end. Give "
            "both the same."
        )
    return None


def _other_groups(pair: Mapping[str, Description], column: str | None) -> str | None:
    """The probability of a sum is not that of its parts."""
    groups = {
        name: dict.fromkeys(x.group for x in described.family.columns if x.group is not None)
        for name, described in pair.items()
        if described.family
    }
    if column is not None or len({frozenset(x) for x in groups.values()}) < 2:
        return None
    first, second = (
        f"{name!r} is fitted to " + (f"the groups {some_of(x)}" if x else "one series")
        for name, x in groups.items()
    )
    return (
        f"{first}, and {second}. Fit both to one Panel, or both to its total. A stratified model "
        "can be fitted to coarser groups than its levels."
    )


def _other_rows(pair: Mapping[str, Description], column: str | None) -> str | None:
    tables: list[Any] = []
    for name, described in pair.items():
        if not (described.family and described.variables) or described.family.left_out:
            return None
        observed = described.family.observed
        tables += [name, (observed if column is None else observed[[column]]).dropna(how="all")]
    return _difference(*tables)


def _other_values(pair: Mapping[str, Description]) -> str | None:
    for (has, ours), (lacks, theirs) in itertools.permutations(pair.items()):
        keys = [part.key for part in parts(theirs)]
        for part in parts(ours):
            if part.key not in keys:
                return (
                    f"{has!r} observes values of {part.name} that {lacks!r} does not. Give both "
                    "the same observed variables, with the same values and no transform."
                )
            keys.remove(part.key)
    return None


def _difference(first: str, ours: pd.DataFrame, second: str, theirs: pd.DataFrame) -> str | None:
    if set(ours) != set(theirs):
        return (
            f"{first!r} observes {', '.join(ours)} and {second!r} observes {', '.join(theirs)}. "
            "Give both the same columns with observe=, or score one that they share with column=."
        )
    if list(ours.index) != list(theirs.index):
        lone = [(row, first, second) for row in ours.index if row not in theirs.index]
        lone += [(row, second, first) for row in theirs.index if row not in ours.index]
        row, has, lacks = lone[0]
        if isinstance(row, str):
            return f"{has!r} has the person {show(row)} and {lacks!r} does not. Add them."
        return (
            f"{has!r} has row {show(row)} and {lacks!r} does not. Fit both to the same rows; "
            "initial='first_row' takes the first one out."
        )
    for column in ours:
        one, other = ours[column], theirs[column]
        differs = (one != other) & (one.notna() | other.notna())
        if not differs.any():
            continue
        for name, total, counts in ((first, one, other), (second, other, one)):
            if total.equals(counts.cumsum()):
                return f"{name!r} is fitted to the running total of {column}. Fit it to the counts."
        row = differs.idxmax()
        return (
            f"{column} in row {show(row)} is {one.loc[row]:g} for {first!r} and "
            f"{other.loc[row]:g} for {second!r}. Fit both to the same values, with no transform."
        )
    return None
