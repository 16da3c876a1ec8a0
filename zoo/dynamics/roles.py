"""Which flows are new infections, and which compartments are susceptible or infected."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from zoo.dynamics.expressions import evaluate, trial_point
from zoo.dynamics.flow import Flow


@dataclass(frozen=True)
class Roles:
    infections: tuple[str, ...]  # flows
    susceptible: tuple[str, ...]  # their sources
    infectious: tuple[str, ...]  # compartments that drive them
    infected: tuple[str, ...]  # infectious now or later


def downstream(flows: Sequence[Flow], start: str | None, avoiding: Collection[str]) -> set[str]:
    """The compartments that someone in `start` can reach, without entering those avoided."""
    reached: set[str] = set()
    waiting = [start]
    while waiting:
        here = waiting.pop()
        if here is not None and here not in reached and (here == start or here not in avoiding):
            reached.add(here)
            waiting.extend(flow.target for flow in flows if flow.source == here)
    return reached


def drivers_of(flow: Flow, compartments: Sequence[str]) -> set[str]:
    """The other compartments in which one more person makes the flow run faster."""
    point = trial_point(flow.expression)
    others = [name for name in point if name in compartments and name != flow.source]
    point |= dict.fromkeys(others, 1e-12) | {"N": 1e9, flow.source or "N": 1e9}
    with np.errstate(all="ignore"):
        base = abs(evaluate(flow.expression, point))
        gains = {name: abs(evaluate(flow.expression, point | {name: 1})) - base for name in others}
    return {name for name, gain in gains.items() if gain > 1e-7}


def infer_roles(flows: Sequence[Flow], compartments: Sequence[str]) -> Roles:
    """A new infection is driven by other people, and leads to being such a driver."""
    drivers = {
        flow: drivers_of(flow, compartments)
        for flow in flows
        if flow.infection or (flow.infection is None and flow.source and flow.target)
    }
    driven = [flow for flow in drivers if drivers[flow] or flow.infection]
    sources = {flow.source for flow in driven if flow.source}
    any_driver = set().union(*drivers.values())
    infections = [
        flow
        for flow in driven
        if flow.infection or downstream(flows, flow.target, sources) & any_driver
    ]
    susceptible = {flow.source for flow in infections if flow.source}
    infectious = set().union(*(drivers[flow] for flow in infections))
    infected = infectious | {
        name
        for flow in infections
        for name in downstream(flows, flow.target, susceptible)
        if name == flow.target or downstream(flows, name, susceptible) & infectious
    }
    return Roles(
        tuple(flow.name for flow in infections),
        *(
            tuple(name for name in compartments if name in group)
            for group in (susceptible - infected, infectious, infected)
        ),
    )
