"""The renewal equation in a PyMC model: its parameters, its seeds and its daily infections."""

import copy
import dataclasses
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.building.chosen import chosen_priors
from zoo.building.columns import require_counts
from zoo.building.curve import Curve, Varying
from zoo.building.delays import LONGEST_DELAY, daily_weights
from zoo.building.dynamics import Dynamics
from zoo.building.earlier import EarlierCases
from zoo.building.grouping import Grouping
from zoo.building.level_priors import level_variable
from zoo.building.level_state import over_levels
from zoo.building.pooling import Pooled, differs_by_level
from zoo.building.schedule import Schedule
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.curves.by_row import ByRow
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group, one_table
from zoo.data.population import require_population, unlimited
from zoo.data.timeline import Timeline
from zoo.dynamics.expanded import slots_of
from zoo.dynamics.strata import separate_groups
from zoo.errors import InputError, is_number
from zoo.processes.renewal import ops
from zoo.processes.renewal.declaration import declaration

MAX_DAYS = 20_000
#: The priors of a parameter, or of the values that its curve takes.
PRIORS = {"Rt": "LogNormal(0.2, 0.6)", "imported": "LogNormal(0, 1.5)"}
# Wide, since a series may start at any stage of an outbreak of any size.
_SEEDS = "LogNormal(2, 4)"


class Equation(Dynamics):
    """It stands where other processes have the `Dynamics` of a declaration.

    `local` and `imports` are over (group, day), with one group for an `Outbreak`. `parameters` has
    Rt and perhaps the imports, in any form that a prior takes.
    """

    def __init__(
        self,
        data: Outbreak | Panel,
        generation_time: Any,
        parameters: dict[str, Any],
        depletion: bool,
        time_zero: Moment | None,
    ) -> None:
        self.depletion, self.has_imports = depletion, "imported" in parameters
        self._declared = declared = declaration(self.has_imports, depletion)
        self.timeline = _timeline(data, time_zero)
        groups = list(each_group(data).values())
        if depletion:
            require_population(data)
        sizes = np.array([x.population if depletion else 1 for x in groups], float)
        self.grouping, self.earlier = None, EarlierCases(declared, 0)
        if isinstance(data, Panel):
            declared = separate_groups(declared, dict(zip(data, sizes.tolist(), strict=True)))
            self.grouping = Grouping.of(self.timeline.data, declared)
            chosen_priors().levels = declared.levels
        self.weights = daily_weights("generation_time", generation_time, first_day=1)
        values = {name: self._value(name, given) for name, given in parameters.items()}
        population = data_variable("population", sizes if self.grouping else sizes[0])
        self.schedule = Schedule(declared, values, self.timeline, population)
        self.compartments, self.groups = self.schedule.compartments, len(groups)
        self._ones = np.ones(self.groups)

        days = data_variable("day_edges", np.arange(self.timeline.end + 0.5))
        rt = self._by_day("Rt", days)
        self.imports = self._by_day("imported", days) if self.has_imports else pt.zeros_like(rt)
        people = population * self._ones * float(depletion)
        immune = self._immune(groups, sizes) if depletion else 0 * self._ones
        self._seeds = self._each("initial_infections", _SEEDS, _first_counts(data))
        self._growth = ops.growth(self.schedule.at_zero["Rt"] * (1 - immune), self.weights)
        earlier = self.seeded(self.reach)
        self.local = ops.local_infections(
            earlier, rt, self.imports, self.weights, people * (1 - immune), people
        )
        waiting = earlier @ pt.cumsum(self.weights[:0:-1])
        self.state = {"S": people * (1 - immune), "I": waiting, "R": people * immune}
        self.start = pt.concatenate([self.state[name] for name in self._declared.names])

    @property
    def reach(self) -> int:
        """The longest generation time."""
        return int(self.weights.type.shape[0] or self.weights.shape[0].eval()) - 1

    def seeded(self, days: int) -> Tensor:
        """The infections of so many days before time 0, which grow as the first Rt has them."""
        ages = np.arange(1.0 - min(days, LONGEST_DELAY + 1), 1)
        return self._seeds[:, None] * pt.exp(self._growth[:, None] * ages)

    def _value(self, name: str, default: Any) -> Any:
        chosen = chosen_priors()
        given = chosen.offered.get(name, default)
        pooled = given if isinstance(given, Pooled) else None
        if isinstance(given, pt.Variable) and given.ndim > (self.grouping is not None):
            given = ByRow(given)
        if isinstance(curve := pooled.prior if pooled else given, Curve):
            chosen.used[name] = given
            return Varying(curve, name, PRIORS[name], None, pooled, centred=True)
        if isinstance(given, pt.Variable) and given.ndim and self.grouping:
            chosen.used[name] = given
            return over_levels(name, given, self.grouping)
        if is_number(given) and not (given > 0 or (given == 0 and name == "imported")):
            raise InputError(f"{name} is {given!r}. Give a number above 0, a prior or a curve.")
        chosen.offered[name] = given
        return level_variable(name, PRIORS[name])

    def _by_day(self, name: str, days: Tensor) -> Tensor:
        pieces, declared = self.schedule.pieces, self.compartments
        slots = slots_of(declared, name)
        first = declared.parameters.index(slots[0])
        levels = pt.specify_shape(pieces[:, first : first + len(slots)], (None, len(slots)))
        return ops.day_means(levels.T * self._ones[:, None], self.schedule.knots, days)

    def _each(self, name: str, default: Any, start: float | None = None) -> Tensor:
        """A part of the state at time 0, of which each group has its own."""
        chosen = chosen_priors()
        given = chosen.offered.get(name, default)
        if self.grouping and not differs_by_level(given):
            chosen.offered[name] = dict.fromkeys(self.grouping.levels.cells, given)
        return level_variable(name, default, start) * self._ones

    def _immune(self, groups: list[Outbreak], sizes: Any) -> Tensor:
        shares = (np.array([x.earlier_cases for x in groups]) / sizes).tolist()
        cells = self.grouping.levels.cells if self.grouping else None
        default = dict(zip(cells, shares, strict=True)) if cells else shares[0]
        chosen_priors().shares.add("initial_immune")
        immune = self._each("initial_immune", default)
        used = chosen_priors().used["initial_immune"]
        for share in used.values() if isinstance(used, dict) else [used]:
            if isinstance(share, float) and not 0 <= share < 1:
                raise InputError(
                    f"A share of {share:g} of the people is immune at time 0, going by "
                    "initial_immune or the earlier cases. Give a share below 1, like "
                    "priors={'initial_immune': 0.2}, or leave out depletion."
                )
        return immune


