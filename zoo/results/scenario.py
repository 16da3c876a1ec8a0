"""What if: changes made to an outbreak after its data end."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import Moment
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, is_number, require_known
from zoo.observation.own_family import OwnFamily
from zoo.results.scenario_limits import require_possible_rates, require_supported


@dataclass(frozen=True)
class Scenario:
    """From `start` (a date or a model time, after the data) until `end`, or for good:

    `scale` multiplies parameters or flows, as in {"beta": 0.7}. `set` gives parameters new
    values. `move` takes people from one compartment to another, once, at `start`:
    {("S", "R"): 5000} moves that many or all there are, and {("S", "R"): "30%"} that share.
    People who are moved into infection count as infections, and as cases, in that row.

    Its results are paired draw by draw with those of the same call without a scenario, so their
    difference is the effect of the scenario alone.
    """

    start: Moment
    _: KW_ONLY
    end: Moment | None = None
    scale: Mapping[str, float] | None = None
    set: Mapping[str, float] | None = None
    move: Mapping[Any, float | str] | None = None


class Move(NamedTuple):
    source: int
    target: int
    share: float  # of the source
    most: float  # people


class Changes:
    """A scenario checked against one fit. `family` is the one to advance with."""

    def __init__(self, scenario: Scenario, family: Family) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario is {scenario!r}. Make one with zoo.Scenario(start, ...).")
        timeline, declared = family.timeline, family.compartments
        self.start = timeline.time("start", scenario.start)
        self.end = np.inf if scenario.end is None else timeline.time("end", scenario.end)
        if not timeline.end - 1e-9 <= self.start < self.end:
            raise InputError(
                f"The scenario runs from model time {self.start:g} to {self.end:g}. It must start "
                f"once the data have ended, at {timeline.end:g} or later, and end after it starts."
            )
        scale = _amounts("scale", scenario.scale, least=0)
        self._set = _amounts("set", scenario.set, least=-np.inf)
        require_known("parameter or flow", scale, (*declared.parameters, *declared.flow_names))
        require_known("parameter", self._set, declared.parameters)
        for name, value in self._set.items():
            require_supported(family, name, value)
        self._moves = [_move(declared, *item) for item in dict(scenario.move or {}).items()]
        rows = (self.start - timeline.end) / timeline.data.period
        if self._moves and abs(rows - round(rows)) > 1e-6:
            raise InputError(
                f"People can be moved only between rows, and {scenario.start!r} is inside one. "
                "Start the scenario when a row begins."
            )
        self._scale: dict[str, float] = {}
        for name, factor in scale.items():
            if name in declared.flow_names:
                declared, name = _with_multiplier(declared, name)
            self._scale[name] = self._scale.get(name, 1) * factor
        for name in (*self._scale, *self._set):
            if name in family.unchangeable:
                raise InputError(family.unchangeable[name])
        same = declared is family.compartments
        self.family = family if same else family.with_declaration(declared)

    @property
    def changes_rates(self) -> bool:
        return bool(self._scale or self._set)

    @property
    def undoes_immunity(self) -> bool:
        """Whether people are moved to where they could be infected for a second time."""
        declared = self.family.compartments
        open_to = (*declared.roles.susceptible, *declared.roles.infected)
        return any(
            declared.names[move.target] in open_to
            and declared.names[move.source] not in declared.roles.susceptible
            for move in self._moves
        )

    def applied(self, past: Paths) -> Paths:
        """`past`, with the scenario in its pieces and knots."""
        if not self.changes_rates:
            return past
        declared, draws = self.family.compartments, len(past.knots)
        added = [time for time in (self.start, self.end) if time < np.inf]
        knots = np.sort(np.hstack([past.knots, np.tile(added, (draws, 1))]), axis=1)
        begins = np.hstack([np.full((draws, 1), -np.inf), knots])
        was = [
            np.searchsorted(old, new, "right") for old, new in zip(past.knots, begins, strict=True)
        ]
        old = np.take_along_axis(past.pieces, np.array(was)[:, :, None], axis=1)
        values = dict(
            zip((*past.compartments.parameters, "N"), old.transpose(2, 0, 1), strict=True)
        )
        during = (self.start <= begins) & (begins < self.end)
        usual = {x: values.get(x, np.ones(during.shape)) for x in (*declared.parameters, "N")}
        changed = {
            name: np.where(during, self._set.get(name, x) * self._scale.get(name, 1), x)
            for name, x in usual.items()
        }
        first = np.arange(draws), during.argmax(axis=1)
        at_start = ({name: x[first] for name, x in each.items()} for each in (usual, changed))
        require_possible_rates(declared, past.states[:, -1], self.start, *at_start)
        pieces = np.stack(list(changed.values()), axis=2)
        return dataclasses.replace(past, compartments=declared, pieces=pieces, knots=knots)

    def will_move_after(self, time: float) -> bool:
        return bool(self._moves) and self.start > time - 1e-6

    def moving_edge(self, edges: Floats) -> int | None:
        """At which of these edges, other than the last, people are moved."""
        found = np.flatnonzero(np.abs(edges[:-1] - self.start) < 1e-6)
        return int(found[0]) if self._moves and len(found) else None

    def moved(self, past: Paths) -> tuple[Paths, Floats]:
        """`past` once people are moved, and how many skipped each flow, over (draw, flow)."""
        declared, states = self.family.compartments, past.states.copy()
        skipped = np.zeros((len(states), len(declared.flows)))
        last = states[:, -1]
        whole = not (last % 1).any()
        for source, target, share, people in self._moves:
            count = np.minimum(share * last[:, source], people)
            count = count.round() if whole else count
            last[:, source] -= count
            last[:, target] += count
            skipped[:, _into_infection(declared, source, target)] += count[:, None]
        return dataclasses.replace(past, states=states), skipped

    def counted(self, future: Paths, skipped: Floats) -> Paths:
        """`future`, with those who skipped a flow added to it, and to its reports, in one row."""
        flows, expected, reports = future.flows.copy(), dict(future.expected), dict(future.reports)
        flows[:, 0] += skipped
        by_flow = dict(zip(self.family.compartments.flow_names, skipped.T, strict=True))
        # What share a user's own likelihood reports is known only for cases.
        whole = 0 if isinstance(self.family, OwnFamily) else 1
        for column in self.family.columns:
            if column.is_flow and column.name in reports:
                added = column.total(by_flow) * future.carry.get(f"share {column.name}", whole)
                drawn = added if (reports[column.name] % 1).any() else added.round()
                for series, more in ((expected, added), (reports, drawn)):
                    series[column.name] = series[column.name].astype(float)
                    series[column.name][:, 0] += more
        return dataclasses.replace(future, flows=flows, expected=expected, reports=reports)


def _into_infection(declared: Compartments, source: int, target: int) -> list[int]:
    """The flows by which someone would have reached an infected `target`, by the shortest way."""
    roles, origin, end = declared.roles, declared.names[source], declared.names[target]
    if end not in roles.infected:
        return []
    # The immune, who have no way there, are taken to be infected like anybody else.
    for start in (origin, *(() if origin in roles.infected else roles.susceptible)):
        ways: dict[str, list[int]] = {start: []}
        waiting = [start]
        for here in waiting:
            for i, flow in enumerate(declared.flows):
                if flow.source == here and flow.target in set(roles.infected) - ways.keys():
                    ways[flow.target] = [*ways[here], i]
                    waiting.append(flow.target)
        if end in ways:
            return ways[end]
    return []


def _amounts(option: str, given: Mapping[str, float] | None, least: float) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is {given!r}. Give a map, like {{'beta': 0.7}}.")
    for name, value in (given or {}).items():
        if not (is_number(value) and np.isfinite(float(value)) and value >= least):
            wanted = "a number of 0 or more" if least == 0 else "a finite number"
            raise InputError(f"{option} gives {name} {value!r}. Give {wanted}.")
    return dict(given or {})


def _move(declared: Compartments, route: Any, amount: Any) -> Move:
    ends = [end.strip() for end in route.split("->")] if isinstance(route, str) else list(route)
    if len(ends) != 2:
        raise InputError(f"move has {route!r}. Name two compartments, like ('S', 'R').")
    require_known("compartment", ends, declared.names)
    source, target = map(declared.names.index, ends)
    if is_number(amount) and amount >= 0:
        # Nobody means a fraction of one person.
        return Move(source, target, min(amount, 1.0), np.inf if amount < 1 else amount)
    percent = str(amount).removesuffix("%")
    if percent != str(amount) and percent.replace(".", "", 1).isdigit() and float(percent) <= 100:
        return Move(source, target, float(percent) / 100, np.inf)
    raise InputError(f"move gives {amount!r}. Give a number of people, or a share like '30%'.")


def _with_multiplier(declared: Compartments, flow_name: str) -> tuple[Compartments, str]:
    """A parameter that scales this flow and no other, added to the declaration if it has none."""
    flow = declared.flows[declared.flow_names.index(flow_name)]
    others = [other for other in declared.flows if other is not flow]
    for symbol in map(sympy.Symbol, declared.parameters):
        alone = not any(other.expression.has(symbol) for other in others)
        if alone and flow.expression.has(symbol) and not (flow.expression / symbol).has(symbol):
            return declared, symbol.name
    name = f"scale_of_{flow_name}"
    scaled = dataclasses.replace(flow, rate=f"{name} * ({flow.rate})")
    return Compartments(*(scaled if each is flow else each for each in declared.flows)), name
