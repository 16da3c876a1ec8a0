"""The methods of an `Outbreak` that blank its rows, share their counts out, or add them up."""

import copy
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import repairs
from zoo.data.dates import Moment, labels, show
from zoo.data.frames import chosen_columns, rows_between
from zoo.data.outbreak_rows import OutbreakRows
from zoo.data.row_lengths import bin_edges, commonest
from zoo.errors import InputError


class OutbreakRepairs(OutbreakRows):
    """Each repair gives a copy, in which the revisions are changed to match."""

    def blanked(
        self,
        start: Moment,
        end: Moment | None = None,
        *,
        columns: str | Iterable[str] | None = None,
    ) -> Self:
        """Mark some rows as not observed.

        Parameters
        ----------
        start : date or float
            The label of the first row to blank.
        end : date or float, optional
            That of the last. By default only the one row is blanked.
        columns : str or list of str, optional
            The columns to blank, by default all of them.

        Returns
        -------
        Outbreak
            A copy with the blanks, and a note of them.

        Examples
        --------
        >>> days = pd.date_range("2024-01-01", periods=7)
        >>> backlog = zoo.Outbreak(pd.DataFrame({"cases": [9, 12, 10, 0, 0, 0, 42]}, days), 20_000)
        >>> backlog.blanked("2024-01-04", "2024-01-07").frame["cases"].tolist()
        [9.0, 12.0, 10.0, nan, nan, nan, nan]
        """
        rows = rows_between(self.frame.index, start, start if end is None else end)
        names = chosen_columns(columns, self.frame.columns)

        def blank(frame: pd.DataFrame) -> pd.DataFrame:
            return frame.mask(np.outer(rows, frame.columns.isin(names)))

        note = f"Blanked {', '.join(names)} in {_named(self.frame.index[rows])}."
        changed = self._changed(blank, self._lengths, note)
        if self._history is not None:
            changed._history = self._history.without(self._times[rows].round(9), names)
        return changed

    def spread(
        self, start: Moment, end: Moment, *, columns: str | Iterable[str] | None = None
    ) -> Self:
        """Share the total of some rows out over them, to undo a backlog reported all at once.

        Each row gets a share in proportion to its period, in whole numbers, whether it was zero,
        blank or absent. That is smoother than real reports, so blank a long stretch instead.

        Parameters
        ----------
        start, end : date or float
            The labels of the first and the last of those rows.
        columns : str or list of str, optional
            The columns to spread. By default they are all but those named like a compartment, whose
            sizes can't be shared out.

        Returns
        -------
        Outbreak
            A copy with the shares, and a note of them.

        Examples
        --------
        >>> days = pd.date_range("2024-01-01", periods=7)
        >>> backlog = zoo.Outbreak(pd.DataFrame({"cases": [9, 12, 10, 0, 0, 0, 42]}, days), 20_000)
        >>> backlog.spread("2024-01-04", "2024-01-07").frame["cases"].tolist()
        [9.0, 12.0, 10.0, 11.0, 10.0, 11.0, 10.0]
        """
        names = chosen_columns(columns, self.frame.columns)
        counts = [name for name in names if not repairs.is_size(name)]
        if not counts or (columns is not None and counts != names):
            raise InputError(
                f"Column {next(filter(repairs.is_size, names))!r} is a compartment's size, not a "
                "count of events, so it can't be spread. Blank its rows with .blanked (--blank)."
            )
        first, last, old = self._label("start", start), self._label("end", end), self.frame.index
        times, lengths = repairs.with_absent_rows(
            self._times, self._lengths, commonest(self._lengths), *self._as_times([first, last])
        )
        index = labels(times, self.dated).rename("time")
        rows = np.asarray((index >= first) & (index <= last))
        if rows.sum() < 2 or first < old[0] or last > old[-1]:
            raise InputError(
                f"Counts can't be spread from {show(first)} to {show(last)}. Give the first and "
                f"the last of two or more rows, which run from {show(old[0])} to {show(old[-1])}."
            )

        def share(frame: pd.DataFrame) -> pd.DataFrame:
            frame = frame.reindex(index)
            for name in frame.columns.intersection(counts):
                frame.loc[rows, name] = repairs.shared_out(frame[name][rows], lengths[rows])
            return frame

        totals = ", ".join(f"{self.frame[x].loc[first:last].sum():,.10g} {x}" for x in counts)
        changed = self._changed(share, lengths, f"Spread {totals} over {_named(index[rows])}.")
        if self.incomplete_from is not None and first < self.incomplete_from <= last:
            changed._incomplete = first
        if self._history is not None:
            changed._history = self._history.spread(times[rows].round(9), lengths[rows], counts)
        return changed

    def binned(
        self,
        period: float,
        *,
        week_ends: str | None = None,
        sizes: str | Iterable[str] = (),
    ) -> Self:
        """Add the rows up into longer ones, such as days into weeks.

        A new row that the data cover only in part is blank, or is left out if it is the first or
        the last.

        Parameters
        ----------
        period : float
            The new rows' length, in days for dates and otherwise in the rows' numbers. It must be a
            multiple of the usual row's.
        week_ends : str, optional
            The weekday on which they end, such as "saturday". By default they are counted back from
            the last row that has a report.
        sizes : str or list of str, optional
            Columns that hold a number of people at a moment, such as those in hospital. They are
            not added, but keep their value at each new row's end, as do columns named like a
            compartment.

        Returns
        -------
        Outbreak
            A copy with the longer rows, and a note of them.

        Examples
        --------
        >>> days = pd.date_range("2024-01-01", periods=7)
        >>> backlog = zoo.Outbreak(pd.DataFrame({"cases": [9, 12, 10, 0, 0, 0, 42]}, days), 20_000)
        >>> backlog.binned(7).frame["cases"].tolist()
        [73.0]
        """
        named = [] if sizes is None else chosen_columns(sizes, self.frame.columns)
        return self._binned(period, bin_edges(self.frame, self._lengths, period, week_ends), named)

    def _binned(self, period: float, edges: Floats, sizes: list[str]) -> Self:
        kept = [*filter(repairs.is_size, self.frame.columns), *sizes]
        times, old = self._times, self.frame

        def add(frame: pd.DataFrame) -> pd.DataFrame:
            sums = repairs.added_up(frame, times, self._lengths, edges, kept)
            return sums.set_axis(labels(sums.index, self.dated).rename("time"))

        if len(edges) < 2 or (new := add(old)).isna().all(axis=None):
            raise InputError(
                f"No period of {period:g} is observed from its start to its end. Give a shorter "
                "one. If the counts of blank or absent rows were reported in later rows, first "
                "share them out with .spread (--spread)."
            )
        note = (
            f"Rows are added up into periods of {period:g}, the last ending {show(new.index[-1])}."
        )
        for name in old:
            if name in kept:
                note += f" {name} is not added, but is the size at the end of each."
            elif abs(lost := old[name].sum() - new[name].sum()) > 1e-6:
                note += f" That leaves out {lost:,.10g} {name}, in periods observed only in part."
        changed = self._changed(add, np.full(len(new), float(period)), note)
        if "cases" in old:
            changed.earlier_cases += float(old["cases"][times <= edges[0] + 1e-8].sum())
        changed.earlier_rows = self._rows_until(changed._times[0] - period)
        if self._history is not None:
            changed._history = self._history.binned(new, times, edges, kept)
        return changed

    def _changed(
        self, change: Callable[[pd.DataFrame], pd.DataFrame], lengths: Floats, note: str
    ) -> Self:
        changed = copy.copy(self)
        changed.frame, changed._lengths = change(self.frame), lengths
        changed.as_published = None if self.as_published is None else change(self.as_published)
        changed.notes = (*self.notes, note)
        return changed


def _named(rows: pd.Index) -> str:
    return f"rows {show(rows[0])} to {show(rows[-1])}" if len(rows) > 1 else f"row {show(rows[0])}"
