"""The set-up that every process shares: a declaration, its parameters and its state at time 0."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.building.chosen import chosen_priors
from zoo.building.columns import Column, require_counts, require_outbreak
from zoo.building.earlier import EarlierCases, earlier_at_zero, has_run_in
from zoo.building.grouping import Grouping, with_levels
from zoo.building.implied_state import EARLIER_ROWS, ImpliedState
from zoo.building.initial import Initial, initial_state, starting_point
from zoo.building.level_priors import level_variable
from zoo.building.level_state import (
    earlier_by_level,
    level_starting_point,
    level_state,
    over_levels,
)
from zoo.building.parameters import settled
from zoo.building.pooling import differs_by_level
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import parts_of
from zoo.dynamics.expressions import names_in
from zoo.dynamics.flow import Flow
from zoo.dynamics.strata import Stratified, plain, within
from zoo.errors import InputError

type State = Callable[[], dict[str, Tensor]]

_SIR = (
    Flow("S", "I", "beta * S * I / N", name="cases"),
    Flow("I", "R", "gamma * I", name="removals"),
)


class Dynamics:
    """Making one adds the state at time 0, any curves, and `R0` to the model in context.

    `compartments` is the declaration as kernels run it. `state` has each compartment at time 0 by
    the name that users know, and `start` is the same as one vector for kernels. `whole` rounds
    shares of the population to whole people. `observe` says what the columns count, and
    `implied_by` has those from whose earlier rows the state was worked out, if it was.

    With levels, or a `Panel`, there is a `grouping`, and each of `state` is over the levels.
    """

    timeline: Timeline
    implied_by: Sequence[Column] = ()

    def __init__(
        self,
        data: Outbreak | Panel,
        compartments: Compartments,
        values: Mapping[str, Any],
        initial: Initial,
        time_zero: Moment | None = None,
        *,
        observe: Any = None,
        whole: bool = False,
    ) -> None:
        stratified, data = with_levels(data, compartments), require_counts(data)
        self._declared, self._whole = plain(compartments), whole
        self.grouping: Grouping | None = None
        if stratified is None:
            population, state = self._of_one(require_outbreak(data), initial, time_zero, observe)
            values = {name: settled(x) for name, x in values.items()}
        else:
            population, state = self._of_levels(data, stratified, initial, time_zero, observe)
            values = dict.fromkeys(stratified.settings, 1.0) | dict(values)
            values = {name: self._by_level(name, settled(x)) for name, x in values.items()}
        state, declared = functools.cache(state), stratified or compartments
        self.schedule = Schedule(declared, values, self.timeline, population, state)
        self.state, self.compartments = state(), self.schedule.compartments
        add_r0(declared, self.schedule.at_zero, self.state, population)
        # People start in the first stage, with the whole of their period before them.
        stages = parts_of(within(compartments))
        first = {stages[name][0][0]: size for name, size in self.state.items()}
        nobody = np.zeros(len(stratified.levels) if stratified else ())
        each = [first.get(name, nobody) for name in compartments.names]
        self.start = pt.concatenate(each) if stratified else pt.stack(each)

    def _earlier(self, count: Any, time_zero: Moment | None, observe: Any) -> EarlierCases:
        """A model that starts before the data makes its own earlier cases."""
        counted = observe.get("cases", "cases") if isinstance(observe, Mapping) else "cases"
        is_size = bool(set(names_in(str(counted))) & set(self._declared.names))
        if is_size or has_run_in(self.timeline, time_zero):
            count = 0 * count
        return EarlierCases(self._declared, np.round(count) if self._whole else count)

    def _of_one(
        self, data: Outbreak, initial: Initial, time_zero: Moment | None, observe: Any
    ) -> tuple[Tensor, State]:
        declared = self._declared
        if isinstance(initial, str) and initial == EARLIER_ROWS and time_zero is None:
            implied = ImpliedState.of(data, declared, observe)
            initial, self.implied_by = implied.sizes, implied.columns
        self.timeline, given = starting_point(data, declared, initial, time_zero)
        self.earlier = self._earlier(earlier_at_zero(self.timeline, time_zero), time_zero, observe)
        given = dict(initial) if isinstance(initial, Mapping) else given
        population = data_variable("population", float(data.population))
        return population, lambda: initial_state(
            declared, given, data.population, population, self.earlier, self._whole
        )

    def _of_levels(
        self,
        data: Outbreak | Panel,
        declared: Stratified,
        initial: Initial,
        time_zero: Moment | None,
        observe: Any,
    ) -> tuple[Tensor, State]:
        data = copy.deepcopy(data)  # a fit reads the rows again, which the caller may have edited
        given_rows = Grouping.of(data, declared)
        given_rows.check()
        chosen_priors().levels = declared.levels
        self.timeline, given, self.implied_by = level_starting_point(
            data, given_rows, initial, time_zero, observe
        )
        self.grouping = grouping = Grouping.of(self.timeline.data, declared)
        self.earlier = self._earlier(earlier_by_level(grouping), time_zero, observe)
        population = data_variable("population", declared.sizes)
        return population, lambda: level_state(
            grouping, given, population, self.earlier, self._whole
        )

    def _by_level(self, name: str, value: Any) -> Any:
        if isinstance(value, pt.Variable) and self.grouping:
            return over_levels(name, value, self.grouping)
        return level_variable(name, value) if differs_by_level(value) else value


def require_sir(compartments: Compartments) -> None:
    """For a process whose mathematics has the two flows of SIR written into it."""

    def described(flows: tuple[Flow, ...]) -> list[tuple[object, ...]]:
        return [(flow.source, flow.target, flow.name, flow.expression) for flow in flows]

    if plain(require_compartments(compartments)) is not compartments:
        raise InputError(
            "This process is written for SIR with an exponential infectious period, and the "
            "declaration has stages. Use zoo.trajectory, blocks.kalman or blocks.particle."
        )
    if described(compartments.flows) != described(_SIR):
        raise InputError(
            "This process is written for the two flows of models.SIR, and the declaration has "
            "others. Use zoo.trajectory, blocks.kalman or blocks.particle, which take any."
        )
