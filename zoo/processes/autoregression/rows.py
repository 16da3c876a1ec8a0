"""The data as the autoregression takes them: even rows, in counts, with their incomplete part."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.levels import Label
from zoo.data.outbreak import Outbreak
from zoo.data.repairs import is_size
from zoo.data.units import DAYS
from zoo.observation.known_shares import KnownShares, has_revisions, learn_shares, shifted
from zoo.processes.autoregression.batches import Mask, closed_weekdays, shared_out
from zoo.processes.floats import MAX_MEAN

# The fewest cases that a rate's usual value, and its lowest, are taken to stand for.
_USUAL_CASES, _LOWEST_CASES = 1000.0, 20.0
_MOSTLY = 0.8  # the share of whole numbers from which a series is taken to be counts
_HARDLY_KNOWN = 0.5  # a share of a row, below which the terms treat it as a blank


@dataclass(frozen=True, eq=False)
class Grid:
    """Even rows, on which the data's lie at `places`. A year's odd day or two makes no row."""

    places: Integers
    #: The length of a row in weeks, from a day up to 1.
    step: float
    #: Its length in days, if that is known.
    length: float | None
    #: The day on which each row ends, if they are dated.
    days: Floats | None

    @classmethod
    def of(cls, data: Outbreak) -> "Grid":
        apart = np.maximum(np.rint(np.diff(data.ends) / data.period), 1)
        places = np.append(0, apart.cumsum()).astype(np.int64)
        length = data.period * DAYS[data.unit] if data.unit else None
        days = np.interp(np.arange(places[-1] + 1), places, data._times) if data.dated else None
        return cls(places, float(np.clip((length or 7) / 7, 1 / 7, 1)), length, days)

    def __len__(self) -> int:
        return int(self.places[-1]) + 1

    def weekdays(self, rows: Integers) -> Floats:
        """Which of the seven each is, or -1 if the rows are not days."""
        return (rows % 7 if self.length == 1 else np.full(len(rows), -1)).astype(float)

    def days_of(self, rows: Integers) -> Floats:
        """For rows after the data too."""
        assert self.days is not None and self.length is not None
        last = np.minimum(rows, len(self) - 1)
        return self.days[last] + (rows - last) * self.length


@dataclass(frozen=True, eq=False)
class Counts:
    """One column in each group that has it. Arrays are over (row of the grid, group)."""

    name: str
    groups: list[Label | None]
    #: What is reported so far, in whole units and for a row of the usual length.
    seen: Floats
    #: What one of those is in the data's own terms: by group, and then for each row's length.
    unit: Floats
    units: Floats
    most: Floats
    negative: Mask  # the rows that were blanked for being below zero
    #: The weekdays on which nothing is reported, and the rows whose cases are in a later one.
    closed: Mask
    held: Mask
    known: KnownShares | None
    grid: Grid

    @staticmethod
    def usable(data: Outbreak, name: str) -> pd.Series:
        """Blank where it is negative, or is incomplete with no revisions to say by how much."""
        values = data.frame[name]
        is_short = False
        if data._history is None and data.incomplete_from is not None:
            is_short = (name == "cases" or "cases" not in data.frame) & (
                values.index >= data.incomplete_from
            )
        return values.mask((values < 0) | is_short)

    @classmethod
    def of(cls, name: str, groups: dict[Label | None, Outbreak], grid: Grid) -> "Counts":
        each = list(groups.values())
        values = np.full((len(grid), len(each)), np.nan)
        negative = np.zeros(values.shape, bool)
        values[grid.places] = np.column_stack([cls.usable(x, name) for x in each])
        negative[grid.places] = np.column_stack([x.frame[name] < 0 for x in each])
        unit = np.array([_unit(x[np.isfinite(x)]) for x in values.T])
        units = np.tile(unit, (len(grid), 1))
        if not is_size(name):
            units[grid.places] *= (each[0].periods / each[0].period)[:, None]
        most = np.floor(np.array([x.population or np.inf for x in each]) / unit).clip(max=MAX_MEAN)
        known = learn_shares(each, name) if any(has_revisions(x, name) for x in each) else None
        seen = values / units
        closed = closed_weekdays(seen) & (grid.length == 1 and not is_size(name))
        held = closed[np.arange(len(grid)) % 7] & ~(seen > 0)
        arrays = shared_out(seen, held), unit, units, most, negative, closed, held
        return cls(name, list(groups), *arrays, known, grid)

    def by_row(self, part: str, fill: float = 0.0) -> Floats:
        """One of the arrays of `KnownShares`, on the grid."""
        if self.known is None:
            return np.full(self.seen.shape, fill, float)
        values = np.moveaxis(getattr(self.known, part), 0, 1)
        found = np.full((len(self.grid), *values.shape[1:]), fill, float)
        found[self.grid.places] = values
        return found

    @property
    def complete(self) -> int:
        """How many of the first rows have nothing more to come."""
        return int((~np.logical_or.accumulate((self.by_row("pending") > 0).any(axis=1))).sum())

    @property
    def eventual(self) -> Floats:
        """What each row is expected to come to, where enough of it is known to say."""
        shares = self.by_row("shares", 1)
        return np.where(shares >= _HARDLY_KNOWN, self.seen / shares.clip(_HARDLY_KNOWN), np.nan)

    def reports(self, count: int, rng: np.random.Generator) -> Floats:
        """For `kernel.run_on`, over the incomplete rows. Each draw has its own known shares."""
        shares, pending, withdrawn, common, by_group, own = (
            self.by_row(part, float(part == "shares"))[self.complete :]
            for part in ("shares", "pending", "withdrawn", "common", "by_group", "own")
        )
        seen, shares = self.seen[self.complete :], shares.clip(1e-9)
        errors = np.einsum("tgk,nk->ntg", common, rng.standard_normal((count, common.shape[2])))
        errors += by_group * rng.standard_normal((count, 1, len(self.groups)))
        parts = (
            seen / shifted(shares, pending, np.exp(errors)),
            pending / shares,
            pending**2 * own,
            rng.standard_normal(errors.shape),
            np.where(withdrawn > 1e-6, 0, seen),
        )
        return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _unit(values: Floats) -> float:
    """What one case is worth in a series, which for a rate or a percentage has to be guessed."""
    positive = values[values > 0]
    if not len(positive) or np.mean(positive % 1 == 0) >= _MOSTLY:
        return 1.0
    if len(positive) < len(values):  # where there can be none, the least is likely one case
        return float(max(positive.min(), np.median(positive) / MAX_MEAN**0.5))
    return float(min(np.median(positive) / _USUAL_CASES, positive.min() / _LOWEST_CASES))
