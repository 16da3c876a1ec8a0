"""Exact counts of S and I, checked against what an SIR outbreak can do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.building.columns import require_outbreak
from zoo.building.earlier import earlier_at_zero
from zoo.building.initial import Initial, starting_point
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, is_number, require_known, whole_number
from zoo.processes.markov_sir.family import LARGER

MAX_STATES = 40_000  # between two rows
_NOISY = "This model takes the counts as exact. If they may be wrong, use models.kalman."


def whole_state(given: Mapping[str, Any], population: int, earlier: float) -> Floats:
    """(S, I, R) at time 0. The rest are susceptible, unless S is given or they were cases."""
    require_known("compartment", given, ("S", "I", "R"))
    for name, size in given.items():
        if is_number(size) and 0 < size < 1:
            raise InputError(
                f"initial gives {name} = {size:g}, but this model counts whole people. For a share "
                f"of the population, write '{100 * size:.10g}%'."
            )
    state = {name: whole_number(f"initial {name}", size, least=0) for name, size in given.items()}
    if not state.get("I"):
        raise InputError("Nobody is infectious at time 0. Say how many, like initial={'I': 1}.")
    if state.keys() == {"I"}:
        state["R"] = max(round(earlier) - state["I"], 0)
    left = population - sum(state.values())
    if left < 0 or (left and len(state) == 3):
        raise InputError(
            f"The state at time 0 places {population - left:,} people in a population of "
            f"{population:,}. Mend one of the two."
        )
    state.setdefault("R" if "S" in state else "S", left)
    return np.array([state.get(name, 0) for name in "SIR"], float)


def require_census(data: Outbreak) -> None:
    if absent := [name for name in ("S", "I") if name not in data.frame]:
        raise InputError(
            f"This model needs columns S and I, but the data have no {' or '.join(absent)}. "
            "For other columns, use models.kalman or models.particle."
        )
    data.require_counts(("S", "I"), _NOISY)


@dataclass(frozen=True, eq=False)
class Census:
    """`states` are (S, I) at time 0 and at each row that was seen, which lie at these `edges`."""

    timeline: Timeline
    start: Floats
    states: Floats
    edges: Integers

    @classmethod
    def of(
        cls, data: object, sir: Compartments, initial: Initial, time_zero: Moment | None
    ) -> "Census":
        require_census(outbreak := require_outbreak(data))
        initial = "first_row" if initial is None else initial
        timeline, given = starting_point(outbreak, sir, initial, time_zero)
        start = whole_state(given, outbreak.population, earlier_at_zero(timeline, time_zero))
        return cls.starting(timeline, start)

    @classmethod
    def starting(cls, timeline: Timeline, start: Floats) -> "Census":
        counts = timeline.data.frame[["S", "I"]].to_numpy()
        blanks = np.isnan(counts).sum(axis=1)
        if (blanks == 1).any() or blanks.all():
            raise InputError(
                f"Row {timeline.row_name(int((blanks == 1).argmax()))} does not give both S and I. "
                "Give both or neither, and both in at least one row, or use models.particle."
            )
        (rows,) = np.nonzero(blanks == 0)
        states = np.vstack([start[:2], counts[rows]])
        for row, before, after in zip(rows, states, states[1:], strict=False):
            _require_possible(timeline.row_name(row), before, after)
        return cls(timeline, start, states, np.append(0, timeline.rows[rows] + 1))

    @property
    def times(self) -> Floats:
        return self.timeline.edges[self.edges]

    def rough_rates(self) -> dict[str, float]:
        """Events over exposure, by the trapezoid rule."""
        susceptible, infectious = self.states.T
        infections, removals = susceptible[0] - susceptible[-1], np.ptp(self.states.sum(axis=1))
        contact = np.trapezoid(susceptible * infectious / self.start.sum(), self.times)
        return {
            "beta": float((infections + 0.5) / (contact or 1)),
            "gamma": float((removals + 0.5) / np.trapezoid(infectious, self.times)),
        }


def _require_possible(row: str, before: Floats, after: Floats) -> None:
    infections, removals = before[0] - after[0], before.sum() - after.sum()
    if infections < 0:
        fault = f"S rises from {before[0]:g} to {after[0]:g}"
    elif removals < 0:
        fault = f"S + I rises from {before.sum():g} to {after.sum():g}"
    elif before[1] == 0 and infections:
        fault = f"S falls by {infections:g} with nobody infectious"
    elif (states := (infections + 1) * (removals + 1)) > MAX_STATES:
        raise InputError(
            f"Row {row} follows {infections:,.0f} infections and {removals:,.0f} removals, which "
            f"pass through {states:,.0f} states, and the limit is {MAX_STATES:,}. {LARGER}"
        )
    else:
        return
    raise InputError(f"{fault} in row {row}, which can't happen in SIR. {_NOISY}")
