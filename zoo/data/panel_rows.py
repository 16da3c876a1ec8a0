"""The groups that a `Panel` holds, and keeping them all on the same rows."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import Moment, show
from zoo.data.group_messages import in_group
from zoo.data.levels import Label, as_label, spelt
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, unknown, warn

_MANY_EARLIER = 0.01  # of a group's people


class PanelRows(Mapping[Any, Outbreak]):
    """The base of `Panel`: a read-only dict of outbreaks that have the same rows."""

    _groups: dict[Label, Outbreak]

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

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def between(self, start: Moment | None = None, end: Moment | None = None) -> Self:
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

    def _each(
        self, change: Callable[[Outbreak], Outbreak], only: Iterable[Label] | None = None
    ) -> Self:
        """The panel with its groups changed. What was warned of at first is not said again."""
        changed, groups = copy.copy(self), dict(self._groups)
        for label in self if only is None else only:
            with in_group(label):
                groups[label] = change(groups[label])
        changed._groups = aligned(groups)
        return changed

    def _only(self, labels: Iterable[Label]) -> Self:
        kept = copy.copy(self)
        kept._groups = {label: self._groups[label] for label in labels}
        return kept

    @property
    def _columns(self) -> list[str]:
        return list(dict.fromkeys(name for data in self.values() for name in data.frame))


class _NoSuchGroup(InputError, KeyError):
    """A `KeyError` too, which `in` and `get` rely on."""

    def __str__(self) -> str:
        return str(self.args[0])


def aligned(groups: Mapping[Label, Outbreak]) -> dict[Label, Outbreak]:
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
        if data.earlier_cases > _MANY_EARLIER * (data.population or 0):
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
