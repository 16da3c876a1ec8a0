"""Several outbreaks on one time axis."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.cards import as_known
from zoo.data.dates import Moment, show
from zoo.data.group_messages import in_group
from zoo.data.levels import (
    Label,
    as_label,
    indexed,
    require_distinct,
    some_of,
    spelt,
)
from zoo.data.outbreak import Outbreak
from zoo.data.panel_rows import aligned
from zoo.data.panel_totals import everybody, first_incomplete, last_known, summed, total_among
from zoo.data.past_versions import as_they_stood
from zoo.data.revisions import Revisions, joined
from zoo.data.row_lengths import bin_edges
from zoo.errors import InputError, require_known, unknown, warn
from zoo.markup import card

MAX_GROUPS = 5000


class Panel(Mapping[Any, Outbreak]):
    """Outbreaks in several groups, such as ages or regions, on one time axis.

    It is a read-only dict from each group's label to its `Outbreak`. Give it to a model in place
    of an `Outbreak`. If the declaration is stratified, each label names a level, a coarser band
    of ages such as "65+", or "all". If it is not, the groups are separate outbreaks that share
    their parameters.

    Parameters
    ----------
    groups : dict
        An `Outbreak` for each label. A label is text or a whole number, or a tuple of them for
        data by both age and region. A row that a group lacks becomes a blank. The groups need not
        have the same columns.

    Attributes
    ----------
    notes : tuple of str
        What was understood of the file, or done to the counts.
    truth : dict
        The parameters that made simulated data. It is empty for real ones.

    See Also
    --------
    zoo.read : Makes one from a file, with `by=`.

    Examples
    --------
    >>> days = pd.date_range("2024-01-01", periods=4)
    >>> north = zoo.Outbreak(pd.DataFrame({"cases": [1, 4, 9, 12]}, days), 500)
    >>> south = zoo.Outbreak(pd.DataFrame({"cases": [2, 3, 7]}, days[1:]), 800)
    >>> panel = zoo.Panel({"North": north, "South": south})
    >>> panel["South"].frame["cases"].tolist()
    [nan, 2.0, 3.0, 7.0]
    """

    truth: Mapping[str, Any] = Outbreak.truth

    def __init__(self, groups: Mapping[Any, Outbreak]) -> None:
        if not isinstance(groups, Mapping) or not groups:
            raise InputError(
                "A Panel is made from a dict of one or more outbreaks, like "
                "zoo.Panel({'North': north, 'South': south}). To read a file, use zoo.read(by=)."
            )
        check_group_count(len(groups))
        for label, data in groups.items():
            if not isinstance(data, Outbreak):
                raise InputError(
                    f"Group {label!r} is a {type(data).__name__}. Give each group as "
                    "zoo.Outbreak(frame, population)."
                )
        labels = [as_label(x) for x in groups]
        require_distinct("The panel", labels)
        self._groups = aligned(dict(zip(labels, groups.values(), strict=True)))
        self._warn_of_a_total()

    def __getitem__(self, label: Any) -> Outbreak:
        if as_label(label) not in self._groups:
            raise _NoSuchGroup(unknown("group", label, map(spelt, self)))
        return self._groups[as_label(label)]

    def __contains__(self, label: object) -> bool:
        return as_label(label) in self._groups

    def __iter__(self) -> Iterator[Any]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of all the counts. `frame["cases"]` has a column for each group that has cases."""
        columns = {
            (name, spelt(label) if isinstance(label, tuple) else label): data.frame[name]
            for name in self._columns
            for label, data in self.items()
            if name in data.frame
        }
        return pd.DataFrame(columns).rename_axis(columns=["column", "group"])

    @property
    def sizes(self) -> pd.Series:
        """The population of each group, as `Compartments.stratify` takes it."""
        return pd.Series([x.population for x in self.values()], list(self), name="population")

    @property
    def population(self) -> Any:
        """The people in all the groups, or None if some group has no population."""
        return everybody(self.values())

    @property
    def known_on(self) -> Any:
        """The last day of report that any group knows of, or None."""
        return last_known(self.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """The groups' notes. One that not all of them have begins with its group's label."""
        every = [x.notes for x in self.values()]
        shared = set(every[0]).intersection(*every)
        said = (
            note if note in shared else f"{spelt(label)}: {note}"
            for label, data in self.items()
            for note in data.notes
        )
        return tuple(dict.fromkeys(said))

    def total(self) -> Outbreak:
        """Add the groups up into one outbreak.

        Returns
        -------
        Outbreak
            The columns that every group has. A row is blank if it is blank in any group.

        Examples
        --------
        Going on from the example of `zoo.Panel`:

        >>> panel.total().frame["cases"].tolist()
        [nan, 6.0, 12.0, 19.0]
        """
        groups = list(self.values())
        shared = [name for name in self._columns if all(name in x.frame for x in groups)]
        if not shared:
            raise InputError(
                "No column is in every group, so there is nothing to add up. Make a Panel of the "
                "groups that have the column you want."
            )
        return summed(groups, shared, self.notes)

    def as_of(self, day: Moment) -> "Panel":
        """Give every group as it stood on an earlier day.

        Parameters
        ----------
        day : date or float
            The last day of report to include, as for `Outbreak.as_of`.

        Returns
        -------
        Panel
            A copy that knows of nothing later. A group is blank in rows that it did not yet have.

        Examples
        --------
        >>> pairs = pd.MultiIndex.from_tuples([(1, 1), (1, 3), (2, 3), (3, 3)])
        >>> added = pd.DataFrame({"cases": [2, 5, 4, 1]}, pairs)
        >>> north = zoo.Outbreak(added.groupby(level=0).sum(), revisions=added)
        >>> zoo.Panel({"North": north}).as_of(2)["North"].frame["cases"].tolist()
        [2.0, 0.0]
        """
        then = copy.copy(self)
        then._groups = as_they_stood(self._groups, day)
        return then

    def between(self, start: Moment | None = None, end: Moment | None = None) -> "Panel":
        """Keep only the rows from one to another, in every group.

        Parameters
        ----------
        start, end : date or float, optional
            The first and the last row to keep, as for `Outbreak.between`.

        Returns
        -------
        Panel
            A copy with those rows.

        Examples
        --------
        Going on from the example of `zoo.Panel`:

        >>> panel.between("2024-01-03")["North"].earlier_cases
        5.0
        """
        return self._each(lambda data: data.between(start, end))

    def binned(
        self, period: float, *, week_ends: str | None = None, sizes: str | Iterable[str] = ()
    ) -> "Panel":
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
        kept = [sizes] if isinstance(sizes, str) else list(sizes)
        require_known("column", kept, self._columns)
        wide = self._wide()
        edges = bin_edges(wide.frame, wide._lengths, period, week_ends)
        return self._each(lambda x: x._binned(period, edges, [n for n in kept if n in x.frame]))

    def blanked(
        self,
        start: Moment,
        end: Moment | None = None,
        *,
        columns: str | Iterable[str] | None = None,
        groups: Any = None,
    ) -> "Panel":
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
    ) -> "Panel":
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

    def with_rates_per(self, unit: str) -> "Panel":
        """Change the unit of model time, and so of every rate, for numbered rows.

        Parameters
        ----------
        unit : {"hour", "day", "week", "month", "year"}
            The new unit, as for `Outbreak.with_rates_per`.

        Returns
        -------
        Panel
            A copy in that unit. The rows keep their numbers.

        Examples
        --------
        >>> weeks = zoo.Outbreak(pd.DataFrame({"cases": [3, 8, 15]}, [1, 2, 3]), 500, unit="week")
        >>> zoo.Panel({"North": weeks}).with_rates_per("day")["North"].period
        7.0
        """
        return self._each(lambda data: data.with_rates_per(unit))

    def _repaired(
        self, repair: Callable[[Outbreak, list[str] | None], Outbreak], columns: Any, groups: Any
    ) -> "Panel":
        if groups is None:
            groups = list(self)
        # A tuple is one label only where the labels are tuples.
        is_label = isinstance(groups, tuple) and isinstance(next(iter(self)), tuple)
        if is_label or isinstance(groups, str) or not isinstance(groups, Iterable):
            groups = [groups]
        chosen = {as_label(label): self[label] for label in groups}
        if columns is None:
            return self._each(lambda data: repair(data, None), chosen)
        names = [columns] if isinstance(columns, str) else list(columns)
        require_known("column", names, dict.fromkeys(n for x in chosen.values() for n in x.frame))
        having = [label for label, x in chosen.items() if x.frame.columns.isin(names).any()]
        return self._each(lambda x: repair(x, [n for n in names if n in x.frame]), having)

    def _each(
        self, change: Callable[[Outbreak], Outbreak], only: Iterable[Label] | None = None
    ) -> "Panel":
        """The panel with its groups changed. What was warned of at first is not said again."""
        changed, groups = copy.copy(self), dict(self._groups)
        for label in self if only is None else only:
            with in_group(label):
                groups[label] = change(groups[label])
        changed._groups = aligned(groups)
        return changed

    def _only(self, labels: Iterable[Label]) -> "Panel":
        kept = copy.copy(self)
        kept._groups = {label: self._groups[label] for label in labels}
        return kept

    @property
    def _columns(self) -> list[str]:
        return list(dict.fromkeys(name for data in self.values() for name in data.frame))

    def _wide(self) -> "Wide":
        return Wide(self)

    def _warn_of_a_total(self) -> None:
        for name in self._columns:
            labels = [label for label, data in self.items() if name in data.frame]
            counts = np.array([self[label].frame[name].to_numpy() for label in labels])
            if (label := total_among(labels, counts)) is not None:
                warn(
                    f"Group {label!r} seems to be the total of the others in {name!r}, so a "
                    "model would count those people twice. Leave it out, as in "
                    f"zoo.Panel({{k: v for k, v in panel.items() if k != {label!r}}}). "
                    "zoo.forecast allows for it."
                )
                return

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def _heading(self) -> str:
        index = next(iter(self.values())).frame.index
        return (
            f"{len(self):,} group{'s' * (len(self) > 1)}, {len(index):,} rows of "
            f"{', '.join(self._columns)} from {show(index[0])} to {show(index[-1])}"
            f"{as_known(last_known(x for x in self.values() if x._history))}"
        )

    def __repr__(self) -> str:
        return f"Panel({self._heading()}: {some_of(self)})"

    def _repr_html_(self) -> str:
        rows = {
            spelt(label): {"population": x.population, "rows observed": x.frame.count().max()}
            | {f"{name}, summed": total for name, total in x.frame.sum(min_count=1).items()}
            for label, x in self.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", float)
        if table["population"].isna().all():
            table = table.drop(columns="population")
        html = table.to_html(max_rows=20, na_rep="", float_format="{:,.10g}".format, border=0)
        return card(self._heading(), html, self.notes[:10])


class _NoSuchGroup(InputError, KeyError):
    """A `KeyError` too, which `in` and `get` rely on."""

    def __str__(self) -> str:
        return str(self.args[0])


class Wide(Outbreak):
    """A panel as the engine takes it: one table, with columns named like `cases[North]`."""

    def __init__(self, panel: Panel) -> None:
        groups = list(panel.values())
        vars(self).update(vars(groups[0]))
        self.panel, self.population, self.notes = panel, panel.population, panel.notes
        self.frame = pd.DataFrame(
            {
                indexed(name, label): data.frame[name]
                for name in panel._columns
                for label, data in panel.items()
                if name in data.frame
            }
        )
        # What came before the first row is known by group, and is read from there.
        self.earlier_cases, self.as_published, self.earlier_rows = 0, None, None
        self._incomplete, self.known_on = first_incomplete(groups), panel.known_on
        vars(self).pop("_history", None)

    @cached_property
    def _history(self) -> Revisions | None:  # type: ignore[override]
        """Made only when asked for, since it has a column for every group."""
        parts = [
            x._history.of_columns({name: indexed(name, label) for name in x.frame})
            for label, x in self.panel.items()
            if x._history is not None
        ]
        return joined([x for x in parts if x is not None]) if parts else None

    def as_of(self, day: Moment) -> "Wide":
        return Wide(self.panel.as_of(day))

    def between(self, start: Moment | None = None, end: Moment | None = None) -> "Wide":
        return Wide(self.panel.between(start, end))

    def require_counts(self, columns: Iterable[str], remedy: str) -> None:
        """`columns` are named without their groups."""
        names = list(columns)
        for label, data in self.panel.items():
            with in_group(label):
                data.require_counts([x for x in names if x in data.frame], remedy)

    def summed(self) -> Outbreak:
        """Each column over whichever groups observed it, for questions about the column itself."""
        whole, table = copy.copy(next(iter(self.panel.values()))), self.panel.frame
        sums = {name: table[name].sum(axis=1, min_count=1) for name in self.panel._columns}
        whole.frame, whole.population = pd.DataFrame(sums), self.population
        whole._history = None
        return whole


def one_table(data: Outbreak | Panel) -> Outbreak:
    return Wide(data) if isinstance(data, Panel) else data


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """A table with a `column` and perhaps a `group`, with its columns named as `Wide` has them."""
    if "group" not in table:
        return table
    names = list(map(indexed, table["column"], table["group"]))
    return table.assign(column=names).drop(columns="group")


def check_group_count(count: int) -> None:
    if count > MAX_GROUPS:
        raise InputError(
            f"There are {count:,} groups, and a Panel holds at most {MAX_GROUPS:,}. Add them up "
            "into larger ones, or keep only some."
        )
