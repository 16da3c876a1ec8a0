"""An outbreak run with and without scenarios, from a time that may lie inside its data.

All the runs of one draw start from the same state, stop and start at the same times, and take
their random numbers from equal generators. So scenarios that change nothing give equal runs.
"""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.paths import PAIRED, Paths
from zoo.data.dates import Moment
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.expressions import evaluate
from zoo.errors import InputError, warn
from zoo.plots.units import moment_name
from zoo.results.changes import Changes
from zoo.results.counting import people_in
from zoo.results.effects import value_in
from zoo.results.forecast import room_for, run_changed, warn_of_known_curves
from zoo.results.parts import total_part
from zoo.results.scenario import Scenario, Scenarios
from zoo.results.scenario_limits import SAME_TIME, time_parameters

MAX_ROWS_TO_END = 4096  # after the data, when no `until` is given
_PILOT_DRAWS, _FIRST_PILOT_ROWS = 200, 64
# An outbreak is over when fewer than this many are infected, and their number is not growing.
_OVER = 0.01
_ENDED_SHARE = 0.99
_VISIBLE = 0.01  # a change in a rate, as a share of it


class Question:
    """Scenarios and their `until`, checked against one outbreak before anything is run.

    `alternatives` are by name. A lone scenario, or a list of them, has the name "".
    """

    def __init__(
        self,
        scenario: Scenarios | Mapping[str, Scenarios],
        family: Family,
        until: Moment | None,
        draws: int,
        seed: int,
    ) -> None:
        family.require("given_data", "advance")
        self.family, self._draws, timeline = family, draws, family.timeline
        self.baseline = Changes([], family, draws, seed)
        self.alternatives = {
            name: Changes(each, family, draws, seed) for name, each in _named(scenario).items()
        }
        every = self.alternatives.values()
        starts = [changes.start for changes in every if changes.measures] or [timeline.end]
        self.start = min(starts)
        self.times = sorted({x for each in every for x in (*each.rate_times, *each.move_times)})
        self._knots = sorted({x for each in every for x in (*each.rate_times, *each.one_off_times)})
        if self.start < timeline.edges[0] - SAME_TIME:
            raise InputError(
                f"The scenario starts on {moment_name(timeline, self.start)}, before the model "
                f"does, on {moment_name(timeline, timeline.edges[0])}. Start it then or later, or "
                "fit the model again with an earlier time_zero."
            )
        self.stop = None if until is None else timeline.time("until", until)
        if self.stop is None:
            _require_an_end(family)
            return
        if self.stop < max(starts) + SAME_TIME:
            raise InputError(
                f"until={until!r} stops the count before a scenario starts, on "
                f"{moment_name(timeline, max(starts))}. Give a later time."
            )
        self._require_room(self.stop)

    @property
    def first_edge(self) -> int:
        """The edge of the data from which the runs start: the last that is not after `start`."""
        return int(np.searchsorted(self.family.timeline.edges, self.start + SAME_TIME)) - 1

    def runs(
        self, past: Paths, draws: Draws, seed: int, done: Callable[[], None]
    ) -> tuple[Paths, dict[str, Paths]]:
        """The baseline and each alternative, from the row in which the first scenario starts."""
        if self.first_edge < len(past.edges) - 1:
            past = self.family.rewound(past, self.first_edge, draws)
        carry = past.carry | {PAIRED: np.ones(draws.count)}
        for changes in self.alternatives.values():
            carry |= changes.effects.draws
        past = dataclasses.replace(past, carry=carry)
        for name, changes in self.alternatives.items():
            _warn_of_a_jump(repr(name) if name else "the scenario", changes, past)
        stop = self._ending(past, seed) if self.stop is None else self.stop
        self._require_room(stop)
        edges = self._edges(stop)
        warn_of_known_curves(self.family, stop)
        past, found = self._scheduled(past, edges, seed), []
        first = int(np.searchsorted(edges, self.start + SAME_TIME)) - 1
        for changes in (self.baseline, *self.alternatives.values()):
            found.append(self._run(past, edges, changes, seed).between(first, len(edges) - 1))
            done()
        return found[0], dict(zip(self.alternatives, found[1:], strict=True))

    def _run(self, past: Paths, edges: Floats, changes: Changes, seed: int) -> Paths:
        streams = np.random.default_rng([seed, 0])
        stops = [*self.times, self.start]
        return run_changed(past, edges, changes, stops, lambda: streams.spawn(1)[0], "The what-if")

    def _edges(self, stop: float) -> Floats:
        timeline = self.family.timeline
        edges = timeline.edges[self.first_edge :]
        if stop > timeline.end + SAME_TIME:
            rows = (stop - timeline.end) / timeline.data.period
            if (future := timeline.future(int(rows) + 1))[-1] < stop:  # short calendar months
                future = timeline.future(int(1.2 * rows) + 2)
            edges = np.append(edges, future[1:])
        return np.append(edges[edges < stop - SAME_TIME], stop)

    def _scheduled(self, past: Paths, edges: Floats, seed: int) -> Paths:
        """`past`, with its curves as fitted and then drawn ahead, and every scenario's knots."""
        schedule, end = self.family.schedule, self.family.timeline.end
        if schedule and schedule.wanders and edges[-1] > end + SAME_TIME:
            future = edges[edges > end - SAME_TIME]
            ahead = schedule.extended(past, future, np.random.default_rng([seed, 1]))
            knots = [past.knots.clip(max=end), np.full((len(past.knots), 1), end), ahead.knots]
            pieces = np.hstack([past.pieces, ahead.pieces])
            past = dataclasses.replace(past, pieces=pieces, knots=np.hstack(knots))
        # A knot can cut a step in two, so each run has those of all the others.
        return past.split_at(self._knots)

    def _ending(self, past: Paths, seed: int) -> float:
        """When the outbreak is over in nearly all of some draws, under every alternative."""
        timeline = self.family.timeline
        past = past.take(np.unique(np.linspace(0, self._draws - 1, _PILOT_DRAWS).astype(int)))
        settled = max(timeline.end, self.start, *self.times)
        rows = _FIRST_PILOT_ROWS
        while rows <= MAX_ROWS_TO_END:
            edges = self._edges(timeline.end + rows * timeline.data.period)
            rows *= 4
            if edges[-2] <= settled:
                continue
            start = self._scheduled(past, edges, seed)
            every = (self.baseline, *self.alternatives.values())
            going = np.max([_going(self._run(start, edges, x, seed)) for x in every], axis=0)
            if going[-1] <= 1 - _ENDED_SHARE:
                last = np.flatnonzero(np.append(True, going > 1 - _ENDED_SHARE))[-1]
                return self._with_late_reports(edges, last + 1)
        raise InputError(
            f"The outbreak or a scenario is still going {MAX_ROWS_TO_END:,} rows after the data. "
            "Give until (--until), a date or model time at which to stop counting."
        )

    def _with_late_reports(self, edges: Floats, over: int) -> float:
        """The first edge by which the data have ended, all has been reported and all has begun."""
        delay = max((len(column.delay or ()) for column in self.family.columns), default=0)
        starts = (x.start for each in self.alternatives.values() for x in each.measures)
        begun = max(starts, default=self.start)
        least = max(edges[over] + delay, self.family.timeline.end, begun + 2 * SAME_TIME)
        return float(edges[min(np.searchsorted(edges, least - SAME_TIME), len(edges) - 1)])

    def _require_room(self, stop: float) -> None:
        timeline, runs = self.family.timeline, len(self.alternatives) + 1
        rows = (stop - timeline.edges[self.first_edge]) / timeline.data.period
        if rows * self._draws * runs > (most := room_for(self.family)):
            raise InputError(
                f"{runs} runs of {rows:,.0f} rows for each of {self._draws:,} draws won't fit in "
                f"memory. Give an until (--until) that is at most "
                f"{most // (self._draws * runs):,} rows on, or fewer alternatives."
            )


