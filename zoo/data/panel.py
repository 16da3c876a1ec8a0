"""Several outbreaks on one time axis."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.cards import as_known, panel_card
from zoo.data.dates import Moment, extent
from zoo.data.group_messages import in_group
from zoo.data.levels import Label, as_label, indexed, require_distinct, some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel_repairs import PanelRepairs
from zoo.data.panel_rows import aligned
from zoo.data.panel_totals import everybody, first_incomplete, last_known, summed, total_among
from zoo.data.past_versions import as_they_stood
from zoo.data.revisions import Revisions, joined
from zoo.errors import InputError, warn

MAX_GROUPS = 5000


class Panel(PanelRepairs):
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

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of all the counts. `frame["cases"]` has a column for each group that has cases."""
        columns = {
            (name, spelt(label) if isinstance(label, tuple) else label): counts
            for name, label, counts in self._series()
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

    def _series(self) -> Iterator[tuple[str, Label, pd.Series]]:
        """Each column's name, with the label and the counts of each group that has it."""
        for name in self._columns:
            yield from (
                (name, label, x.frame[name]) for label, x in self.items() if name in x.frame
            )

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

    def _heading(self) -> str:
        index = next(iter(self.values())).frame.index
        return (
            f"{len(self):,} group{'s' * (len(self) > 1)}, {len(index):,} rows of "
            f"{', '.join(self._columns)} {extent(index)}{as_known(self.values())}"
        )

    def __repr__(self) -> str:
        return f"Panel({self._heading()}: {some_of(self)})"

    def _repr_html_(self) -> str:
        return panel_card(self._groups, self._heading(), self.notes)


class Wide(Outbreak):
    """A panel as the engine takes it: one table, with columns named like `cases[North]`."""

    def __init__(self, panel: Panel) -> None:
        groups = list(panel.values())
        vars(self).update(vars(groups[0]))
        self.panel, self.population, self.notes = panel, panel.population, panel.notes
        self.frame = pd.DataFrame({indexed(name, label): x for name, label, x in panel._series()})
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


def one_table[Other](data: Panel | Other) -> "Wide | Other":
    return Wide(data) if isinstance(data, Panel) else data


def each_group(data: Outbreak | Panel) -> dict[Any, Outbreak]:
    """By label. A lone outbreak has the label None."""
    return dict(data) if isinstance(data, Panel) else {None: data}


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
