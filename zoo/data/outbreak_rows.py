"""What an `Outbreak` holds, when each of its rows ends, and cutting rows off."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.data.dates import Moment, to_label
from zoo.data.frames import as_numbers, rows_between, rows_until
from zoo.data.revisions import Revisions
from zoo.data.row_lengths import commonest
from zoo.data.units import DAYS
from zoo.errors import InputError


class OutbreakRows:
    """The base of `Outbreak`, whose docstring explains the attributes.

    A row has a label, which is a date or a number, and a time, which is that label as a number:
    for a date, its days since 1970. `ends` and `periods` are in model time.
    """

    frame: pd.DataFrame
    population: Any
    earlier_cases: float
    as_published: pd.DataFrame | None
    notes: tuple[str, ...]
    unit: str | None
    row_unit: str | None
    earlier_rows: pd.DataFrame | None = None
    known_on: Any = None
    _lengths: Floats  # of the rows, in the unit of their times
    _incomplete: Any  # the label from which rows are incomplete, whether or not they are blank
    _history: Revisions | None = None

    @property
    def dated(self) -> bool:
        """Whether the rows are labelled by dates, and not by numbers."""
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def ends(self) -> Floats:
        """When each row ends: its number in model time's unit, or for dates the days since 1970."""
        return (self._times + 1 if self.dated else self._times) * self._scale

    @property
    def periods(self) -> Floats:
        """The length of each row, in model time."""
        return self._lengths * self._scale

    @periods.setter
    def periods(self, periods: ArrayLike) -> None:
        self._lengths = np.asarray(periods, dtype=float) / self._scale

    @property
    def period(self) -> float:
        """The usual length of a row, in model time."""
        return commonest(self.periods)

    @property
    def incomplete_from(self) -> Any:
        """The first observed row whose cases have not all been reported yet, or None."""
        if self._incomplete is None:
            return None
        counts = self.frame[["cases"]] if "cases" in self.frame else self.frame
        rows = counts.dropna(how="all").index
        return next(iter(rows[rows >= self._incomplete].tolist()), None)

    def between(self, start: Moment | None = None, end: Moment | None = None) -> Self:
        """Keep only the rows from one to another.

        The rows that are cut off before `start` become `earlier_rows`, and their cases are added to
        `earlier_cases`.

        Parameters
        ----------
        start, end : date or float, optional
            The first and the last row to keep, as the index labels them. By default they are those
            of the data.

        Returns
        -------
        Outbreak
            A copy with those rows.

        Examples
        --------
        >>> school = datasets.load("influenza_boarding_school_1978")
        >>> school.between(end="1978-01-29")
        Outbreak(8 rows of I from 1978-01-22 to 1978-01-29, population 763)
        """
        keep = rows_between(self.frame.index, start, end)
        part = copy.copy(self)
        part.frame, part._lengths = self.frame[keep].copy(), self._lengths[keep]
        if self.as_published is not None:
            part.as_published = self.as_published[keep]
        if "cases" in self.frame:
            part.earlier_cases += float(self.frame["cases"].iloc[: keep.argmax()].sum())
        part.earlier_rows = self._rows_until(part._times[0] - part._lengths[0])
        if self._history is not None:
            part._history = self._history.only(self._history.times <= round(part._times[-1], 9))
        if self.known_on is None and not keep[-1]:
            part.known_on = self.frame.index[-1:].tolist()[0]
        return part

    def _rows_until(self, time: float) -> pd.DataFrame | None:
        rows = rows_until(self.frame, self._lengths, time)
        known = [x for x in (self.earlier_rows, rows) if x is not None]
        return pd.concat(known) if known else None

    def _required_history(self) -> Revisions:
        if self._history is None:
            raise InputError(
                "The data don't say when their counts were reported, so they can't be put back as "
                "they stood. Read them with reported= (--reported) or versions= (--versions). To "
                "keep the early rows as they are now, use .between(end=) (--end)."
            )
        return self._history

    def _label(self, name: str, value: Any) -> Any:
        return to_label(name, value, self.dated)

    def _as_times(self, row_labels: Any) -> Floats:
        return as_numbers(pd.Index(row_labels))

    def _time(self, label: Any) -> float:
        return float(self._as_times([label])[0].round(9))

    @property
    def _times(self) -> Floats:
        return as_numbers(self.frame.index)

    @property
    def _scale(self) -> float:
        """The model time from one row number to the next."""
        return DAYS[self.row_unit] / DAYS[self.unit] if self.row_unit and self.unit else 1.0

    def __len__(self) -> int:
        return len(self.frame)
