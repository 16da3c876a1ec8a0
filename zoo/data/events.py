"""One time for each case."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.data.outbreak import Outbreak
from zoo.data.row_lengths import MAX_BINS
from zoo.errors import InputError, positive_number, whole_number
from zoo.markup import card


class Events:
    """One time for each case of an outbreak: the time at which it was removed.

    Parameters
    ----------
    removal_times : array_like
        A number for each case, in any order, such as the days since the first infection. Ties are
        normal.
    population : int
        The number of people at risk, the cases included.
    people : DataFrame, optional
        A row for each person, with their household, other dates and so on, for `models.individual`.
        `removal_times` then has a time for each row, which is blank for those who escaped.

    Attributes
    ----------
    removal_times : array
        The times, in order.
    people : DataFrame or None
        The table, with the times as its column `removal`.
    truth : dict
        The parameters that made simulated data. It is empty for real ones.

    Examples
    --------
    >>> zoo.Events([13, 20, 22, 25, 25], population=120)
    Events(5 removals from time 13 to 25, population 120)
    """

    truth: Mapping[str, Any] = MappingProxyType({})

    people: pd.DataFrame | None = None

    def __init__(
        self, removal_times: ArrayLike, population: int, *, people: pd.DataFrame | None = None
    ) -> None:
        self.population = whole_number("population", population)
        given = np.asarray(removal_times)
        if people is not None:
            self.people = _with_removals(people, removal_times, self.population)
            given = self.people["removal"].dropna().to_numpy()
        if given.dtype.kind not in "iuf":
            numeric = given.dtype.kind == "O" and given.ndim == 1
            given = pd.to_numeric(given, errors="coerce") if numeric else np.empty(0)
        if given.ndim != 1 or not given.size:
            raise InputError(
                "removal_times must be a list of numbers, one for each case. "
                "Turn dates into days since the first infection."
            )
        if (blank := ~np.isfinite(given)).any():
            raise InputError(
                f"Case {blank.argmax() + 1} has a blank or unreadable removal time. Give every "
                "case a number, or count the cases by day and use an Outbreak."
            )
        if given.size > self.population:
            raise InputError(
                f"There are {given.size:,} cases in a population of {self.population:,}. "
                "The population must include every case."
            )
        self.removal_times: Floats = np.sort(given.astype(float))

    def binned(self, period: float = 1) -> Outbreak:
        """Count the removals in rows of equal length from time 0, for a model that needs counts.

        Parameters
        ----------
        period : float, default 1
            The length of a row. A row includes the time that it ends at.

        Returns
        -------
        Outbreak
            With the one column `removals`.

        Examples
        --------
        >>> zoo.Events([13, 20, 22, 25, 25], 120).binned(7).frame["removals"].tolist()
        [0.0, 1.0, 1.0, 3.0]
        """
        period = positive_number("period", period)
        if max(self.removal_times[-1], 0) - min(self.removal_times[0], 0) > MAX_BINS * period:
            raise InputError(
                f"A period of {period:g} would make over {MAX_BINS:,} rows. Give a longer one."
            )
        rows = np.ceil((self.removal_times / period).round(9)).astype(int)
        first = min(1, rows[0])
        counts = np.bincount(rows - first)
        index = (first + np.arange(len(counts))) * period
        return Outbreak(pd.DataFrame({"removals": counts}, index), self.population, period=period)

    def __len__(self) -> int:
        return len(self.removal_times)

    def __repr__(self) -> str:
        first, last = self.removal_times[[0, -1]]
        return (
            f"Events({len(self)} removals from time {first:g} to {last:g}, "
            f"population {self.population:,})"
        )

    def _repr_html_(self) -> str:
        times = [f"{time:.10g}" for time in self.removal_times]
        shown = times if len(times) <= 60 else [*times[:30], "…", *times[-30:]]
        heading = (
            f"{len(self):,} removal time{'s' * (len(self) > 1)}, "
            f"in a population of {self.population:,}"
        )
        return card(heading, f"<p>{', '.join(shown)}</p>")


def _with_removals(people: Any, times: Any, population: int) -> pd.DataFrame:
    if not isinstance(people, pd.DataFrame) or np.shape(times) != (len(people),):
        raise InputError(
            "people must be a DataFrame, and removal_times must have a time for each of its rows. "
            "Give NaN for those who escaped."
        )
    if len(people) > population:
        raise InputError(
            f"There are {len(people):,} people in a population of {population:,}. The population "
            "must include them all."
        )
    table = people.assign(removal=times)
    dated = table.filter(["infection", "onset"]).notna().any(axis=1)
    if (undated := dated & table["removal"].isna()).any():
        raise InputError(
            f"Row {table.index[undated][0]} of people is a case with no removal time, which Events "
            "can't hold. Give the table itself to models.individual, which takes missing dates."
        )
    return table
