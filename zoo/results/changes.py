"""Scenarios as a fit applies them: checked, in model time, and written into its runs."""

import dataclasses
import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.levels import Mask
from zoo.errors import InputError
from zoo.results.effects import Effect, Effects, value_in
from zoo.results.moves import Move, read_move
from zoo.results.scenario import Scenario, Scenarios
from zoo.results.scenario_limits import (
    SAME_TIME,
    require_between_rows,
    require_possible_rates,
    require_supported,
    time_parameters,
)
from zoo.results.scenario_targets import Target, Targets
from zoo.results.vaccination import Campaign, Doses, doses_by_edge, read_campaign

# As arithmetic, which a prior's text may hold, 1995-10-12 would be the number 1973.
_MOMENT = re.compile(r"\s*(\d{4}-\d\d?-\d\d?|(row|time) *\S+)\s*")


@dataclass(frozen=True)
class Measure:
    """One scenario in model time. A flow that it scales has been replaced by a parameter."""

    start: float
    end: float
    scale: list[tuple[Target, Effect]]
    set: list[tuple[Target, Effect]]
    shift: list[tuple[Target, Effect]]
    moves: list[Move]
    campaign: Campaign | None

    @property
    def parameters(self) -> list[str]:
        return [target.name for target, _ in (*self.scale, *self.set, *self.shift)]


