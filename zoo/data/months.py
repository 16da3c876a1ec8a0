"""Rows that are calendar months, quarters or years. A date is its days since 1970."""

import numpy as np
from numpy.typing import ArrayLike

from zoo.arrays import Floats, Integers


def month_of(days: ArrayLike) -> Integers:
    """The months since January 1970."""
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def last_day(months: ArrayLike) -> Floats:
    following = (np.asarray(months) + 1).astype("datetime64[M]")
    return following.astype("datetime64[D]").astype(int) - 1.0


def last_days_from(first: float, last: float) -> Floats:
    """The ends of the months, from that of the `first` day to that of the `last`."""
    return last_day(np.arange(int(month_of(first)), int(month_of(last)) + 1))


def are_first_days(days: Floats) -> bool:
    return len(days) > 1 and are_last_days(days - 1)


def are_last_days(days: Floats) -> bool:
    return len(days) > 1 and bool((last_day(month_of(days)) == days).all())


def usual_step(days: Floats) -> int:
    """The months from one row to the next: 3 for quarters."""
    steps, uses = np.unique(np.diff(month_of(days)), return_counts=True)
    return int(steps[uses.argmax()])


def lengths(ends: Floats, step: int | None = None) -> Floats:
    """The days in the `step` months that end on each of these last days."""
    whole = ends - last_day(month_of(ends) - (step or usual_step(ends)))
    return np.minimum(whole, np.diff(ends, prepend=-np.inf))


def months_in_last_row(ends: Floats, periods: Floats) -> int:
    """How many calendar months the last rows each cover, or 0 if they are not calendar months."""
    edges = np.concatenate([ends[-2:] - periods[-2:], ends[-2:]])
    return usual_step(edges[[len(edges) // 2 - 1, -1]]) if are_last_days(edges) else 0
