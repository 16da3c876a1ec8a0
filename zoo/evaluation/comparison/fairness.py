"""Whether models give probabilities to the very same numbers, as any comparison needs."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pymc as pm

from zoo.building.record import record_of
from zoo.data.dates import show
from zoo.data.events import Events
from zoo.errors import InputError
from zoo.evaluation.comparison.target import scored_family


@contextlib.contextmanager
def about(name: str) -> Iterator[None]:
    """Say which of the models an error concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None


def require_same_data(models: Mapping[str, pm.Model]) -> None:
    tables, cases = {}, {}
    for name, model in models.items():
        with about(name):
            family = scored_family(model)
        if totals := [column.name for column in family.columns if column.running_total]:
            raise InputError(
                f"{name!r} is fitted to the running total of {totals[0]}, in which each count is "
                "used again in every later row, so its score is not that of the counts. Fit the "
                "counts themselves, with noise='negbin'."
            )
        tables[name] = family.observed.dropna(how="all")
        # A likelihood of each case's time has other rows than the table that it is plotted by.
        scored, rows = family.likelihood_index, tables[name].index
        cases[name] = None if scored.identical(rows) else _case_times(model)
    (first, ours), *others = tables.items()
    for name, theirs in others:
        difference = _difference(first, ours, name, theirs)
        if (cases[first] is None) != (cases[name] is None):
            timed, counted = (name, first) if cases[first] is None else (first, name)
            difference = (
                f"{timed!r} explains the time of each case, and {counted!r} only counts. "
                "Fit both to data.binned()."
            )
        elif cases[first] != cases[name]:
            difference = f"{first!r} and {name!r} saw other times. Give both the same, and until."
        if difference:
            raise InputError(f"Only fits to the same data can be compared, but {difference}")


def scale_cautions(models: Mapping[str, pm.Model]) -> list[str]:
    densities = [name for name, model in models.items() if scored_family(model).is_density]
    if len(densities) in (0, len(models)):
        return []
    values = scored_family(models[densities[0]]).observed.to_numpy(float)
    small, seen = int((values < 5).sum()), int(np.isfinite(values).sum())
    return [
        f"The score of {', '.join(map(repr, densities))} is a density of measurements, and the "
        "rest are probabilities of counts. The two are on one scale only as an approximation, "
        f"which fails for counts near zero: {small} of these {seen} are under 5. Don't let a "
        "small difference between the two kinds decide."
    ]


def _case_times(model: pm.Model) -> tuple[object, ...]:
    """The times that it was given, and when watching stopped."""
    specification = record_of(model).specification
    given = specification.arguments if specification else {}
    times = [x.removal_times.tolist() for x in given.values() if isinstance(x, Events)]
    return times, given.get("until")


def _difference(first: str, ours: pd.DataFrame, second: str, theirs: pd.DataFrame) -> str | None:
    if set(ours) != set(theirs):
        return (
            f"{first!r} observes {', '.join(ours)} and {second!r} observes {', '.join(theirs)}. "
            "Give both the same columns with observe=."
        )
    if list(ours.index) != list(theirs.index):
        lone = [(row, first, second) for row in ours.index if row not in theirs.index]
        lone += [(row, second, first) for row in theirs.index if row not in ours.index]
        row, has, lacks = lone[0]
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
