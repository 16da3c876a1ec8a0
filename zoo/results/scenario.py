"""What if: changes made to an outbreak, as users state them and as a fit applies them."""

import dataclasses
import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import Moment
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known
from zoo.results.effects import Effect, Effects, value_in
from zoo.results.moves import Move, read_move
from zoo.results.scenario_limits import (
    SAME_TIME,
    require_between_rows,
    require_possible_rates,
    require_supported,
    time_parameters,
)

# As arithmetic, which a prior's text may hold, 1995-10-12 would be the number 1973.
_MOMENT = re.compile(r"\s*(\d{4}-\d\d?-\d\d?|(row|time) *\S+)\s*")


@dataclass(frozen=True)
class Scenario:
    """Changes to an outbreak, from some time on, for `Fit.what_if` or a forecast.

    An effect that is uncertain is written as a prior is: "0.3 to 0.6" or "Beta(4, 6)". Each
    posterior draw then gets one value of it, which it keeps while the scenario lasts.

    The scenarios of a list act together. Where they overlap, the `set` that started last holds (the
    later in the list, if they start together), the shifts are added to it, and the result is
    multiplied by every `scale`. Moves at one time are made in the order of the list.

    Parameters
    ----------
    start : date, str or float
        A date, a model time or a row, as in "row 14". `Fit.what_if` takes any since time 0. A
        forecast or a final size takes one once the data have ended.
    end : date, str or float, optional
        When the rates go back to what they would have been. By default they never do.
    scale : dict, optional
        Multiplies parameters or flows: `{"beta": 0.7}` cuts transmission by 30%.
    set : dict, optional
        Gives parameters new values. One that is a time may be given a date.
    shift : dict, optional
        Adds to parameters: `{"intervention": -14}` brings that time forward by 14 days.
    move : dict, optional
        Takes people from one compartment to another, once, at `start`, which must be where a row
        begins. `{("S", "R"): 5000}` moves that many or all there are, and `{("S", "R"): "30%"}`
        that share. People who are moved into infection count as infections, and as cases, in that
        row.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> closure = zoo.Scenario("1978-01-25", end="1978-02-01", scale={"beta": "0.4 to 0.7"})
    >>> vaccine = zoo.Scenario("1978-01-23", move={("S", "R"): "30%"})
    >>> fit.what_if([closure, vaccine], until="1978-03-01").averted.loc["infections"]
    """

    start: Moment
    _: KW_ONLY
    end: Moment | None = None
    scale: Mapping[str, Any] | None = None
    set: Mapping[str, Any] | None = None
    shift: Mapping[str, Any] | None = None
    move: Mapping[Any, Any] | None = None


type Scenarios = Scenario | Sequence[Scenario]


@dataclass(frozen=True)
class Measure:
    """One scenario in model time. A flow that it scales has been replaced by a parameter."""

    start: float
    end: float
    scale: list[tuple[str, Effect]]
    set: dict[str, Effect]
    shift: dict[str, Effect]
    moves: list[Move]

    @property
    def parameters(self) -> list[str]:
        return [*(name for name, _ in self.scale), *self.set, *self.shift]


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
        self.effects, self._declared = Effects(draws, seed), family.compartments
        measures = [self._measure(each, family) for each in self.scenarios]
        self.measures = sorted(measures, key=lambda measure: measure.start)
        for name in (name for measure in measures for name in measure.parameters):
            if name in family.unchangeable:
                raise InputError(family.unchangeable[name])
        same = self._declared is family.compartments
        self.family = family if same else family.with_declaration(self._declared)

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
        known = (*declared.parameters, *declared.flow_names)
        factors = [(_transmission(declared, name), x) for name, x in scale.items()]
        require_known("parameter or flow", dict(factors), known)
        require_known("parameter", (*values, *shift), declared.parameters)
        if moves:
            require_between_rows(timeline, start, scenario.start)
        return Measure(
            start,
            end,
            [self._factor(*item) for item in factors],
            {name: self._value(family, name, x) for name, x in values.items()},
            {name: self._amount("shift", name, x) for name, x in shift.items()},
            [read_move(declared, route, x, self.effects) for route, x in moves.items()],
        )

    def _amount(self, option: str, name: str, given: Any) -> Effect:
        if _is_moment(given):
            raise InputError(
                f"{option} gives {name} {given!r}, which is a time. Give a number. Only set takes "
                "a time, and only for a parameter that is one, such as the date of an intervention."
            )
        return self.effects.read(option, name, given)

    def _factor(self, name: str, given: Any) -> tuple[str, Effect]:
        factor = self._amount("scale", name, given)
        if self.effects.values(factor).min() < 0:
            raise InputError(
                f"scale gives {name} {given!r}. Give a number of 0 or more, or a distribution "
                "that stays there, such as '0.3 to 0.6'."
            )
        if name in self._declared.flow_names:
            self._declared, name = _with_multiplier(self._declared, name)
        return name, factor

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
            declared.names[move.target] in open_to
            and declared.names[move.source] not in declared.roles.susceptible
            for measure in self.measures
            for move in measure.moves
        )

    def will_move_after(self, time: float) -> bool:
        return any(start > time - SAME_TIME for start in self.move_times)

    def moves_at(self, time: float) -> list[Move]:
        return [move for x in self.measures if abs(x.start - time) < SAME_TIME for move in x.moves]

    def applied(self, past: Paths) -> Paths:
        """`past`, which carries the effects, with the scenarios in its pieces and knots."""
        if not self.changes_rates:
            return past
        past, declared = past.split_at(self.rate_times), self.family.compartments
        draws, names = len(past.knots), (*past.compartments.parameters, "N")
        begins = np.hstack([np.full((draws, 1), -np.inf), past.knots])
        values = dict(zip(names, past.pieces.transpose(2, 0, 1), strict=True))
        usual = {x: values.get(x, np.ones(begins.shape)) for x in (*declared.parameters, "N")}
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
                effects = getattr(measure, option)
                for name, effect in effects.items() if isinstance(effects, dict) else effects:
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


def _transmission(declared: Compartments, name: str) -> str:
    """The flow of infections for "beta", where that is made of others, such as beta0 and beta1."""
    known, infections = (*declared.parameters, *declared.flow_names), declared.roles.infections
    has_parts = name == "beta" and name not in known and any(x.startswith(name) for x in known)
    return next(iter(infections)) if has_parts and len(infections) == 1 else name


def _is_moment(given: Any) -> bool:
    is_text = isinstance(given, str) and _MOMENT.fullmatch(given)
    return bool(is_text) or isinstance(given, datetime.date | np.datetime64)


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
