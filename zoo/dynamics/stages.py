"""Erlang periods: a compartment as a chain of stages, each left k times as fast."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import sympy

from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import renamed
from zoo.dynamics.flow import Flow
from zoo.errors import InputError, require_known, whole_number

MAX_STAGES = 50  # in all


class Staged(Compartments):
    """An ordinary declaration that remembers which of its compartments were one."""

    def __init__(self, base: Compartments, counts: Mapping[str, int]) -> None:
        self.base, self.counts = base, dict(counts)
        #: The stages of every compartment of `base`.
        self.sums = {name: _stage_names(name, counts.get(name, 1)) for name in base.names}
        taken = {*base.names, *base.parameters, *base.flow_names}
        for name in counts:
            _require_stageable(base, name)
            if clash := taken & set(self.sums[name]):
                raise InputError(
                    f"A stage of {name} would be called {min(clash)}, and the declaration already "
                    "uses that name. Rename it."
                )
        flows, waiting = [], dict(counts)
        for flow in base.flows:
            if flow.source in waiting:
                flows += self._steps(flow.source, waiting.pop(flow.source))
            source = self.sums[flow.source][-1] if flow.source else None
            target = self.sums[flow.target][0] if flow.target else None
            rate = self._rate(flow, source, counts.get(flow.source or "", 1))
            flows.append(dataclasses.replace(flow, source=source, target=target, rate=rate))
        super().__init__(*flows, priors=base.priors)
        self.names = tuple(stage for stages in self.sums.values() for stage in stages)
        self.parameters = base.parameters

    def _rate(self, flow: Flow, stage: str | None, count: int) -> str:
        """The rate at which this flow would take people out of one stage of its source."""
        names = {name: f"({' + '.join(self.sums[name])})" for name in self.counts}
        if count == 1:
            return renamed(flow.rate, names)
        rate = renamed(flow.rate, names | {str(flow.source): str(stage)})
        return f"{count} * ({rate})" if "+" in rate or "-" in rate else f"{count} * {rate}"

    def _steps(self, name: str, count: int) -> list[Flow]:
        stages, exits = self.sums[name], [x for x in self.base.flows if x.source == name]
        return [
            Flow(
                stage,
                following,
                " + ".join(self._rate(flow, stage, count) for flow in exits),
                infection=False,
            )
            for stage, following in itertools.pairwise(stages)
        ]

    @property
    def _identity(self) -> tuple[Any, ...]:
        return (*self.flows, *self.counts.items())

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}={count}" for name, count in self.counts.items())
        return f"{self.base!r}.stages({counts})"


def staged(declared: Compartments, counts: Mapping[str, Any]) -> Compartments:
    """A count replaces any that the compartment was given before."""
    base = unstaged(declared)
    require_known("compartment", counts, base.names)
    wanted = (declared.counts if isinstance(declared, Staged) else {}) | {
        name: whole_number(f"The number of stages of {name}", x) for name, x in counts.items()
    }
    wanted = {name: wanted[name] for name in base.names if wanted.get(name, 1) > 1}
    if sum(wanted.values()) > MAX_STAGES:
        raise InputError(
            f"That makes {sum(wanted.values()):,} stages, and the limit is {MAX_STAGES} in all. "
            "Give fewer: with 20, a period's sd is already under a quarter of its mean."
        )
    return Staged(base, wanted) if wanted else base


def unstaged(declared: Compartments) -> Compartments:
    return declared.base if isinstance(declared, Staged) else declared


def _stage_names(name: str, count: int) -> tuple[str, ...]:
    return (name,) if count == 1 else tuple(f"{name}_{k}" for k in range(1, count + 1))


def _require_stageable(declared: Compartments, name: str) -> None:
    exits, size = [flow for flow in declared.flows if flow.source == name], sympy.Symbol(name)
    if not exits:
        raise InputError(f"Nobody leaves {name}, so it has no period to cut into stages.")
    for flow in exits:
        if flow.name in declared.roles.infections:
            raise InputError(
                f"People leave {name} by being infected, which is no period of their own. Give "
                "stages to a compartment such as E or I."
            )
        slope = flow.expression.diff(size)
        if slope.has(size) or flow.expression.subs(size, 0) != 0:
            raise InputError(
                f"{name} can't be cut into stages, since the rate of {flow.name}, {flow.rate!r}, "
                f"is not proportional to {name}. Write it like 'gamma * {name}'."
            )
