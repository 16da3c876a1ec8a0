"""Counts over time."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.data.cards import as_known, outbreak_card
from zoo.data.dates import Moment, extent, show
from zoo.data.frames import numbers, time_index
from zoo.data.given_revisions import checked_known_on, checked_revisions
from zoo.data.outbreak_repairs import OutbreakRepairs
from zoo.data.past_versions import as_they_stood, judged_incomplete
from zoo.data.revisions import Revisions
from zoo.data.row_lengths import checked_lengths, checked_units
from zoo.data.units import checked_unit
from zoo.errors import InputError, warn, whole_number


class Outbreak(OutbreakRepairs):
    """A table of counts over time, which may remember when each was reported.

    A row covers the period that ends with it. A column named after a flow counts it over the row,
    and one named after a compartment is its size at the row's end. A blank and an absent row both
    mean "not observed".

    Parameters
    ----------
    frame : pandas.DataFrame
        The counts, indexed by dates or by numbers.
    population : int, optional
        The number of people at risk. Models with compartments need it.
    period : float or array_like, optional
        The time that a row covers, for all rows or for each. It is in days for dated rows, and
        otherwise in the rows' own numbers. By default it is the usual gap between rows, or calendar
        months if every date ends one.
    earlier_cases : float, default 0
        How many cases are known to have come before the first row.
    as_published : pandas.DataFrame, optional
        The same rows before negative corrections were redistributed. Backtests use them, so as not
        to know of a correction too early.
    notes : list of str, optional
        Sentences on what was understood of the file, or done to the counts.
    unit : {"hour", "day", "week", "month", "year"}, optional
        What model time is measured in, and so what rates are per. It is "day" for dated rows.
        Otherwise it is by default `row_unit`, or None if that is not known.
    row_unit : {"hour", "day", "week", "month", "year"}, optional
        What the rows' numbers count. By default it is taken from the index's name, such as "week",
        or else from `unit`.
    incomplete_from : date or float, optional
        The first row whose cases are known not to have all been reported yet. With `revisions` it
        is by default the first that is under 95% complete, going by how earlier rows filled up.
    earlier_rows : pandas.DataFrame, optional
        Rows that were cut off before the first, from which `initial="earlier_rows"` works out the
        state. `between` sets them for you.
    revisions : pandas.DataFrame, optional
        The count that was added to each row on each day, which is negative for a downward revision.
        Its index has the levels `time` and `reported`, labelled like the rows, and `reported` is
        blank where it is not known. It has some of the columns of `frame`, and adds up to them.
    known_on : date or float, optional
        The day on which the data stood as they do in `frame`. With `revisions` it is by default the
        last day of report, or that of the last row if it is later. Otherwise a cut with `between`
        sets it to the last row before the cut.

    Attributes
    ----------
    frame : pandas.DataFrame
        The counts, in order of time, with NaN for a blank. The other arguments are kept under their
        names too.
    truth : dict
        The parameters that made simulated data. It is empty for real ones.

    See Also
    --------
    zoo.read : Makes one from a file.

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=4)
    >>> zoo.Outbreak(pd.DataFrame({"cases": [1, 4, np.nan, 12]}, days), population=500)
    Outbreak(4 rows of cases from 2024-01-01 to 2024-01-04, population 500)
    """

    truth: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        frame: pd.DataFrame,
        population: int | None = None,
        *,
        period: ArrayLike | None = None,
        earlier_cases: float = 0,
        as_published: pd.DataFrame | None = None,
        notes: Iterable[str] = (),
        unit: str | None = None,
        row_unit: str | None = None,
        incomplete_from: Moment | None = None,
        earlier_rows: pd.DataFrame | None = None,
        revisions: pd.DataFrame | Revisions | None = None,
        known_on: Moment | None = None,
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"An Outbreak is made from a pandas DataFrame, not a {type(frame).__name__}. "
                "To read a file, use zoo.read."
            )
        if frame.empty:
            raise InputError("The table has no rows or no columns, so there is nothing to fit.")
        self.population = None if population is None else whole_number("population", population)
        self.earlier_cases = earlier_cases
        index = time_index(frame.index)
        order = np.argsort(index, kind="stable")
        self.frame = numbers(frame.set_axis(index).iloc[order])
        self.unit, self.row_unit = checked_units(self.dated, unit, row_unit, frame.index.name)
        self._lengths = checked_lengths(self.frame.index, period, order)
        self._incomplete = (
            None if incomplete_from is None else self._label("incomplete_from", incomplete_from)
        )
        self.notes = tuple(notes)
        self.as_published = (
            None if as_published is None else numbers(as_published.set_axis(index).iloc[order])
        )
        if earlier_rows is not None:
            self.earlier_rows = self._checked_earlier(earlier_rows)
        if isinstance(revisions, Revisions | None):
            self._history = revisions
        else:
            self._history, changes = checked_revisions(revisions, self.frame, self._lengths)
            self.notes += tuple(changes)
            for sentence in changes:
                warn(sentence)
        self.known_on = checked_known_on(known_on, self._history, self.frame.index)
        if isinstance(revisions, pd.DataFrame) and incomplete_from is None:
            self._incomplete = judged_incomplete(self)
        for column in self.frame:
            if fault := self._fault(column):
                warn(f"{fault}. Only a model with normal noise can take it.")

    @property
    def revisions(self) -> pd.DataFrame | None:
        """What was added to each row on each day, by `time` and `reported`, or None."""
        if self._history is None:
            return None
        return self._history.labelled(round(self._times[0], 9), self.dated)

    def as_of(self, day: Moment) -> "Outbreak":
        """Give the data as they stood on an earlier day.

        It has the rows that had ended by then, or that a version had given, with the counts that
        had been reported. A column with no revisions keeps its latest counts in those rows.

        Parameters
        ----------
        day : date or float
            The last day of report to include, labelled like the rows.

        Returns
        -------
        Outbreak
            A copy that knows of nothing later.

        Examples
        --------
        >>> pairs = pd.MultiIndex.from_tuples([(1, 1), (1, 3), (2, 3), (3, 3)])
        >>> added = pd.DataFrame({"cases": [2, 5, 4, 1]}, pairs)
        >>> data = zoo.Outbreak(added.groupby(level=0).sum(), revisions=added)
        >>> data.as_of(2).frame["cases"].tolist()
        [2.0, 0.0]
        """
        return as_they_stood({None: self}, day)[None]

    def with_rates_per(self, unit: str) -> "Outbreak":
        """Change the unit of model time, and so of every rate, for numbered rows.

        Parameters
        ----------
        unit : {"hour", "day", "week", "month", "year"}
            The new unit. The data's `row_unit` must be known.

        Returns
        -------
        Outbreak
            A copy in that unit. The rows keep their numbers.

        Examples
        --------
        >>> weeks = zoo.Outbreak(pd.DataFrame({"cases": [3, 8, 15]}, [1, 2, 3]), 500, unit="week")
        >>> weeks.with_rates_per("day").period
        7.0
        """
        wanted = checked_unit("rates_per", unit)
        if self.row_unit is None:
            raise InputError(
                f"Rates can't be put per {wanted}, since nothing says what the rows' numbers "
                "count. Say so when the data are read or made, as in row_unit='week' "
                "(--row-unit week)."
            )
        changed = self._changed(pd.DataFrame.copy, self._lengths, f"Rates are per {wanted}.")
        changed.unit, _ = checked_units(self.dated, wanted or self.row_unit, self.row_unit, None)
        return changed

    def require_counts(self, columns: Iterable[str], remedy: str) -> None:
        """Raise `zoo.InputError` for a value that is negative, fractional or above the population.

        Parameters
        ----------
        columns : list of str
            The columns to check.
        remedy : str
            A sentence on what to do, with which the error ends.

        Examples
        --------
        >>> school = datasets.load("influenza_boarding_school_1978")
        >>> school.require_counts(["I"], "Use noise='normal'.")
        """
        for column in columns:
            if fault := self._fault(column):
                raise InputError(f"{fault}. {remedy}")

    def _fault(self, column: str) -> str | None:
        values = self.frame[column].dropna()
        most = self.population or np.inf
        for wrong, why in (
            (values < 0, "is negative"),
            (values % 1 != 0, "is not a whole number"),
            (values > most, f"is more than the population of {most:,}"),
        ):
            if wrong.any():
                row = wrong.idxmax()
                return f"Column {column!r} has {values.loc[row]:g} in row {show(row)}, which {why}"
        return None

    def _checked_earlier(self, rows: Any) -> pd.DataFrame:
        if isinstance(rows, pd.DataFrame) and not rows.empty:
            rows = numbers(rows.set_axis(time_index(rows.index)).sort_index())
            is_dated = isinstance(rows.index, pd.DatetimeIndex)
            if is_dated == self.dated and rows.index[-1] < self.frame.index[0]:
                return pd.DataFrame(rows)
        raise InputError(
            "earlier_rows must be a DataFrame of rows that come before the first, "
            f"{show(self.frame.index[0])}. To cut a longer series, use .between(start)."
        )

    def __repr__(self) -> str:
        people = f", population {self.population:,}" if self.population else ""
        columns, known = ", ".join(self.frame.columns), as_known([self])
        return f"Outbreak({len(self)} rows of {columns} {extent(self.frame.index)}{people}{known})"

    def _repr_html_(self) -> str:
        return outbreak_card(self)
