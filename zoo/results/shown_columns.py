"""The columns of a fit as its figures show them: by group, added up, or as a share positive."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.plots.grid import Block, block
from zoo.plots.units import per_row
from zoo.results.goodness import FittedColumn, fitted_columns
from zoo.results.parts import grouping_of


@dataclass(frozen=True, eq=False)
class Shown:
    """The sum of some groups' columns, which is often just one."""

    family: Family
    columns: list[Column]

    @property
    def names(self) -> list[str]:
        return [x.name for x in self.columns]

    @property
    def is_survey(self) -> bool:
        return bool(getattr(self.columns[0].noise, "is_survey", False))

    @property
    def label(self) -> str:
        first = self.columns[0]
        if first.running_total:
            return f"{first.heading}, running total"
        if self.is_survey:
            return f"{first.heading} (% of those tested)"
        rate = per_row(self.family.timeline.data)
        unit = "(share)" if first.is_share else rate if first.is_flow else "(people)"
        return f"{first.heading} {unit}"

    def of(self, paths: Paths) -> Floats:
        """The reports over (draw, span) or, for a survey, the percentage who'd test positive."""
        if not self.is_survey:
            return functools.reduce(np.add, (paths.reports[x] for x in self.names))
        (column,) = self.columns
        tested = column.noise.scales(paths.carry, column.name, paths.edges)
        return 100 * paths.expected[column.name] / np.where(tested > 0, tested, np.nan)

    def seen(self, table: pd.DataFrame) -> pd.Series:
        """A row is blank if any of the groups' is."""
        return table.reindex(columns=self.names).sum(axis=1, skipna=False)

    def tested(self) -> pd.Series:
        """For a survey, in each row of the data."""
        (column,), timeline = self.columns, self.family.timeline
        sizes = column.noise.scales({}, column.name, timeline.edges)[timeline.rows]
        return pd.Series(sizes, timeline.data.frame.index)

    def fitted(self, by_name: dict[str, FittedColumn]) -> FittedColumn | None:
        """In the rows that all of its groups have."""
        if any(x not in by_name for x in self.names):
            return None
        each = [by_name[x] for x in self.names]
        times = functools.reduce(pd.Index.intersection, (x.times for x in each))
        sums: dict[str, Any] = {
            part: sum(getattr(x, part)[..., x.times.get_indexer(times)] for x in each)
            for part in ("observed", "expected", "predicted")
        }
        return dataclasses.replace(each[0], times=times, **sums) if len(times) else None

    def course(self, past: Paths, fitted: FittedColumn | None) -> tuple[pd.Index, Floats] | None:
        """What its bands are drawn from. A sum has them also where a group's row is blank."""
        if fitted and not self.is_survey and (len(self.columns) == 1 or fitted.running_total):
            return fitted.times, fitted.predicted
        if self.columns[0].running_total:
            return None
        timeline = self.family.timeline
        return timeline.data.frame.index, self.of(past)[:, timeline.rows]


def column_blocks(
    family: Family, levels: Any, columns: list[Column] | None = None
) -> tuple[list[Block], list[list[Shown]]]:
    """The panels of each column that has any data, and what each of them shows."""
    grouping, table = grouping_of(family), family.observed
    by_heading: dict[str, list[Column]] = {}
    for column in family.columns if columns is None else columns:
        by_heading.setdefault(column.heading, []).append(column)
    blocks, shown = [], []
    for each in by_heading.values():
        if columns is None and table[[x.name for x in each]].isna().all(axis=None):
            continue
        first = Shown(family, each[:1])
        groups = {x.group: grouping.members[x.group] for x in each} if grouping else None
        adds = not (each[0].is_share or first.is_survey)
        found = block(first.label, grouping.levels if grouping else None, levels, groups, adds)
        shown.append([Shown(family, [each[i] for i in x.places]) for x in found.views])
        for i, (view, own) in enumerate(zip(found.views, shown[-1], strict=True)):
            seen = table[own.names].notna()
            if (seen.any(axis=1) & ~seen.all(axis=1)).any():
                found.views[i] = view._replace(title=f"{view.title}\n(data where none is blank)")
        blocks.append(found)
    return blocks, shown


def fitted_by_name(family: Family, past: Paths) -> dict[str, FittedColumn]:
    return {x.name: x for x in fitted_columns(family, past)}