def _timeline(given: Outbreak | Panel, time_zero: Moment | None) -> Timeline:
    """In days, whatever the rows' numbers count."""
    data = copy.deepcopy(require_counts(given))  # the caller may edit the rows afterwards
    rows = unlimited(data)
    rows = rows if one_table(rows).unit in ("day", None) else rows.with_rates_per("day")
    timeline = Timeline.of(one_table(rows), time_zero)
    if not np.allclose(timeline.edges, timeline.edges.round(), rtol=0, atol=1e-6):
        raise InputError(
            "The renewal equation takes steps of one day, so rows must begin and end at whole "
            "days. Give the rows dates, or add them up into days with .binned()."
        )
    if timeline.end > MAX_DAYS:
        raise InputError(
            f"The data last {timeline.end:,.0f} days, and the renewal equation takes at most "
            f"{MAX_DAYS:,}. Keep the recent ones with .between()."
        )
    return dataclasses.replace(timeline, edges=timeline.edges.round(), source=data)


def _first_counts(data: Outbreak | Panel) -> float | None:
    """About the cases a day at the start, for samplers to begin from."""
    if isinstance(data, Panel) or "cases" not in data.frame:
        return None
    early = (data.frame["cases"] / data.periods).dropna().head(3)
    return max(float(early.mean()), 0.1) if len(early) else None
