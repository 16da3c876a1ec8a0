"""The set-up that every process shares: a declaration, its parameters and its state at time 0."""

import functools
from collections.abc import Mapping
from typing import Any

import pytensor.tensor as pt

from zoo.building.columns import require_outbreak
from zoo.building.earlier import EarlierCases, earlier_at_zero
from zoo.building.implied_state import EARLIER_ROWS, ImpliedState
from zoo.building.initial import Initial, initial_state, starting_point
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.variables import data_variable
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expressions import names_in
from zoo.dynamics.flow import Flow
from zoo.errors import InputError

_SIR = (
    Flow("S", "I", "beta * S * I / N", name="cases"),
    Flow("I", "R", "gamma * I", name="removals"),
)


class Dynamics:
    """Making one adds the state at time 0, any curves, and `R0` to the model in context.

    `state` has each compartment at time 0, and `start` is the same as one vector. `whole` rounds
    shares of the population to whole people. `observe` says what the columns count.
    """

    def __init__(
        self,
        data: Outbreak,
        compartments: Compartments,
        values: Mapping[str, Any],
        initial: Initial,
        time_zero: Moment | None = None,
        *,
        observe: Any = None,
        whole: bool = False,
    ) -> None:
        self.compartments = require_compartments(compartments)
        self.implied: ImpliedState | None = None
        if isinstance(initial, str) and initial == EARLIER_ROWS and time_zero is None:
            self.implied = ImpliedState.of(require_outbreak(data), compartments, observe)
            initial = self.implied.sizes
        self.timeline, given = starting_point(
            require_outbreak(data), compartments, initial, time_zero
        )
        counted = observe.get("cases", "cases") if isinstance(observe, Mapping) else "cases"
        is_size = bool(set(names_in(str(counted))) & set(compartments.names))
        earlier = 0 if is_size else earlier_at_zero(self.timeline, time_zero)
        self.earlier = EarlierCases(compartments, round(earlier) if whole else earlier)
        given = dict(initial) if isinstance(initial, Mapping) else given
        population = data_variable("population", float(data.population))
        state = functools.cache(
            lambda: initial_state(
                compartments, given, data.population, population, self.earlier, whole
            )
        )
        self.schedule = Schedule(compartments, values, self.timeline, population, state)
        self.state = state()
        add_r0(compartments, self.schedule.at_zero, self.state, population)
        self.start = pt.stack(list(self.state.values()))


def require_sir(compartments: Compartments) -> None:
    """For a process whose mathematics has the two flows of SIR written into it."""

    def described(flows: tuple[Flow, ...]) -> list[tuple[object, ...]]:
        return [(flow.source, flow.target, flow.name, flow.expression) for flow in flows]

    if described(require_compartments(compartments).flows) != described(_SIR):
        raise InputError(
            "This process is written for the two flows of models.SIR, and the declaration has "
            "others. Use zoo.trajectory, blocks.kalman or blocks.particle, which take any."
        )
