"""The levels of a population, such as ages or regions, and the labels that pick some of them."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.errors import InputError, unknown
from zoo.words import listed

type Label = str | int | tuple[str | int, ...]
type Mask = NDArray[np.bool]

#: The labels that stand for every level, unless a level has one of them.
EVERYBODY = ("all", "total", "all ages")
_MAX_NAMED = 6
_YEARS = r"(?: ?(?:years?|yrs?|y))?"
_CLOSED = re.compile(rf"(\d+)(?: ?(?:-|\N{{EN DASH}}|to|_) ?(\d+))?{_YEARS}")
_OPEN = re.compile(
    rf"(\d+){_YEARS} ?(?:\+|plus|(?:and|or) (?:over|older|above)){_YEARS}|(?:>=|≥) ?(\d+){_YEARS}"
)
_UNDER = re.compile(rf"(?:<|under) ?(\d+){_YEARS}")
_INTERVAL = re.compile(r"\[(\d+)(?:\.0)?, ?(?:(\d+)(?:\.0)?|inf)\)")


def as_label(given: Any) -> Label:
    """Text or a whole number, as a file and a saved fit can hold, or a tuple of them."""
    if isinstance(given, tuple | list):
        return tuple(_part(x) for x in given) if len(given) != 1 else _part(given[0])
    return _part(given)


def _part(given: Any) -> str | int:
    is_whole = isinstance(given, int | np.integer) and not isinstance(given, bool)
    return int(given) if is_whole else str(given)


def spelt(label: Label) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def indexed(name: str, label: Label) -> str:
    """The name of one level's part of something, as ArviZ writes it: `beta[0-4]`."""
    return f"{name}[{spelt(label)}]"


def some_of(labels: Iterable[Label]) -> str:
    """Labels for a message, of which only the first few are named."""
    shown = [repr(x) for x in labels]
    if len(shown) > _MAX_NAMED:
        shown[_MAX_NAMED - 1 :] = [f"{len(shown) - _MAX_NAMED + 1:,} more"]
    return listed(shown)


def age_range(label: Label) -> tuple[float, float] | None:
    """The first and the last age that a label such as "5-9", "75+" or "<1" names."""
    text = " ".join(spelt(label).lower().split())
    if found := _CLOSED.fullmatch(text):
        return float(found[1]), float(found[2] or found[1])
    if found := _OPEN.fullmatch(text):
        return float(found[1] or found[2]), math.inf
    if found := _UNDER.fullmatch(text):
        return 0.0, float(found[1]) - 1
    if found := _INTERVAL.fullmatch(text):
        return float(found[1]), float(found[2] or math.inf) - 1
    return None


def band_members(band: Label, labels: Sequence[Label]) -> Mask | None:
    """Which of some age bands make up a coarser one, or None if they don't add up to it."""
    wanted, ranges = age_range(band), [age_range(x) for x in labels]
    if wanted is None or None in ranges:
        return None
    first, last = np.array(ranges).T
    inside = (first >= wanted[0]) & (last <= wanted[1])
    # With bands like "0-5" and "5-10", a shared end is no overlap.
    shared_ends = bool(np.isin(last[last > first], first).any())
    overlaps = (first < wanted[1]) & (last > wanted[0])
    if not shared_ends:
        overlaps = (first <= wanted[1]) & (last >= wanted[0])
    if not inside.any() or (overlaps & ~inside).any() or first[inside].min() != wanted[0]:
        return None
    ends_there = wanted[1] in (last[inside].max(), math.inf)
    # A lone number may stand for the band that it begins, so no hole is sought after one.
    pieces = sorted(zip(first[inside], last[inside], strict=True))
    has_hole = any(a < b < c - 1 for (a, b), (c, _) in itertools.pairwise(pieces))
    return inside if ends_there and not has_hole else None