class Changes:
    """Scenarios that act together, checked against one fit. `family` is the one to advance with.

    `draws` is the number of posterior draws, and `seed` fixes those of any uncertain effects.
    """

    def __init__(self, scenario: Scenarios, family: Family, draws: int, seed: int) -> None:
        listed = list(scenario) if isinstance(scenario, list | tuple) else [scenario]
        if wrong := [x for x in listed if not isinstance(x, Scenario)]:
            raise InputError(
                f"scenario has {wrong[0]!r}. Make one with zoo.Scenario(start, ...), or give a "
                "list of them."
            )
        self.scenarios: list[Scenario] = [x for x in listed if isinstance(x, Scenario)]
        self.effects, self._targets = Effects(draws, seed), Targets(family.compartments)
        measures = [self._measure(each, family) for each in self.scenarios]
        self.measures = sorted(measures, key=lambda measure: measure.start)
        for name in (name for measure in measures for name in measure.parameters):
            if name in family.unchangeable:
                raise InputError(family.unchangeable[name])
        declared = self._targets.declared
        self.family = (
            family if declared is family.compartments else family.with_declaration(declared)
        )
        self.doses = doses_by_edge(family, [x.campaign for x in self.measures if x.campaign])

    def _measure(self, scenario: Scenario, family: Family) -> Measure:
        timeline, declared = family.timeline, family.compartments
        start = timeline.time("start", scenario.start)
        end = np.inf if scenario.end is None else timeline.time("end", scenario.end)
        if not start < end:
            raise InputError(
                f"The scenario runs from model time {start:g} to {end:g}. It must end after it "
                "starts."
            )
        scale, values, shift, moves = (
            _given(option, getattr(scenario, option))
            for option in ("scale", "set", "shift", "move")
        )
        targets, order = self._targets, self._targets.order(scenario.levels)
        members, campaign = np.any(order, axis=0), None
        if scenario.vaccinate is not None:
            campaign = read_campaign(scenario, start, end, order, self.effects)
        elif (scenario.efficacy, scenario.uptake) != (1, 1):
            raise InputError(
                "efficacy and uptake are a vaccine's. Give vaccinate=, the people a day."
            )
        if moves or campaign:
            require_between_rows(timeline, start, scenario.start)

        def each(given: Mapping[Any, Any]) -> Iterator[tuple[Any, Mask, Any]]:
            for name, effect in given.items():
                for among, x in targets.by_level(str(name), effect, members):
                    yield name, among, x

        factors, zeros = [], []
        alike: dict[tuple[Any, str], tuple[Mask, Any]] = {}
        for name, among, x in each(scale):  # so that a contact between two such levels is cut once
            alike[name, repr(x)] = among | alike.get((name, repr(x)), (among, x))[0], x
        for (name, _), (among, x) in alike.items():
            target, spared = targets.factor(name, among)
            factors.append((target, self._factor(name, x)))
            zeros += [(spared, 0.0)] if spared else []
        return Measure(
            start,
            end,
            factors,
            [
                (targets.parameter(n, among), self._value(family, n, x))
                for n, among, x in each(values)
            ]
            + zeros,
            [
                (targets.parameter(n, among), self._amount("shift", n, x))
                for n, among, x in each(shift)
            ],
            [read_move(declared, route, among, x, self.effects) for route, among, x in each(moves)],
            campaign,
        )

    def _amount(self, option: str, name: str, given: Any) -> Effect:
        if _is_moment(given):
            raise InputError(
                f"{option} gives {name} {given!r}, which is a time. Give a number. Only set takes "
                "a time, and only for a parameter that is one, such as the date of an intervention."
            )
        return self.effects.read(option, name, given)

    def _factor(self, name: str, given: Any) -> Effect:
        factor = self._amount("scale", name, given)
        if self.effects.values(factor).min() < 0:
            raise InputError(
                f"scale gives {name} {given!r}. Give a number of 0 or more, or a distribution "
                "that stays there, such as '0.3 to 0.6'."
            )
        return factor

    def _value(self, family: Family, name: str, given: Any) -> Effect:
        if _is_moment(given) and name in time_parameters(family.compartments):
            return family.timeline.time(name, given)
        value = self._amount("set", name, given)
        values = self.effects.values(value)
        for extreme in {values.min(), values.max()}:
            require_supported(family, name, float(extreme))
        return value

    @property
    def start(self) -> float:
        """When the first of them starts. With none, that is when the data end."""
        return self.measures[0].start if self.measures else self.family.timeline.end

    @property
    def windows(self) -> list[tuple[float, float]]:
        """The start and the end of each change to the rates."""
        return [(x.start, x.end) for x in self.measures if x.parameters]

    @property
    def rate_times(self) -> list[float]:
        return sorted({time for window in self.windows for time in window if time < np.inf})

    @property
    def move_times(self) -> list[float]:
        return sorted({*self.one_off_times, *self.doses})

    @property
    def one_off_times(self) -> list[float]:
        """Those of the moves that are no part of a campaign."""
        return sorted({x.start for x in self.measures if x.moves})

    @property
    def changes_rates(self) -> bool:
        return bool(self.windows)

    @property
    def undoes_immunity(self) -> bool:
        """Whether people are moved to where they could be infected for a second time."""
        declared = self.family.compartments
        open_to = (*declared.roles.susceptible, *declared.roles.infected)
        return any(
            declared.names[move.targets[0]] in open_to
            and declared.names[move.sources[0]] not in declared.roles.susceptible
            for measure in self.measures
            for move in measure.moves
        )

    def will_move_after(self, time: float) -> bool:
        return any(start > time - SAME_TIME for start in self.move_times)

    def moves_at(self, time: float) -> list[Move | Doses]:
        moves = [move for x in self.measures if abs(x.start - time) < SAME_TIME for move in x.moves]
        return [*moves, *(x for edge, x in self.doses.items() if abs(edge - time) < SAME_TIME)]

    def applied(self, past: Paths) -> Paths:
        """`past`, which carries the effects, with the scenarios in its pieces and knots."""
        if not self.changes_rates:
            return past
        past, declared = past.split_at(self.rate_times), self.family.compartments
        draws, names = len(past.knots), (*past.compartments.parameters, "N")
        begins = np.hstack([np.full((draws, 1), -np.inf), past.knots])
        values = dict(zip(names, past.pieces.transpose(2, 0, 1), strict=True))
        # A parameter that the scenario has by level may have been fitted as one for all.
        shared, ones = getattr(declared, "unindexed", {}), np.ones(begins.shape)
        usual = {
            x: values.get(x, values.get(shared.get(x, x), ones))
            for x in (*declared.parameters, "N")
        }
        changed = self._changed(usual, begins, past)
        for time in self.rate_times:
            piece = np.arange(draws), (past.knots <= time).sum(axis=1)
            then = ({name: x[piece] for name, x in each.items()} for each in (usual, changed))
            require_possible_rates(declared, past.states[:, -1], time, *then)
        pieces = np.stack(list(changed.values()), axis=2)
        return dataclasses.replace(past, compartments=declared, pieces=pieces)

    def _changed(self, usual: dict[str, Floats], begins: Floats, past: Paths) -> dict[str, Floats]:
        """Each parameter over (draw, piece), given when each piece `begins`."""
        changed = dict(usual)
        for option, combine in (("set", _replace), ("shift", np.add), ("scale", np.multiply)):
            for measure in self.measures:
                during = (measure.start <= begins) & (begins < measure.end)
                for target, effect in getattr(measure, option):
                    for name in self._targets.names(target):
                        new = combine(changed[name], value_in(past, effect)[:, None])
                        changed[name] = np.where(during, new, changed[name])
        return changed


def _replace(_: Floats, new: Floats) -> Floats:
    return new


def _given(option: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, Mapping | None):
        example = "{('S', 'R'): '30%'}" if option == "move" else "{'beta': 0.7}"
        raise InputError(f"{option} is {given!r}. Give a map, like {example}.")
    return dict(given or {})


def _is_moment(given: Any) -> bool:
    is_text = isinstance(given, str) and _MOMENT.fullmatch(given)
    return bool(is_text) or isinstance(given, datetime.date | np.datetime64)
