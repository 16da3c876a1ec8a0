"""The methods of a `Panel` that blank its rows, share their counts out, or add them up."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import pandas as pd

from zoo.data.dates import Moment
from zoo.data.frames import chosen_columns
from zoo.data.levels import as_label
from zoo.data.outbreak import Outbreak
from zoo.data.panel_rows import PanelRows
from zoo.data.row_lengths import bin_edges


class PanelRepairs(PanelRows):
    """The repairs of an `Outbreak`, made in each group."""

    def binned(
        self, period: float, *, week_ends: str | None = None, sizes: str | Iterable[str] = ()
    ) -> Self:
        """Add the rows up into longer ones, which end at the same times in every group.

        Parameters
        ----------
        period : float
            The new rows' length, as for `Outbreak.binned`.
        week_ends : str, optional
            The weekday on which they end. By default they are counted back from the last row in
            which any group has a report.
        sizes : str or list of str, optional
            Columns that hold a number of people at a moment, which are not added.

        Returns
        -------
        Panel
            A copy with the longer rows.

        Examples
        --------
        Going on from the example of `zoo.Panel`:

        >>> panel.binned(2)["North"].frame["cases"].tolist()
        [5.0, 21.0]
        """
        kept = [] if sizes is None else chosen_columns(sizes, self._columns)
        groups = list(self.values())
        counts = pd.concat([x.frame for x in groups], axis=1)
        edges = bin_edges(counts, groups[0]._lengths, period, week_ends)
        return self._each(lambda x: x._binned(period, edges, [n for n in kept if n in x.frame]))

    def blanked(
        self,
        start: Moment,
        end: Moment | None = None,
        *,
        columns: str | Iterable[str] | None = None,
        groups: Any = None,
    ) -> Self:
        """Mark some rows as not observed.

        Parameters
        ----------
        start, end : date or float
            The first and the last row to blank. Without `end`, only the one row is blanked.
        columns : str or list of str, optional
            The columns to blank, by default all of them.
        groups : label or list of labels, optional
            The groups to blank them in, by default all of them.

        Returns
        -------
        Panel
            A copy with the blanks, and a note of them.

        Examples
        --------
        Going on from the example of `zoo.Panel`:

        >>> panel.blanked("2024-01-03", groups="North")["North"].frame["cases"].tolist()
        [1.0, 4.0, nan, 12.0]
        """
        return self._repaired(lambda x, own: x.blanked(start, end, columns=own), columns, groups)

    def spread(
        self,
        start: Moment,
        end: Moment,
        *,
        columns: str | Iterable[str] | None = None,
        groups: Any = None,
    ) -> Self:
        """Share each group's total of some rows out over them, to undo a backlog.

        Parameters
        ----------
        start, end : date or float
            The first and the last of those rows, as for `Outbreak.spread`.
        columns : str or list of str, optional
            The columns to spread. By default they are all but those named like a compartment.
        groups : label or list of labels, optional
            The groups that had the backlog, by default all of them.

        Returns
        -------
        Panel
            A copy with the shares, and a note of them.

        Examples
        --------
        Going on from the example of `zoo.Panel`:

        >>> even = panel.spread("2024-01-03", "2024-01-04", groups="South")
        >>> even["South"].frame["cases"].tolist()
        [nan, 2.0, 5.0, 5.0]
        """
        return self._repaired(lambda x, own: x.spread(start, end, columns=own), columns, groups)

    def _repaired(
        self, repair: Callable[[Outbreak, list[str] | None], Outbreak], columns: Any, groups: Any
    ) -> Self:
        if groups is None:
            groups = list(self)
        # A tuple is one label only where the labels are tuples.
        is_label = isinstance(groups, tuple) and isinstance(next(iter(self)), tuple)
        if is_label or isinstance(groups, str) or not isinstance(groups, Iterable):
            groups = [groups]
        chosen = {as_label(label): self[label] for label in groups}
        if columns is None:
            return self._each(lambda data: repair(data, None), chosen)
        names = chosen_columns(columns, dict.fromkeys(n for x in chosen.values() for n in x.frame))
        having = [label for label, x in chosen.items() if x.frame.columns.isin(names).any()]
        return self._each(lambda x: repair(x, [n for n in names if n in x.frame]), having)
