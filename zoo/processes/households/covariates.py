"""Columns that multiply a force of infection, each by a ratio."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.errors import InputError
from zoo.reading.cells import fold, words
from zoo.reading.numbers import is_numeric
from zoo.reading.study_table import StudyTable
from zoo.words import listed

MAX_RATIOS = 30  # for each of the two parameters
_PER_UNIT = 0.2, 20  # the sds between which a ratio for one unit is easy to read
_MAX_CODES = 5  # numerals among the labels of categories, as in 0, 1, 2 and 3+


@dataclass(frozen=True, eq=False)
class Effect:
    """One ratio. Each kind of household has it to the power of its entry in `powers`."""

    name: str
    meaning: str
    baseline: str
    powers: Floats
    prior: str = "LogNormal(0, 1)"


def column_names(option: str, given: Any) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(x, str) for x in names):
        raise InputError(f"{option} is {given!r:.60}. Give a column's name, or a list of them.")
    own = {tuple(words(x)): x for x in ("size", "index_cases", "infected", "households")}
    names = list(dict.fromkeys(own.get(tuple(words(x)), x) for x in names))
    if wrong := [x for x in names if x in ("infected", "households")]:
        raise InputError(
            f"{option} has {wrong[0]}, which is what the model explains. Leave it out."
        )
    return names


def covariate(table: StudyTable, name: str) -> Any:
    """Numbers, or labels in which letter case makes no difference."""
    texts = table.texts(name)
    table.refuse(
        [x is None for x in texts],
        lambda _: f"{name} is blank",
        "Fill it in, or leave the row out. Words like 'none' and 'unknown' count as blanks, so "
        "give such a category another name.",
    )
    labels = set(map(str, texts))
    numerals = sum(map(is_numeric, labels))
    if table.column(name).dtype.kind in "fiu" or _MAX_CODES < numerals > len(labels) / 2:
        values = table.numbers(name)
        table.refuse(~(np.abs(values) < 1e100), lambda i: f"{name} is {values[i]:g}")
        return values
    spellings = {fold(x): x for x in sorted(labels, reverse=True)}
    return [spellings[fold(str(x))] for x in texts]


def effects(
    parameter: str, names: Sequence[str], kinds: pd.DataFrame, totals: Integers
) -> list[Effect]:
    found: list[Effect] = []
    for name in names:
        column, stem = kinds[name], f"{parameter}_ratio_{_as_name(name)}"
        if (levels := column.nunique()) == 1:
            raise InputError(
                f"Every household has the same {name}, so its effect can't be estimated. Take it "
                f"out of {parameter}_by."
            )
        is_number = column.dtype.kind in "fiu"
        if len(found) + (1 if is_number else levels - 1) > MAX_RATIOS:
            raise InputError(
                f"With {name}, which has {levels:,} different values, {parameter} would have more "
                f"than {MAX_RATIOS} ratios. Merge some categories, or use fewer columns."
            )
        if is_number:
            found.append(_of_number(stem, name, column.to_numpy(float), totals))
        else:
            first, *others = sorted(set(column), key=fold)
            for label in others:
                own, meaning = f"{stem}_{_as_name(label)}", f"{name} {label} against {first}"
                powers = (column == label).to_numpy(float)
                found.append(Effect(own, meaning, f"{name} {first}", powers))
    _require_distinct(parameter, names, found)
    return found


def _of_number(stem: str, name: str, values: Floats, totals: Integers) -> Effect:
    if name != "size" and set(values) == {0, 1}:
        return Effect(stem, f"{name} 1 against 0", f"{name} 0", values)
    middle = float(np.quantile(values, 0.5, weights=totals, method="inverted_cdf"))
    baseline = f"{name} {middle:g}"
    if name == "size":
        return Effect(f"{stem}_doubled", "twice the size", baseline, np.log2(values / middle))
    sd = math.sqrt(np.cov(values - middle, aweights=totals, ddof=0))
    step = 1.0 if _PER_UNIT[0] <= sd < _PER_UNIT[1] else 10.0 ** math.floor(math.log10(sd))
    stem += "" if step == 1 else f"_per_{_as_name(f'{step:g}')}"
    # Households two sds apart then differ as much, beforehand, as two categories (Gelman 2008).
    prior = f"LogNormal(0, {step / (2 * sd):.2g})"
    return Effect(stem, f"{step:g} more of {name}", baseline, (values - middle) / step, prior)


def _as_name(text: str) -> str:
    for sign, word in ("<", "under_"), (">", "over_"), ("+", "_plus"):
        text = text.replace(sign, word)
    return re.sub(r"[\W_]+", "_", text).strip("_")


def _require_distinct(parameter: str, names: Sequence[str], found: Sequence[Effect]) -> None:
    named: dict[str, Effect] = {}
    for effect in found:
        if (other := named.setdefault(effect.name, effect)) is not effect:
            raise InputError(
                f"The ratios for {other.meaning!r} and {effect.meaning!r} would both be called "
                f"{effect.name}. Make their labels differ in a letter or a digit."
            )
    if found:
        powers = np.column_stack([x.powers - x.powers.mean() for x in found])
        if np.linalg.matrix_rank(powers, rtol=1e-9) < len(found):
            raise InputError(
                f"In {parameter}_by, one of {listed(names)} follows from the rest, so their "
                "effects can't be told apart. Leave one out."
            )
