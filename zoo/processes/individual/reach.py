"""Times at which every case has a source, or else the case that no route can reach.

A source can only help by being infectious sooner, so each person is infected as early as the data
allow, in the manner of Dijkstra's shortest paths. If that fails, so does everything else.
"""

from typing import Any, NamedTuple

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.errors import InputError
from zoo.processes.individual.density_kernel import EARLIEST, FIRST, LAST, ONSET, REMOVAL, UNTIL
from zoo.processes.individual.people import People
from zoo.processes.individual.routes import Route, joined_to

_INDEX_CASES = 30  # that are tried, where the data leave it open who was first


class _Tree(NamedTuple):
    infections: Floats  # inf for those who were not reached
    sources: Integers


def possible_times(people: People, routes: list[Route], has_background: bool) -> Floats:
    clock, bounds = people.clock, people.bounds
    earliest, cases = int(clock[EARLIEST]), people.cases
    dates = people.recorded[np.isfinite(people.recorded)]
    usual = float(np.ptp(dates) / 20 or 1.0)
    tick = usual * 1e-7
    lows = bounds[:, earliest, 0]
    # An infection must leave room for the times that follow it.
    highs = (bounds[:, earliest:, 1] - 2 * tick * np.arange(3 - earliest)).min(axis=1)
    highs = np.minimum(highs, np.nextafter(clock[UNTIL], -np.inf))
    fixed = clock[FIRST] > -np.inf
    start = clock[FIRST] if fixed else min(highs.min(), dates.min()) - usual
    if fixed and (too_early := highs[:cases] < start).any():
        raise _refusal(
            people,
            too_early,
            "has a date before first_infection, or too soon after it",
            "Give an earlier first_infection, or leave it out.",
        )
    candidates = np.flatnonzero(lows[:cases] <= (start if fixed else highs.min()))
    if not len(candidates):
        raise InputError(
            "Every case is known to have been infected after first_infection. Give the day of the "
            "first, or leave it out."
        )
    untried, fewest = list(candidates[np.argsort(highs[candidates])]), np.ones(cases + 1, bool)
    for _ in range(_INDEX_CASES):
        index = untried.pop(0)
        begins = max(lows[index], start)
        tree = _grown(people, routes, has_background, index, begins, lows, highs, tick)
        if not (missed := np.isinf(tree.infections[:cases])).any():
            return _filled_in(people, tree, usual, tick)
        fewest = missed if missed.sum() < fewest.sum() else fewest
        # Those whom this index case missed are the likeliest to do better.
        if not (untried := sorted(untried, key=lambda x: not missed[x])):
            break
    first = fewest & (highs[:cases] == highs[:cases][fewest].min())
    others = fewest.sum() - first.sum()
    more = f"That cuts off {others:,} more. " if others else ""
    raise _refusal(
        people,
        first,
        "can't be reached by any route: nobody who is joined to them was infectious when they were "
        "infected",
        f"{more}Check the dates, add a route such as 'everyone', or give background=True (--set "
        "background=true) to allow infection from outside.",
    )


def _grown(
    people: People,
    routes: list[Route],
    has_background: bool,
    index: int,
    start: float,
    lows: Floats,
    highs: Floats,
    tick: float,
) -> _Tree:
    bounds, rows = people.bounds, len(people.bounds)
    soonest, sources, is_done = np.full(rows, np.inf), np.full(rows, -1), np.zeros(rows, bool)

    def offer(source: int, joined: Any, begins: float, ends: float) -> None:
        at = np.maximum(lows, begins + tick)
        better = (at <= np.minimum(highs, ends)) & (at < soonest) & ~is_done & joined
        soonest[better], sources[better] = at[better], source

    if has_background:
        offer(-1, True, start, people.clock[LAST])
    soonest[index], sources[index], person = start, -1, index
    while np.isinf(soonest[: people.cases]).any() and soonest[person] < np.inf:
        is_done[person] = True
        onset = _onset(people, person, soonest[person], tick)
        offer(person, joined_to(person, routes)[:rows], onset, bounds[person, REMOVAL, 1])
        if is_done[person := int(np.where(is_done, np.inf, soonest).argmin())]:
            break
    return _Tree(soonest, sources)


def _onset(people: People, person: int, infection: float, tick: float) -> float:
    if people.clock[EARLIEST] == ONSET:
        return infection
    return float(max(infection + tick, people.bounds[person, ONSET, 0]))


def _filled_in(people: People, tree: _Tree, usual: float, tick: float) -> Floats:
    """Of those who are no known case, only the links in a chain to one are infected."""
    times, needed = np.full((len(people.bounds), 3), people.clock[UNTIL]), set[int]()
    for person in range(people.cases):
        while person >= 0 and person not in needed:
            needed.add(person)
            person = int(tree.sources[person])
    places = np.array(sorted(needed))
    last_child = np.full(len(times) + 1, -np.inf)
    np.maximum.at(last_child, tree.sources[places], tree.infections[places])
    for person in places.tolist():
        onset = _onset(people, person, tree.infections[person], tick)
        removal = max(onset + usual, last_child[person] + tick)
        low, high = people.bounds[person, REMOVAL]
        removal = min(max(removal, low + tick), high)
        times[person] = tree.infections[person], onset, removal
    return times


def _refusal(people: People, wrong: np.ndarray, fault: str, remedy: str) -> InputError:
    rows = np.isin(np.arange(len(people.order)), people.order[np.flatnonzero(wrong)])
    names = dict(zip(people.order, people.names, strict=False))
    return people.table.error(rows, lambda i: f"person {names[i]!r:.60} {fault}", remedy)
