"""The removal times that were seen, checked and laid out in rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, is_number, positive_number, require_known
from zoo.processes.markov_sir.family import LARGER

MAX_INFECTED = 2000
MAX_ROWS = 2000


@dataclass(frozen=True, eq=False)
class ObservationWindow:
    """`until` is when watching stopped, or inf if the outbreak was seen to its end."""

    removals: Floats
    population: int
    until: float
    index_first: bool
    timeline: Timeline

    @classmethod
    def of(
        cls, data: object, index_case: str, until: float | None, period: float
    ) -> "ObservationWindow":
        if not isinstance(data, Events):
            raise InputError(
                f"This model needs Events, but was given {type(data).__name__}. Make them with "
                "zoo.Events(removal_times, population). For counts by row, use models.particle."
            )
        require_known("index_case", [index_case], ("unknown", "first_removed"))
        times = data.removal_times
        if until is not None and not (is_number(until) and times[0] <= until < np.inf):
            raise InputError(
                f"until is {until!r}. Give a number, on the clock of the removal times, that is "
                f"no earlier than the first of them ({times[0]:g})."
            )
        stop = np.inf if until is None else float(until)
        seen = Events(times[times <= stop], data.population)
        if (most := len(seen) if until is None else data.population) > MAX_INFECTED:
            found = "cases" if until is None else "people who may be infected by until"
            raise InputError(
                f"There are {most:,} {found}, and the limit is {MAX_INFECTED:,}. {LARGER}"
            )
        timeline = replace(_rows(seen, stop, positive_number("period", period)), source=seen)
        return cls(seen.removal_times, seen.population, stop, index_case != "unknown", timeline)

    @property
    def is_over(self) -> bool:
        return self.until == np.inf

    @property
    def horizon(self) -> float:
        return float(self.removals[-1]) if self.is_over else self.until

    @property
    def most_infected(self) -> int:
        return len(self.removals) if self.is_over else self.population

    @property
    def removed_by_edge(self) -> Integers:
        return np.append(0, self.timeline.by_span("removals").cumsum()).astype(np.int64)

    def moments(self, with_edges: bool) -> tuple[Floats, Integers, Integers]:
        """Times for the filter to stop at, the removals by each, and where the stops are in them.

        The stops are the ends of the rows, or else only `until`.
        """
        cases = len(self.removals)
        stops, before = self.timeline.edges[1:], self.removed_by_edge[1:]
        if not with_edges:
            kept = slice(0) if self.is_over else slice(-1, None)
            stops, before = stops[kept], before[kept]
        # A removal that rounding put just past the end of its row still belongs to that row.
        times = np.maximum.accumulate(np.insert(self.removals, before, stops))
        removed = np.insert(np.arange(1, cases + 1), before, before)
        return times, removed, before + np.arange(len(before))


def _rows(seen: Events, until: float, period: float) -> Timeline:
    """Rows on the removals' own clock, which may start before 0. The last may end early."""
    first, last = seen.removal_times[[0, -1]]
    end = last if until == np.inf else until
    if (count := (max(end, 0) - min(first, 0)) / period) > MAX_ROWS:
        raise InputError(
            f"From time 0, the removals span {count:,.0f} rows of period={period:g}, and the limit "
            f"is {MAX_ROWS:,}. Measure time from the outbreak's start, or give a longer period."
        )
    counts = seen.binned(period).frame["removals"]
    ends = counts.index.to_numpy(float)
    opening = ends[0] - period
    if until < np.inf:
        rows = max(len(ends), int(np.ceil(round((until - opening) / period, 9))))
        ends = np.append(ends[0] + period * np.arange(rows - 1), until)
    frame = pd.DataFrame({"removals": np.pad(counts, (0, len(ends) - len(counts)))}, ends)
    edges = np.append(opening, ends)
    rows_seen = Outbreak(frame, seen.population, period=np.diff(edges))
    return Timeline(rows_seen, 0.0, edges, np.arange(len(ends)))
