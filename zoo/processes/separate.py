"""Separate outbreaks, one in each group of a `Panel`, whose likelihoods multiply.

Each group has a family of its own, which is written for one outbreak and knows of no other. So the
work grows in proportion to the groups. `Separate` shows them as one family with levels.
"""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.building.dynamics import Dynamics
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.compile.ops import Tensor
from zoo.data.events import Events
from zoo.data.levels import Label, indexed
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.strata import within
from zoo.errors import InputError

MAX_GROUPS = 100  # each adds a term to the graph that is compiled


@dataclass(frozen=True, eq=False)
class Group:
    """One group's rows, with its own state at time 0 and its own parameters."""

    label: Label
    number: int
    timeline: Timeline
    start: Tensor
    pieces: Tensor

    def named(self, name: str) -> str:
        """For a variable of the model, whose name can't hold every character that a label can."""
        return f"{name}_group{self.number + 1}"


def separate_groups_of(dynamics: Dynamics) -> list[Group]:
    """There are none if the data are one outbreak, or if the levels infect each other."""
    grouping, declared = dynamics.grouping, dynamics.compartments
    if not (grouping and isinstance(declared, Expanded) and grouping.declared.separate):
        return []
    if (count := len(declared.levels)) > MAX_GROUPS:
        raise InputError(
            f"The panel has {count:,} groups, and this model takes at most {MAX_GROUPS}. Merge "
            "some, or use models.ode."
        )
    return [
        Group(
            label,
            i,
            dataclasses.replace(dynamics.timeline, data=grouping.data[label], source=None),
            dynamics.start[i::count],
            dynamics.schedule.pieces[:, _own_parameters(declared, i)],
        )
        for i, label in enumerate(declared.levels.cells)
    ]


def _own_parameters(declared: Any, group: int) -> Integers:
    """Where one group's parameters, and then its N, lie among those of all the groups."""
    places = declared.parameters_by_name(np.arange(len(declared.parameters)))
    return np.array([x[group % len(x)] for x in places.values()])


def known_starts(dynamics: Dynamics) -> Floats:
    """The state at time 0 over (group, compartment), for a process that counts whole people."""
    if set(ancestors([dynamics.start])).isdisjoint(pm.modelcontext(None).root.free_RVs):
        start = Evaluator([dynamics.start])(Draws({}, 1))[0]
        if not (start % 1).any():
            return start.reshape(len(within(dynamics.compartments).names), -1).T
    raise InputError(
        "This model counts whole people from a known state in each group. Give whole numbers, like "
        "initial={'I': 1} or initial={'I': {'North': 2, 'South': 1}}, or use models.ode."
    )


