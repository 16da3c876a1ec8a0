"""Checking the sizes of levels, and the matrices of contacts between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.levels import Label, Levels, as_label, require_distinct, some_of, spelt
from zoo.errors import InputError, warn

# The share by which the contacts between two levels may differ when counted from each side, on
# average. Prem et al.'s (2021) matrices differ by about half of this.
_LOPSIDED = 0.4


def checked_sizes(name: str, sizes: Any) -> tuple[tuple[Label, ...], Floats]:
    """The labels of the levels, and the people in each."""
    if not isinstance(sizes, Mapping | pd.Series) or not len(sizes):
        raise InputError(
            f"sizes must give the people in each level of {name} by its label, like "
            f"pd.Series({{'0-19': 2000, '20+': 8000}}), but it is {sizes!r:.80}."
        )
    given = dict(enumerate(sizes.items()))
    labels = tuple(as_label(label) for label, _ in given.values())
    require_distinct("sizes", labels)
    people = pd.to_numeric(pd.Series([x for _, x in given.values()], dtype=object), "coerce")
    people = people.to_numpy(float)
    for i in np.flatnonzero(~(np.isfinite(people) & (people >= 1)))[:1]:
        raise InputError(
            f"sizes gives {labels[i]!r} {given[i][1]!r} people. Give each level its number of "
            "people, and not its share. Leave out a level that has nobody."
        )
    return labels, people


def checked_matrix(what: str, given: Any, levels: Levels) -> Floats:
    """A matrix in the order of the levels. `what` is its name in a message."""
    if hasattr(given, "to_pandas"):  # from xarray
        given = given.to_pandas()
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} holds something other than a table of numbers. Give a square array, or a "
            "DataFrame with the levels as its index and its columns, as zoo.read_contacts does."
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        found = " by ".join(map(str, matrix.shape)) if matrix.ndim > 1 else "not a table"
        raise InputError(
            f"{what} is {found}, and must be square, with a row and a column for each of the "
            f"{len(levels)} levels."
        )
    if isinstance(given, pd.DataFrame) and not _is_unlabelled(given, levels):
        rows, columns = (
            _order(f"The {side} of {what}", x, levels)
            for side, x in (("rows", given.index), ("columns", given.columns))
        )
        matrix = matrix[np.ix_(rows, columns)]
    if len(matrix) != len(levels):
        raise InputError(
            f"{what} has {len(matrix)} rows, and there are {len(levels)} levels. "
            f"{levels.described}. Give a row and a column for each."
        )
    for i, j in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))[:1]:
        found = "is blank" if np.isnan(matrix[i, j]) else f"is {matrix[i, j]:g}"
        raise InputError(
            f"{what} {found} in row {levels.cells[i]!r} and column {levels.cells[j]!r}. A number "
            "of contacts can't be negative or missing: give 0 or more."
        )
    return matrix


def _is_unlabelled(table: pd.DataFrame, levels: Levels) -> bool:
    is_numbered = all(isinstance(x, pd.RangeIndex) for x in table.axes)
    return is_numbered and set(table.index) != set(levels.cells)


def _order(what: str, labels: Sequence[Any] | pd.Index, levels: Levels) -> list[int]:
    """Where each level is among the labels."""
    given = [as_label(x) for x in labels]
    require_distinct(what.replace("The", "One of the", 1), given)
    found = [levels.members(x) for x in given]
    places = {int(x.argmax()): i for i, x in enumerate(found) if x is not None and x.sum() == 1}
    strange = [x for i, x in enumerate(given) if i not in places.values()]
    absent = [x for i, x in enumerate(levels.cells) if i not in places]
    if strange or absent:
        faults = [f"have {some_of(strange)}, which sizes lacks"] if strange else []
        faults += [f"lack {some_of(absent)}, which sizes has"] if absent else []
        raise InputError(
            f"{what} {', and '.join(faults)}. Give both the same labels. For coarser bands, use "
            "zoo.merge_contacts."
        )
    return [places[i] for i in range(len(levels))]


def _lopsidedness(matrix: Floats, sizes: Floats) -> tuple[float, Floats]:
    """With the contacts that all the people of each level have with each other level."""
    totals = sizes[:, None] * matrix * ~np.eye(len(sizes), dtype=bool)
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum() or 1)), totals


def warn_if_not_reciprocal(matrix: Floats, sizes: Floats, levels: Levels) -> None:
    """A contact has two ends, so level i has as many with j in all as j has with i."""
    lopsided, totals = _lopsidedness(matrix, sizes)
    if lopsided <= _LOPSIDED:
        return
    i, j = np.unravel_index((totals - totals.T).argmax(), totals.shape)
    one, other = (repr(spelt(levels.cells[k])) for k in (i, j))
    remedy = "Check that the sizes are of the population that the contacts were measured in"
    if _lopsidedness(matrix.T, sizes)[0] < lopsided / 2:
        remedy = "Its transpose is much nearer to it, so check that it is not the wrong way round"
    warn(
        f"The contacts are far from reciprocal: the people of {one} have {totals[i, j]:,.0f} in "
        f"all with those of {other}, who have {totals[j, i]:,.0f} with them. {remedy}. Row i must "
        "hold the contacts of one person of level i."
    )
