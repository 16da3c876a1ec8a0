"""What a final size counts: people infected, or reported cases."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.dynamics.roles import downstream
from zoo.errors import InputError, require_known

KINDS = ("infections", "reports")


def report_column(family: Family) -> Column | None:
    """The column that counts cases by row: `cases`, or else one of onsets or of removals."""
    counts = [column for column in family.columns if column.is_flow]
    of_cases = {"cases", "removals", *family.compartments.roles.infections}
    named = [column for column in counts if column.name == "cases"]
    return next(iter(named or (x for x in counts if of_cases >= dict(x.weights).keys())), None)


@dataclass(frozen=True, eq=False)
class Counting:
    """The reports of a `column` or, if there is none, infections."""

    family: Family
    column: Column | None
    #: Where infections stand in for the reports of several groups, the columns of those.
    also: tuple[Column, ...] = ()

    @classmethod
    def chosen(cls, family: Family, of: str | None) -> "Counting":
        column = report_column(family)
        if of is None:
            return cls(family, column if column and column.name == "cases" else None)
        require_known("unit of a final size,", [of], KINDS)
        if of == "reports" and column is None:
            raise InputError(
                "No column of these data counts cases row by row, so there are no reports to add "
                "up. Ask for the final size of 'infections'."
            )
        return cls(family, column if of == "reports" else None)

    @property
    def of(self) -> str:
        return "reports" if self.column else "infections"

    @property
    def unit(self) -> str:
        if not self.column:
            return "people infected"
        return f"reported {self.column.name.replace('final_size', 'cases')}"

    @property
    def earlier(self) -> float:
        """The reports that came before the first row."""
        is_cases = self.column is None or self.column.name == "cases"
        return float(self.family.timeline.data.earlier_cases) if is_cases else 0.0

    @property
    def _earlier_spans(self) -> int:
        """The spans whose cases are among the earlier ones: any run-in, and a blank first row.

        A running total that starts above 0 leaves that row blank.
        """
        timeline = self.family.timeline
        first = timeline.data.frame.iloc[0].get("cases", 0)
        return int(timeline.rows[0] + np.isnan(first)) if self.earlier else 0

    @property
    def flows(self) -> list[Flow]:
        declared = self.family.compartments
        if self.column:
            return [flow for flow in declared.flows if flow.name in dict(self.column.weights)]
        roles = declared.roles
        return [
            flow
            for flow in declared.flows
            if flow.name in roles.infections
            or (flow.target in roles.infected and flow.source in (None, *roles.susceptible))
        ]

    def by_span(self, paths: Paths) -> Floats:
        return paths.reports[self.column.name] if self.column else _total(paths, self.flows)

    def so_far(self, paths: Paths, use_data: bool, stop: float) -> Floats:
        """The count from before time 0 until `stop`, or the end of a run over the data."""
        timeline, counts = self.family.timeline, self.by_span(paths)
        kept = timeline.edges[1:] <= stop + 1e-9
        if self.column:
            kept[: self._earlier_spans] = False
        if self.column and use_data:
            seen = timeline.by_span(self.column.name)
            if (rest := paths.carry.get(f"to come {self.column.name}")) is not None:
                seen = seen + np.pad(rest, ((0, 0), (len(seen) - rest.shape[1], 0)))
            counts = np.where(np.isnan(seen), counts, seen)
        if self.column and np.isnan(counts).any():
            raise InputError(
                f"The likelihood of {self.column.name!r} looks back over earlier rows, so it says "
                "nothing of the time that no row covers. Add that time to the data as blank rows."
            )
        return self.at_start(paths) + counts[:, kept].sum(axis=1)

    def at_start(self, paths: Paths) -> Floats:
        """Those who were counted by time 0. Earlier cases who are still infected count once."""
        if self.column:
            share = paths.carry.get(f"share {self.column.name}", 1)
            return np.maximum(self._passed(paths, self.flows) * share, self.earlier)
        infected = self.family.compartments.roles.infected
        return people_in(paths, infected, 0) + self.recovered_earlier(paths)

    def recovered_earlier(self, paths: Paths) -> Floats:
        """The people behind the earlier cases who are no longer infected at time 0."""
        declared = self.family.compartments
        flows = Counting.chosen(self.family, None)._case_flows()
        run_in = _total(paths, flows)[:, : self._earlier_spans].sum(axis=1)
        people = self.earlier / np.maximum(paths.carry.get("share cases", 1), 1e-12)
        people = np.maximum(people - self._passed(paths, flows) - run_in, 0)
        if declared.can_persist:
            return people
        immune = set(declared.names) - _leading_to(declared, declared.roles.infected)
        return np.minimum(people, people_in(paths, immune, 0))

    def at_risk(self, paths: Paths) -> Floats:
        """The most who can ever have been infected, which has no limit if some can be twice."""
        declared = self.family.compartments
        if declared.can_persist or not declared.roles.infected:
            return np.full(len(paths.states), np.inf)
        exposed = _leading_to(declared, declared.roles.infected)
        return people_in(paths, exposed, 0) + Counting(self.family, None).recovered_earlier(paths)

    def left(self, paths: Paths) -> Floats:
        """The people who may yet be counted when a run ends."""
        sources = [flow.source for flow in self.flows if flow.source]
        return people_in(paths, _leading_to(self.family.compartments, sources), -1)

    def _case_flows(self) -> list[Flow]:
        named = [flow for flow in self.family.compartments.flows if flow.name == "cases"]
        return self.flows if self.column or not named else named

    def _passed(self, paths: Paths, flows: list[Flow]) -> Floats:
        """Those infected at time 0 who are already past these flows."""
        declared = self.family.compartments
        later = (downstream(declared.flows, x.target, declared.roles.susceptible) for x in flows)
        return people_in(paths, set(declared.roles.infected) & set().union(*later), 0)


def _leading_to(declared: Compartments, ends: Collection[str]) -> set[str]:
    found, size = set(ends), -1
    while size < len(found):
        size = len(found)
        found |= {flow.source for flow in declared.flows if flow.source and flow.target in found}
    return found


def people_in(paths: Paths, names: Collection[str], edge: int | slice = 0) -> Floats:
    """How many are in these compartments, over draws and over the edges of a slice."""
    return paths.states[:, edge, [name in names for name in paths.compartments.names]].sum(axis=-1)


def _total(paths: Paths, flows: list[Flow]) -> Floats:
    names = [flow.name for flow in flows]
    return paths.flows[:, :, [name in names for name in paths.compartments.flow_names]].sum(axis=2)
