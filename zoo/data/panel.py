"""Several outbreaks on one time axis."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import Moment, show
from zoo.data.group_messages import in_group
from zoo.data.levels import (
    EVERYBODY,
    Label,
    age_range,
    as_label,
    indexed,
    require_distinct,
    some_of,
    spelt,
)
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, require_known, unknown, warn
from zoo.markup import card

MAX_GROUPS = 5000
_MANY_EARLIER = 0.01  # of a group's people
# A group is taken for the total of the others if it is this close to them, in this many counts.
_SAME, _ENOUGH = 0.02, 20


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
        self._groups = _aligned(dict(zip(labels, groups.values(), strict=True)))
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
    def population(self) -> int:
        """The people in all the groups."""
        return sum(x.population for x in self.values())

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

        def added(tables: list[Any]) -> Any:
            return sum((x.reindex(columns=shared) for x in tables[1:]), tables[0][shared])

        whole = copy.copy(groups[0])
        whole.frame, whole.population = added([x.frame for x in groups]), self.population
        whole.earlier_cases = sum(x.earlier_cases for x in groups)
        published = [x.frame if x.as_published is None else x.as_published for x in groups]
        corrected = any(x.as_published is not None for x in groups)
        whole.as_published = added(published) if corrected else None
        earlier = [x.earlier_rows for x in groups]
        whole.earlier_rows = None if any(x is None for x in earlier) else added(earlier)
        whole._incomplete = _first_incomplete(groups)
        whole.notes = (*self.notes, f"The counts of {len(self)} groups are added up.")
        return whole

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
        edges = self._wide()._bin_edges(period, week_ends)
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
        changed._groups = _aligned(groups)
        return changed

    @property
    def _columns(self) -> list[str]:
        return list(dict.fromkeys(name for data in self.values() for name in data.frame))

    def _wide(self) -> "Wide":
        return Wide(self)

    def _warn_of_a_total(self) -> None:
        for name in self._columns:
            labels = [label for label, data in self.items() if name in data.frame]
            counts = np.array([self[label].frame[name].to_numpy() for label in labels])
            if (label := _total_among(labels, counts)) is not None:
                warn(
                    f"Group {label!r} seems to be the total of the others in {name!r}, so a "
                    "model would count those people twice. Leave it out, as in "
                    f"zoo.Panel({{k: v for k, v in panel.items() if k != {label!r}}})."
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
        )

    def __repr__(self) -> str:
        return f"Panel({self._heading()}: {some_of(self)})"

    def _repr_html_(self) -> str:
        rows = {
            spelt(label): {"population": x.population, "rows observed": x.frame.count().max()}
            | {f"{name}, summed": total for name, total in x.frame.sum(min_count=1).items()}
            for label, x in self.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", float).to_html(
            max_rows=20, na_rep="", float_format="{:,.10g}".format, border=0
        )
        return card(self._heading(), table, self.notes[:10])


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
        self._incomplete = _first_incomplete(groups)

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


def _total_among(labels: list[Label], counts: Floats) -> Label | None:
    """The label that holds the others, by its name or by its row of `counts`."""
    if len(labels) < 2:
        return None
    seen, known = np.isfinite(counts), np.nan_to_num(counts)
    others = known.sum(axis=0) - known
    comparable = seen & (seen.sum(axis=0) > 1)
    apart, own = (np.abs(known - others) * comparable).sum(axis=1), (known * comparable).sum(axis=1)
    adds_up = (len(labels) > 2) & (own >= _ENOUGH) & (apart <= _SAME * own)
    for label, matches, rest in zip(labels, adds_up, others, strict=True):
        is_named = spelt(label).strip().lower() in EVERYBODY or age_range(label) == (0, np.inf)
        if matches or (is_named and (rest > 0).any()):
            return label
    return None


def _first_incomplete(groups: Iterable[Outbreak]) -> Any:
    return min((x._incomplete for x in groups if x._incomplete is not None), default=None)


def _aligned(groups: Mapping[Label, Outbreak]) -> dict[Label, Outbreak]:
    """Copies that have every row that any of them has."""
    (first, example), *_ = groups.items()
    for label, data in groups.items():
        if (data.dated, data.unit, data.row_unit) != (
            example.dated,
            example.unit,
            example.row_unit,
        ):
            raise InputError(
                f"Group {first!r} has {_clock(example)}, and {label!r} has {_clock(data)}. Give "
                "every group the same kind of rows."
            )
    lengths = pd.concat([pd.Series(x._lengths, x.frame.index) for x in groups.values()])
    owners = np.repeat(np.arange(len(groups)), [len(x) for x in groups.values()])
    order = np.argsort(lengths.index, kind="stable")
    lengths, owners = lengths.iloc[order], owners[order]
    gaps, own = np.diff(example._as_times(lengths.index)), lengths.to_numpy()
    clash = np.where(gaps == 0, ~np.isclose(own[1:], own[:-1]), own[1:] > gaps * (1 + 1e-9))
    for i in np.flatnonzero(clash)[:1]:
        one, other = (
            f"{list(groups)[owners[k]]!r} has a row of length {own[k]:g} that ends at "
            f"{show(lengths.index[k])}"
            for k in (i, i + 1)
        )
        raise InputError(
            f"The groups' rows don't line up: {one}, and {other}. Give them rows of one length "
            "that end together, as with period= or data.binned(7, week_ends='saturday')."
        )
    lengths = lengths[~lengths.index.duplicated()]
    return {label: _on(label, x, lengths.index, lengths.to_numpy()) for label, x in groups.items()}


def _on(label: Label, data: Outbreak, index: pd.Index, lengths: Floats) -> Outbreak:
    moved = copy.copy(data)
    moved.frame, moved._lengths = data.frame.reindex(index).copy(), lengths
    if data.earlier_cases and index[0] < data.frame.index[0]:
        note = (
            f"The {data.earlier_cases:,.0f} cases before {show(data.frame.index[0])} are left out, "
            "since they may have come in the blank rows, where a model makes its own."
        )
        moved.earlier_cases, moved.notes = 0, (*data.notes, note)
        if data.earlier_cases > _MANY_EARLIER * data.population:
            warn(f"In {spelt(label)}: {note} To keep them, start every group at that row.")
    if data.as_published is not None:
        moved.as_published = data.as_published.reindex(index)
    if data.earlier_rows is not None:
        before = data.earlier_rows[data.earlier_rows.index < index[0]]
        moved.earlier_rows = before if len(before) else None
    return moved


def _clock(data: Outbreak) -> str:
    if data.dated:
        return "dates"
    rates = f", with rates per {data.unit}" * (data.unit != data.row_unit)
    return f"numbered {data.row_unit or 'row'}s{rates}"