def infected(paths: Paths) -> Floats:
    """How many are infected, over (draw, edge)."""
    return people_in(paths, paths.compartments.roles.infected, slice(None))


def _going(paths: Paths) -> Floats:
    """The share of draws in which the outbreak is not over, at the end of each span."""
    people = infected(paths)
    growing = people[:, 1:] > np.maximum(people[:, :-1], 1e-9)  # below that is the solver's error
    return ((people[:, 1:] > _OVER) | growing).mean(axis=0)


def _named(scenario: Scenarios | Mapping[str, Scenarios]) -> dict[str, Scenarios]:
    if not isinstance(scenario, Mapping):
        return {"": scenario}
    named = all(isinstance(name, str) and name.strip() for name in scenario)
    held = all(isinstance(x, Scenario | list | tuple) for x in scenario.values())
    if not (scenario and named and held):
        raise InputError(
            f"scenario is {scenario!r}. Give a zoo.Scenario, a list of them, or a mapping from "
            "names to those, like {'masks': zoo.Scenario(start, scale={'beta': 0.8})}."
        )
    return dict(scenario)


def _require_an_end(family: Family) -> None:
    declared = family.compartments
    if family.schedule and family.schedule.wanders:
        why = "Transmission keeps wandering in this model"
    elif declared.can_persist or not declared.roles.infected:
        why = "Births or lost immunity can keep this disease going for ever"
    else:
        return
    raise InputError(
        f"{why}, so the outbreak has no end to count to. Give until (--until), a date or model "
        "time at which to stop counting."
    )


def _warn_of_a_jump(who: str, changes: Changes, past: Paths) -> None:
    """Bringing a gradual change forward would also have altered the time before the scenario."""
    declared, timeline = past.compartments, changes.family.timeline
    for measure in changes.measures:
        given, shifts = (
            {x.name: effect for x, effect in each} for each in (measure.set, measure.shift)
        )
        names = time_parameters(declared) & {*given, *shifts}
        if not (names and timeline.edges[0] + SAME_TIME < measure.start < timeline.end):
            continue
        if isinstance(past.compartments, Expanded):
            past = total_part(changes.family).of(past)
        declared = past.compartments
        pieces = past.pieces[np.arange(len(past.knots)), (past.knots < measure.start).sum(axis=1)]
        usual = dict(zip((*declared.parameters, "N"), pieces.T, strict=True))
        usual |= dict.fromkeys(declared.names, np.ones(1)) | {"t": np.array([measure.start])}
        changed = usual | {x: value_in(past, given[x]) for x in names & set(given)}
        changed |= {x: changed[x] + value_in(past, shifts.get(x, 0.0)) for x in names}
        for flow in declared.flows:
            with np.errstate(all="ignore"):
                ratio = evaluate(flow.expression, changed) / evaluate(flow.expression, usual)
            if (gap := float(np.median(np.abs(ratio - 1)))) > _VISIBLE:
                warn(
                    f"With another {' and '.join(sorted(names))}, the rate of {flow.name!r} would "
                    f"already differ by about {gap:.0%} when {who} starts, on "
                    f"{moment_name(timeline, measure.start)}. So the rate jumps then, and what it "
                    "would have done earlier is not counted. To move the whole of the change, "
                    f"start the scenario when the model does, on "
                    f"{moment_name(timeline, timeline.edges[0])}."
                )
                break
