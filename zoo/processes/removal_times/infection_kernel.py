"""The likelihood of a set of infection times, and how it changes when one of them moves.

`times` holds the removed cases in order of removal, and then those still infectious at the
`horizon`. Places left over hold the horizon itself. `order` is the same times sorted, and
`infectious[k]` is how many were infectious just before `order[k]`.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel

# Up to this many, times that come nearly in order are quickest sorted by insertion.
_FEW = 100


@inlined
def count_before(ordered: Floats, size: int, time: float) -> int:
    """How many of the first `size` are earlier than `time`. It has no branch to mispredict."""
    low = 0
    while size > 1:
        half = size >> 1
        low += half if ordered[low + half - 1] < time else 0
        size -= half
    return low + (1 if size == 1 and ordered[low] < time else 0)


@kernel
def survey(
    times: Floats,
    infected: int,
    removals: Floats,
    horizon: float,
    population: int,
    order: Floats,
    infectious: Integers,
) -> tuple[float, float, float]:
    """Fill in `order` and `infectious`. Gives ∫SI/N dt, ∫I dt and Σ log I over the infections."""
    for k in range(infected):
        place = k
        while infected <= _FEW and place and order[place - 1] > times[k]:
            order[place], place = order[place - 1], place - 1
        order[place] = times[k]
    if infected > _FEW:
        order[:infected].sort()
    contact, illness, log_sources, sources = 0.0, 0.0, 0.0, 1.0
    now, gone = order[0], 0
    for k in range(1, infected + 1):
        stop, ill = order[k] if k < infected else horizon, 0.0
        while gone < len(removals) and removals[gone] < stop:
            ill += (k - gone) * (removals[gone] - now)
            now, gone = removals[gone], gone + 1
        ill += (k - gone) * (stop - now)
        now, illness, contact = stop, illness + ill, contact + (population - k) * ill
        if k < infected:
            infectious[k] = k - gone
            sources *= max(k - gone, 0)
            if sources > 1e250:
                log_sources, sources = log_sources + math.log(sources), 1.0
    return contact / population, illness, log_sources + math.log(sources)


@kernel
def statistics(
    times: Floats, start: float, removals: Floats, horizon: float, population: int, index_first: int
) -> Floats:
    """The infections after the first, ∫SI/N dt, and Σ log(SI/N) over them: -inf if impossible."""
    found, cases = np.zeros(3), len(removals)
    found[2] = -math.inf
    infected, index = 0, 0
    for j in range(len(times)):
        if j < cases:
            in_place = times[j] < removals[j]
        else:
            in_place = times[j] <= horizon and (j == cases or times[j - 1] <= times[j])
        if not in_place:
            return found
        infected += 1 if times[j] < horizon else 0
        index = j if times[j] < times[index] else index
    # `start` may have been through a transform and its inverse, which changes its last bits.
    is_start = abs(times[index] - start) <= 1e-9 * (abs(start) + abs(horizon))
    if not is_start or (index_first and index != 0):
        return found
    order, infectious = np.empty(infected), np.empty(infected, np.int64)
    found[0] = infected - 1
    found[1], _, found[2] = survey(
        times, infected, removals, horizon, population, order, infectious
    )
    for k in range(1, infected):
        found[2] += math.log((population - k) / population)
    return found


@inlined
def moving(
    order: Floats,
    infectious: Integers,
    place: int,
    infected: int,
    old: float,
    new: float,
    steps: Floats,
) -> tuple[int, float, float]:
    """For the infection at `place` going from `old` to `new`, look only at those that it passes.

    Gives its new place, the change in their Σ log I, and ∫ (others infected so far) dt from `new`
    to `old`. `steps[i]` is log((i + 1) / i).
    """
    to, change, area = place, 0.0, 0.0
    if new < old:
        while order[to - 1] > new:
            to -= 1
            change += steps[infectious[to]]
            area += old - order[to]
        return to, change, area + to * (old - new)
    while to + 1 < infected and order[to + 1] < new:
        to += 1
        change -= steps[infectious[to] - 1]
        area += new - order[to]
    return to, change, -area - place * (new - old)


@inlined
def move(order: Floats, infectious: Integers, place: int, to: int, new: float, gone: int) -> None:
    """Make that move. `gone` is the number removed before `new`."""
    for k in range(place, to, -1):
        order[k], infectious[k] = order[k - 1], infectious[k - 1] + 1
    for k in range(place, to):
        order[k], infectious[k] = order[k + 1], infectious[k + 1] - 1
    order[to], infectious[to] = new, to - gone
