"""People whom a scenario takes from one compartment to another."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.levels import Mask
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import parts_of
from zoo.dynamics.strata import plain
from zoo.errors import InputError, require_known
from zoo.observation.own_family import OwnFamily
from zoo.results.effects import Effect, Effects, value_in
from zoo.results.vaccination import Doses


class Move(NamedTuple):
    """From each of `sources` to the target in the same place. They are its levels and stages."""

    sources: list[int]
    targets: list[int]
    amount: Effect
    is_share: bool  # of the source; otherwise the amount is people


def read_move(
    declared: Compartments, route: Any, members: Mask, given: Any, effects: Effects
) -> Move:
    ends = route.split("->") if isinstance(route, str) else route
    ends = [str(end).strip() for end in ends] if isinstance(ends, Iterable) else []
    if len(ends) != 2:
        raise InputError(f"move has {route!r}. Name two compartments, like ('S', 'R').")
    require_known("compartment", ends, plain(declared).names)
    places = {name: i for i, name in enumerate(declared.names)}
    levels = itertools.compress(zip(*(parts_of(declared)[x] for x in ends), strict=True), members)
    pairs = [(places[x], places[into[0]]) for stages, into in levels for x in stages]
    amount = effects.read("move", " -> ".join(ends), given)
    values = effects.values(amount)
    # Nobody means a fraction of one person.
    is_share = str(given).strip().endswith("%") or bool(np.median(values) < 1)
    if values.min() < 0 or (is_share and values.max() > 1):
        raise InputError(
            f"move gives {given!r}. Give a number of people, or a share like '30%'. A distribution "
            "must stay at 0 or more, and one for a share at 1 or less, as '20% to 40%' does."
        )
    return Move([x for x, _ in pairs], [x for _, x in pairs], amount, is_share)


def moved(family: Family, past: Paths, moves: Sequence[Move | Doses]) -> tuple[Paths, Floats]:
    """`past` once people are moved, and how many skipped each flow, over (draw, flow)."""
    declared, states = family.compartments, past.states.copy()
    skipped = np.zeros((len(states), len(declared.flows)))
    last = states[:, -1]
    whole = not (family.deterministic or (last % 1).any())
    for move in moves:
        if isinstance(move, Doses):
            move.protect(past, last, whole)
            continue
        people, amount = last[:, move.sources], value_in(past, move.amount)[:, None]
        if move.is_share:
            counts = amount * people
        else:  # a number is shared among the sources by their sizes
            total = people.sum(axis=1, keepdims=True)
            counts = np.minimum(amount, total) * (people / np.where(total > 0, total, 1))
        if whole:
            counts = np.diff(counts.cumsum(axis=1).round(), prepend=0)
        for source, target, count in zip(*move[:2], np.minimum(counts, people).T, strict=True):
            last[:, source] -= count
            last[:, target] += count
            skipped[:, _into_infection(declared, source, target)] += count[:, None]
    return dataclasses.replace(past, states=states), skipped


def counted(family: Family, future: Paths, skipped: Floats) -> Paths:
    """`future`, with those who skipped a flow added to it, and to its reports, in one row."""
    if not skipped.any():
        return future
    flows, expected, reports = future.flows.copy(), dict(future.expected), dict(future.reports)
    flows[:, 0] += skipped
    by_flow = dict(zip(family.compartments.flow_names, skipped.T, strict=True))
    # What share a user's own likelihood reports is known only for cases.
    whole = 0 if isinstance(family, OwnFamily) else 1
    for column in family.columns:
        if column.is_flow and column.name in reports and not column.formula:
            added = column.total(by_flow) * future.carry.get(f"share {column.name}", whole)
            drawn = added if (reports[column.name] % 1).any() else added.round()
            for series, more in ((expected, added), (reports, drawn)):
                series[column.name] = series[column.name].astype(float)
                series[column.name][:, 0] += more
    return dataclasses.replace(future, flows=flows, expected=expected, reports=reports)


def _into_infection(declared: Compartments, source: int, target: int) -> list[int]:
    """The flows by which someone would have reached an infected `target`, by the shortest way."""
    roles, origin, end = declared.roles, declared.names[source], declared.names[target]
    if end not in roles.infected:
        return []
    # The immune, who have no way there, are taken to be infected like anybody else.
    for start in (origin, *(() if origin in roles.infected else roles.susceptible)):
        ways: dict[str, list[int]] = {start: []}
        waiting = [start]
        for here in waiting:
            for i, flow in enumerate(declared.flows):
                if flow.source == here and flow.target in set(roles.infected) - ways.keys():
                    ways[flow.target] = [*ways[here], i]
                    waiting.append(flow.target)
        if end in ways:
            return ways[end]
    return []