class Separate(Family):
    """`members` has the family of each group, and `names` their observed variables."""

    def __init__(self, dynamics: Dynamics, members: Sequence[Family], names: Iterable[str]) -> None:
        assert isinstance(dynamics.compartments, Expanded)
        self.compartments, self.timeline = dynamics.compartments, dynamics.timeline
        self.levels, self.schedule = dynamics.compartments.levels, dynamics.schedule
        self.members, self._names, first = tuple(members), tuple(names), members[0]
        self.takes_blanks, self.step_length = first.takes_blanks, first.step_length
        self.separate_columns, self.hidden_names = first.separate_columns, first.hidden_names
        self._evaluate = Evaluator([self.schedule.pieces, self.schedule.knots])
        columns = [
            dataclasses.replace(
                column,
                name=indexed(column.name, label),
                weights=tuple((indexed(name, label), x) for name, x in column.weights),
                group=label,
            )
            for label, member in self._each()
            for column in member.columns
        ]
        headings = [x.heading for x in columns]
        self.columns = tuple(sorted(columns, key=lambda x: headings.index(x.heading)))

    def _each(self) -> Iterable[tuple[Label, Family]]:
        return zip(self.levels.cells, self.members, strict=True)

    @property
    def observed_names(self) -> tuple[str, ...]:
        return self._names

    @property
    def is_density(self) -> bool:
        return self.members[0].is_density

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        terms = np.zeros((draws.count, len(self.seen_rows)))
        for member in self.members:
            terms[:, member.seen_rows] += member.log_likelihood(draws, rng)
        return terms[:, self.seen_rows]

    def column_log_likelihood(self, name: str, draws: Draws, rng: np.random.Generator) -> Floats:
        column = next(x for x in self.columns if x.name == name)
        member = self.members[self.levels.cells.index(column.group)]
        terms = np.zeros((draws.count, len(self.seen_rows)))
        terms[:, member.seen_rows] = member.column_log_likelihood(column.heading, draws, rng)
        return terms[:, self.seen_rows]

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        return self._from_time_zero([x.replicate(draws, rng) for x in self.members], draws)

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        return self._from_time_zero([x.given_data(draws, rng) for x in self.members], draws)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        # With a stream for each group, a scenario in one leaves the runs of the others as they are.
        seeds = iter(rng.integers(2**62, size=len(self.members)))
        return self._by_group(
            past, lambda member, own: member.advance(own, edges, np.random.default_rng(next(seeds)))
        )

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        return self._by_group(past, lambda member, own: member.rewound(own, edge, draws))

    def with_declaration(self, compartments: Compartments) -> "Separate":
        family = copy.copy(self)
        family.compartments = compartments
        if (one := within(compartments)) != within(self.compartments):
            family.members = tuple(x.with_declaration(one) for x in self.members)
        return family

    def simulate(self, like: Any, draw: Draws, rng: np.random.Generator, gillespie: bool) -> Any:
        groups: dict[Label, Outbreak | Events | None] = {
            label: member.simulate(like[label], draw, rng, gillespie)
            for label, member in self._each()
        }
        made = {label: x for label, x in groups.items() if isinstance(x, Outbreak)}
        return Panel(made) if len(made) == len(groups) else None

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        each = [x.hidden(name, draws, rng) for x in self.members]
        (dim,) = self.levels.dims
        return xr.concat(each, dim).assign_coords(self.levels.coords).transpose(..., dim)

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        """Those of the first group that has any, since the others would repeat them."""
        return next(filter(None, (x.problems(idata) for x in self.members)), [])

    def _from_time_zero(self, runs: Sequence[Paths], draws: Draws) -> Paths:
        pieces, knots = self._evaluate(draws)
        return self._joined(runs, pieces, knots, {})

    def _by_group(self, past: Paths, change: Callable[[Family, Paths], Paths]) -> Paths:
        count, runs = len(self.members), []
        endings = tuple(indexed("", label) for label in self.levels.cells)
        shared = {key: x for key, x in past.carry.items() if not key.endswith(endings)}
        for i, (ending, member) in enumerate(zip(endings, self.members, strict=True)):
            expected, reports, carry = (
                {key.removesuffix(ending): x for key, x in each.items() if key.endswith(ending)}
                for each in (past.expected, past.reports, past.carry)
            )
            states, flows, pieces = (
                np.ascontiguousarray(x)
                for x in (
                    past.states[..., i::count],
                    past.flows[..., i::count],
                    past.pieces[..., _own_parameters(self.compartments, i)],
                )
            )
            given = (states, flows, pieces, past.knots, expected, reports, shared | carry)
            runs.append(change(member, Paths(member.compartments, past.edges, *given)))
        return self._joined(runs, past.pieces, past.knots, shared)

    def _joined(
        self, runs: Sequence[Paths], pieces: Floats, knots: Floats, shared: dict[str, Floats]
    ) -> Paths:
        states, flows = (
            np.stack(each, axis=-1).reshape(*each[0].shape[:2], each[0].shape[2] * len(runs))
            for each in ([x.states for x in runs], [x.flows for x in runs])
        )
        expected, reports, carry = (
            {
                indexed(key, label): x
                for label, run in zip(self.levels.cells, runs, strict=True)
                for key, x in getattr(run, part).items()
                if part != "carry" or key not in shared
            }
            for part in ("expected", "reports", "carry")
        )
        given = (states, flows, pieces, knots, expected, reports, shared | carry)
        return Paths(self.compartments, runs[0].edges, *given)