@dataclass(frozen=True)
class Levels:
    """The labels along each dimension. Arrays run over every combination, the last one fastest."""

    dims: tuple[str, ...]
    labels: tuple[tuple[Label, ...], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    @functools.cached_property
    def cells(self) -> tuple[Label, ...]:
        """The label of each level, which is a tuple where there are several dimensions."""
        if len(self.dims) == 1:
            return self.labels[0]
        return tuple(map(as_label, itertools.product(*self.labels)))

    @property
    def coords(self) -> dict[str, list[Any]]:
        """For xarray and PyMC. NetCDF can hold neither tuples nor a mixture of text and numbers."""
        return {
            dim: list(labels if all(isinstance(x, int) for x in labels) else map(spelt, labels))
            for dim, labels in zip(self.dims, self.labels, strict=True)
        }

    @property
    def kind(self) -> str:
        """What one level is called in a message."""
        return "group" if self.dims == ("group",) else f"level of {listed(self.dims)}"

    def __len__(self) -> int:
        return math.prod(self.shape)

    def names(self, name: str) -> tuple[str, ...]:
        return tuple(indexed(name, cell) for cell in self.cells)

    def labelled(self, values: Any, dims: tuple[str, ...]) -> xr.DataArray:
        """An array over `dims` and then the levels, with a dimension for each kind of level."""
        shaped = values.reshape(*values.shape[:-1], *self.shape)
        return xr.DataArray(shaped, self.coords, (*dims, *self.dims))

    def along(self, dim: str) -> "Levels":
        return Levels((dim,), (self.labels[self.dims.index(dim)],))

    def places(self, dim: str) -> NDArray[np.int64]:
        """Each level's position along one dimension."""
        return np.indices(self.shape)[self.dims.index(dim)].ravel()

    def members(self, label: Any) -> Mask | None:
        """The levels that a label stands for, or None if it stands for none.

        It may be a level's own, one along a single dimension, a coarser band of ages, or "all".
        """
        label = as_label(label)
        if (place := self._positions.get(spelt(label).strip())) is not None:
            return np.arange(len(self)) == place
        parts = label if isinstance(label, tuple) else (label,)
        if len(parts) == 1 and len(self.dims) > 1 and str(label).count(",") == len(self.dims) - 1:
            parts = tuple(x.strip() for x in str(label).split(","))
        chosen, free = np.ones(len(self), bool), list(self.dims)
        for part in parts:
            found = {dim: x for dim in free if (x := self._along(dim, part)) is not None}
            if not found and str(part).strip().lower() not in EVERYBODY:
                return None
            if len(found) > 1 and len(parts) < len(self.dims):
                raise InputError(
                    f"{part!r} is a level of both {listed(found)}. Name each level in full, like "
                    f"{self.cells[0]!r}."
                )
            for dim in list(found)[:1]:
                chosen &= found[dim][self.places(dim)]
                free.remove(dim)
        return chosen

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        return {spelt(cell).strip(): i for i, cell in enumerate(self.cells)}

    def _along(self, dim: str, part: Label) -> Mask | None:
        labels = self.labels[self.dims.index(dim)]
        same = np.array([spelt(x).strip() == spelt(part).strip() for x in labels])
        return same if same.any() else band_members(part, labels)

    def required(self, what: str, labels: Iterable[Any]) -> list[Mask]:
        """The `members` of each label. `what` has those labels, as the start of a sentence."""
        labels = [as_label(x) for x in labels]
        found = [self.members(x) for x in labels]
        if strange := [x for x, members in zip(labels, found, strict=True) if members is None]:
            choices = [spelt(x) for along in self.labels for x in along]
            message = str(unknown(self.kind, spelt(strange[0]), choices))
            nearest = re.search(r"did you mean (.*?\?)", message)
            raise InputError(
                f"{what} {some_of(strange)}, which {'are' if len(strange) > 1 else 'is'} no "
                f"{self.kind}.{f' Did you mean {nearest[1]}' if nearest else ''} "
                f"{self.described}. Use the same labels, or bands of ages that begin and end where "
                "levels do."
            )
        return [x for x in found if x is not None]

    @property
    def described(self) -> str:
        each = zip(self.dims, self.labels, strict=True)
        said = "; ".join(
            f"{'the groups' if dim == 'group' else f'the levels of {dim}'} are {some_of(labels)}"
            for dim, labels in each
        )
        return said[0].upper() + said[1:]

    def bands(self, name: str, given: Mapping[Any, Any], whole: bool) -> list[Mask]:
        """The members of each key of `given`, which share none and, if `whole`, leave none out."""
        found = self.required(f"{name} is given for", given)
        times = np.sum(found, axis=0) if found else np.zeros(len(self))
        if (times > 1).any():
            twice = some_of(x for x, count in zip(self.cells, times, strict=True) if count > 1)
            raise InputError(f"{name} is given more than once for {twice}. Keep one for each.")
        if whole and not times.all():
            absent = some_of(x for x, count in zip(self.cells, times, strict=True) if not count)
            raise InputError(f"{name} is not given for {absent}. Give it for every {self.kind}.")
        return found

    def keyed(self, name: str, given: Any) -> dict[Label, Any] | None:
        """What was given by level, as a dict by label. It is None for what is no such thing."""
        if isinstance(given, pd.DataFrame):
            given = given.stack()
        if isinstance(given, Mapping | pd.Series):
            keyed = {as_label(key): value for key, value in given.items()}
            if len(keyed) < len(given):
                raise InputError(f"{name} is given twice under one label. Keep one for each.")
            return keyed
        if not isinstance(given, list | tuple | np.ndarray) or not np.ndim(np.array(given, object)):
            return None
        values = np.array(given, object)
        if values.shape not in (self.shape, (len(self),)):
            raise InputError(
                f"{name} has {values.size} values, and there are {len(self)} levels. "
                f"{self.described}. Give one for each, or a dict by label."
            )
        return dict(zip(self.cells, values.ravel(), strict=True))


def is_by_level(given: Any) -> bool:
    """Whether it is one of the forms that `Levels.keyed` takes."""
    kinds = Mapping | pd.Series | pd.DataFrame | list | tuple
    return isinstance(given, kinds) or (isinstance(given, np.ndarray) and given.ndim > 0)


def require_distinct(what: str, labels: Sequence[Label]) -> None:
    """Labels become parts of names, so they must differ as text."""
    texts = pd.Index([spelt(x).strip() for x in labels])
    if texts.has_duplicates:
        raise InputError(
            f"{what} has {some_of(texts[texts.duplicated()].unique())} more than once. Give each "
            "a label of its own, or add them up."
        )
