"""What if: changes made to an outbreak after its data end."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import Moment
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, is_number, require_known


@dataclass(frozen=True)
class Scenario:
    """From `start` (a date or a model time, after the data) until `end`, or for good:

    `scale` multiplies parameters or flows, as in {"beta": 0.7}. `set` gives parameters new
    values. `move` takes people from one compartment to another, once, at `start`:
    {("S", "R"): 5000} moves that many or all there are, and {("S", "R"): "30%"} that share.

    Its results are paired draw by draw with those of the same call without a scenario, so their
    difference is the effect of the scenario alone.
    """

    start: Moment
    _: KW_ONLY
    end: Moment | None = None
    scale: Mapping[str, float] | None = None
    set: Mapping[str, float] | None = None
    move: Mapping[Any, float | str] | None = None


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
        scale, self._set = _amounts("scale", scenario.scale), _amounts("set", scenario.set)
        require_known("parameter or flow", scale, (*declared.parameters, *declared.flow_names))
        require_known("parameter", self._set, declared.parameters)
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

    def applied(self, past: Paths) -> Paths:
        """`past`, with the scenario in its pieces and knots."""
        if not (self._scale or self._set):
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
        columns = []
        for name in (*declared.parameters, "N"):
            usual = values.get(name, np.ones(during.shape))
            changed = self._set.get(name, usual) * self._scale.get(name, 1)
            columns.append(np.where(during, changed, usual))
        pieces = np.stack(columns, axis=2)
        return dataclasses.replace(past, compartments=declared, pieces=pieces, knots=knots)

    def will_move_after(self, time: float) -> bool:
        return bool(self._moves) and self.start > time - 1e-6

    def moving_edge(self, edges: Floats) -> int | None:
        """At which of these edges, other than the last, people are moved."""
        found = np.flatnonzero(np.abs(edges[:-1] - self.start) < 1e-6)
        return int(found[0]) if self._moves and len(found) else None

    def moved(self, past: Paths) -> Paths:
        states = past.states.copy()
        last = states[:, -1]
        whole = not (last % 1).any()
        for source, target, share, people in self._moves:
            count = np.minimum(share * last[:, source], people)
            count = count.round() if whole else count
            last[:, source] -= count
            last[:, target] += count
        return dataclasses.replace(past, states=states)


def _amounts(option: str, given: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is {given!r}. Give a map, like {{'beta': 0.7}}.")
    for name, value in (given or {}).items():
        if not (is_number(value) and 0 <= value < np.inf):
            raise InputError(f"{option} gives {name} {value!r}. Give a number of 0 or more.")
    return dict(given or {})


def _move(declared: Compartments, route: Any, amount: Any) -> tuple[int, int, float, float]:
    """The source, the target, the share of the source to move, and the most people."""
    ends = [end.strip() for end in route.split("->")] if isinstance(route, str) else list(route)
    if len(ends) != 2:
        raise InputError(f"move has {route!r}. Name two compartments, like ('S', 'R').")
    require_known("compartment", ends, declared.names)
    source, target = map(declared.names.index, ends)
    if is_number(amount) and amount >= 0:
        # Nobody means a fraction of one person.
        return (source, target, amount, np.inf) if amount < 1 else (source, target, 1.0, amount)
    percent = str(amount).removesuffix("%")
    if percent != str(amount) and percent.replace(".", "", 1).isdigit() and float(percent) <= 100:
        return source, target, float(percent) / 100, np.inf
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
