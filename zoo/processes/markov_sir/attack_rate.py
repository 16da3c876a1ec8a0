"""The family of the Markov SIR seen only through its final size."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.columns import Column, require_outbreak
from zoo.building.draws import Draws
from zoo.building.dynamics import require_sir
from zoo.building.earlier import earlier_at_zero
from zoo.building.initial import Initial, one_case, starting_point
from zoo.building.paths import Paths
from zoo.building.traits import Ability
from zoo.building.variables import data_variable
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known
from zoo.observation.allowing import incomplete_rows
from zoo.observation.observed import observed_variable
from zoo.processes.markov_sir import attack_rate_kernel
from zoo.processes.markov_sir.census import whole_state
from zoo.processes.markov_sir.differenced import Differenced
from zoo.processes.markov_sir.family import LARGER, MarkovSir, further_cases, require_positive

MAX_CASES = 2000
_COLUMNS = ("cases", "removals", "S")
_CHANCE = Differenced(Kernels(attack_rate_kernel.__name__), "log_chance", (0,))
_NO_TIME = (
    "attack_rate sees only the final size, so it knows nothing of the outbreak over time. "
    "Use models.removal_times, models.markov_counts or models.particle for that."
)


@dataclass(frozen=True)
class FinalSize:
    def logp(self, value: Tensor, r0: Tensor, start: Tensor) -> Tensor:
        people = start.astype("int64")
        return _CHANCE(r0, value.astype("int64"), people[0], people[1], people.sum())

    def draw(self, rng: np.random.Generator, r0: Any, start: Floats) -> Floats:
        return start[1] + further_cases(r0, start[None], rng)[0]


class AttackRate(MarkovSir):
    """The whole outbreak is one row, and the unit of time is the infectious period."""

    lacks: Mapping[Ability, str] = MappingProxyType({"given_data": _NO_TIME, "advance": _NO_TIME})

    def __init__(
        self, sir: Compartments, r0: Tensor, start: Floats, size: int, data: Outbreak | Events
    ) -> None:
        earlier = data.earlier_cases if isinstance(data, Outbreak) else 0
        row = Outbreak(
            pd.DataFrame({"final_size": [size]}, [1]), int(start.sum()), earlier_cases=earlier
        )
        column = Column("final_size", (("removals", 1.0),), True)
        timeline = replace(Timeline.of(row), source=copy.deepcopy(data))
        super().__init__(sir, timeline, (column,), (r0, 1.0), start)
        self.size = size

    def observed_size(self) -> float:
        return float(self.size)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        people = (self.size, int(self.start[0]), int(self.start[1]), self.population)
        chances = [attack_rate_kernel.log_chance(r0, *people) for r0 in self.scalars(draws)[:, 0]]
        return np.array(chances)[:, None]

    def final_size(self, draws: Draws, replicate: bool, rng: np.random.Generator) -> Floats:
        return self.new_sizes(draws, rng) if replicate else np.full(draws.count, float(self.size))

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        sizes, (susceptible, infectious, immune) = self.new_sizes(draws, rng), self.start
        last = np.column_stack([susceptible + infectious - sizes, 0 * sizes, immune + sizes])
        states = np.stack([np.broadcast_to(self.start, last.shape), last], axis=1)
        return self.paths(self.scalars(draws), states)

    def simulate(
        self, like: Outbreak | Events, draw: Draws, rng: np.random.Generator, gillespie: bool
    ) -> Outbreak | Events:
        """Only the total has a meaning, so everything happens in the last row."""
        size = int(self.new_sizes(draw, rng)[0])
        susceptible, infectious, immune = self.start
        if isinstance(like, Events):
            return Events(np.full(size, like.removal_times[-1]), like.population)
        before = {"cases": 0, "removals": 0, "S": susceptible, "I": infectious, "R": immune}
        after = {"cases": size - infectious, "removals": size, "I": 0, "R": immune + size}
        after["S"] = susceptible + infectious - size
        ended = copy.deepcopy(like)
        for name in before.keys() & set(like.frame):
            values = np.append(np.full(len(like) - 1, before[name]), float(after[name]))
            ended.frame[name] = np.where(like.frame[name].isna(), np.nan, values)
        return ended

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(_NO_TIME)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        raise InputError(_NO_TIME)


def _count_cases(
    data: Outbreak | Events, sir: Compartments, initial: Initial, observe: str | None
) -> tuple[Floats, int]:
    """The state (S, I, R) at time 0, and the final size with those infectious then."""
    if isinstance(data, Events):
        data = Outbreak(pd.DataFrame({"removals": [len(data)]}), data.population)
    columns = [name for name in _COLUMNS if name in require_outbreak(data).frame]
    if not columns:
        raise InputError(
            f"The data have {', '.join(data.frame.columns)}, but the final size is found from a "
            f"column called {' or '.join(_COLUMNS)}. Rename the one that counts every case."
        )
    name = columns[0] if observe is None else observe
    require_known("column for the final size,", [name], columns)
    data.require_counts([name], "Mend it.")
    if len(late := incomplete_rows(data, name)):
        raise InputError(
            f"By the data's own revisions, {name!r} is not all reported yet from row "
            f"{show(late[0])} on, so the final size is unknown. Wait for the reports, or use "
            "models.particle."
        )
    if initial is None and name == "S" and len(data) > 1 and "I" in data.frame:
        initial = "first_row"
    timeline, given = starting_point(data, sir, one_case(data, initial, "I"), None)
    start = whole_state(given, data.population, earlier_at_zero(timeline, None))
    last = data.frame.iloc[-1]
    counts = timeline.by_span(name)[-1 if name == "S" else 0 :]
    remedy = "so the final size is unknown. Give the whole outbreak, or use models.particle."
    if (blank := np.isnan(counts)).any():
        row = timeline.labels(timeline.edges[-len(counts) :])[blank.argmax()]
        raise InputError(f"Column {name!r} has no count for row {show(row)}, {remedy}")
    if last.get("I", 0) > 0:
        raise InputError(f"I is still {last['I']:g} in the last row, {remedy}")
    total = int(counts.sum())
    size = int({"cases": start[1] + total, "removals": total, "S": start[:2].sum() - total}[name])
    if not start[1] <= size <= start[:2].sum():
        raise InputError(
            f"The data give {size:,} cases in all, but {start[1]:,.0f} were infectious at time 0 "
            f"and {start[0]:,.0f} more could be infected. Check initial and the population."
        )
    if size > MAX_CASES:
        raise InputError(f"There are {size:,} cases, and the limit is {MAX_CASES:,}. {LARGER}")
    return start, size


def attack_rate(
    data: Outbreak | Events,
    compartments: Compartments,
    r0: Tensor,
    *,
    initial: Initial = None,
    observe: str | None = None,
) -> None:
    """Add the exact likelihood of a finished outbreak's final size to the model in context.

    This is the block of `models.attack_rate`, which has the equations.

    Parameters
    ----------
    data : Events or Outbreak
        A finished outbreak. The size of `Events` is their number.
    compartments : Compartments
        `models.SIR`.
    r0 : float or tensor
        The basic reproduction number.
    initial : dict or str, optional
        Whole numbers of people at time 0. By default there is one case or, where the size comes
        from `S`, the state in the first row if that gives S and I.
    observe : {"cases", "removals", "S"}, optional
        The column that gives the size: the total of `cases` plus those infectious at time 0, the
        total of `removals`, or the fall in `S`. By default it is the first of these that the data
        have.

    Examples
    --------
    >>> smallpox = datasets.load("smallpox_abakaliki_1967")
    >>> with pm.Model() as model:
    ...     zoo.blocks.attack_rate(smallpox, models.SIR, pm.LogNormal("R0", 0, 1))
    """
    require_sir(sir := compartments)
    (start, size), r0 = _count_cases(data, sir, initial, observe), pt.cast(r0, "float64")
    require_positive("R0", r0)
    people, value = data_variable("start", start), data_variable("final_size", float(size))
    observed_variable("final_size", FinalSize(), r0, people, value=value)
    attach(AttackRate(sir, r0, start, size, data))
