"""The regression's table: a line for each row of each series, with its growth and its terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.processes.autoregression import kernel
from zoo.processes.autoregression.calendar import holiday_terms
from zoo.processes.autoregression.rows import Counts
from zoo.processes.autoregression.season import Season, own_season

_SEASON, _HOLIDAYS = ("season", "calendar"), ("holiday", "after_holiday")
_HISTORY = ("history_season", "history_calendar", "history_height")
_NEXT_TO_NONE = 0.2  # cases in a row
_UNSETTLED = 0.1  # the share of a row that is still to come, above which it is not learnt from


@dataclass(frozen=True, eq=False)
class Design:
    """One column. Its arrays are over (row, group), for the rows of the grid from `first` on."""

    counts: Counts
    first: int
    seasons: tuple[Season | None, Season | None]  # its own, and that of the history
    holidays: Any
    #: All the kernel's terms, on a last axis. Those of the date are the same in every group.
    terms: Floats
    #: The count that each row grows from, with the offset, and the relative variance of its growth.
    bases: Floats
    variances: Floats
    #: Whether earlier rows give a prediction of it, and whether it is learnt from.
    predicted: Any
    used: Any
    #: What is remembered after the last complete row.
    memory: Floats

    @classmethod
    def of(cls, counts: Counts, first: int, history: Season | None, holidays: Any) -> "Design":
        grid, eventual, series = counts.grid, counts.eventual, len(counts.groups)
        weekdays = grid.weekdays(np.arange(len(grid)))

        def followed(rows: int, kept: int) -> tuple[Floats, Floats]:
            memory, found = kernel.new_memory(series), np.empty((kept, series, kernel.TERMS + 4))
            kernel.follow(memory, eventual[:rows], weekdays, kernel.smoothing(grid.step), found)
            return memory, found

        found, memory = followed(len(grid), len(grid) - first)[1], followed(counts.complete, 0)[0]
        bases, variances, levels, earlier = np.moveaxis(found[..., kernel.TERMS :], -1, 0)
        seen = np.isfinite(eventual[first:]) & (counts.by_row("pending")[first:] < _UNSETTLED)
        # A long run of zeros would otherwise pass for evidence that nothing ever changes.
        used = seen & (earlier > 1) & (levels > kernel.OFFSET + _NEXT_TO_NONE)
        own = None if grid.days is None else own_season(grid.days, eventual)
        arrays = found[..., : kernel.TERMS], bases, variances, earlier > 0
        return cls(
            counts, first, (own, history), holidays, *arrays, used if used.any() else seen, memory
        )

    @property
    def date_names(self) -> tuple[str, ...]:
        own, history = (x is not None for x in self.seasons)
        return _SEASON * own + _HISTORY * history + _HOLIDAYS * (self.holidays is not None)

    def date_terms(self, rows: Integers) -> Floats:
        """Over (row, term), for any rows of the grid or after it."""
        grid, (own, history) = self.counts.grid, self.seasons
        if own is None or grid.length is None or not len(rows):
            return np.zeros((len(rows), len(self.date_names)))
        days = grid.days_of(rows)
        # A season's growth is from one week to the next, so a row is matched by its middle.
        middles, weeks = days + (7 - grid.length) / 2, grid.length / 7
        parts = [own.terms(middles)[:, :2] * weeks]
        if history is not None:
            parts.append(history.terms(middles) * weeks)
        if self.holidays is not None:
            parts.append(holiday_terms(self.holidays, days, grid.length))
        return np.hstack(parts)

    @property
    def rows(self) -> Integers:
        return np.arange(self.first, len(self.counts.grid))


@dataclass(frozen=True, eq=False)
class Table:
    """The lines of every column, in order of column and then of time."""

    names: tuple[str, ...]
    terms: Floats
    growth: Floats
    variances: Floats
    #: Lines of the same row and column have the same number, which counts from 0.
    rows: Integers

    @classmethod
    def of(cls, designs: Sequence[Design], pooled: bool) -> "Table":
        names = (*kernel.OWN_TERMS, *kernel.POOLED_TERMS * pooled)
        terms, growth, variances, rows = [], [], [], []
        for i, x in enumerate(designs):
            row = np.nonzero(x.used)[0]
            terms.append(np.hstack([x.terms[x.used][:, : len(names)], x.date_terms(x.rows)[row]]))
            growth.append(kernel.growth_to(x.counts.eventual[x.first :], x.bases)[x.used])
            variances.append(x.variances[x.used])
            rows.append(row + i * len(x.rows))
        numbers = np.unique(np.concatenate(rows), return_inverse=True)[1]
        arrays = np.vstack(terms), np.concatenate(growth), np.concatenate(variances)
        return cls((*names, *designs[0].date_names), *arrays, numbers)
