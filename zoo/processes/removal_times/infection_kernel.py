"""The likelihood of a set of infection times, and how it changes when one of them moves.

`times` holds the removed cases in order of removal, and then those still infectious at the
`horizon`. Places left over hold the horizon itself. `order` is the same times sorted, and
`infectious[k]` is how many were infectious just before `order[k]`.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel

_ONE = np.uint64(1)  # unsigned indices are not tested for counting from the end


@inlined
def count_before(ordered: Floats, size: int, time: float) -> int:
    """How many of the first `size` are earlier than `time`.

    It searches by quarters, since the compiler turns halving into branches that are mispredicted.
    """
    low = 0
    while size > 3:
        quarter, earlier = size >> 2, 0
        for k in range(1, 4):
            earlier += ordered[np.uint64(low + k * quarter - 1)] < time
        low, size = low + earlier * quarter, size - 3 * quarter
    count = low
    for k in range(size):
        count += ordered[np.uint64(low + k)] < time
    return count


@inlined
def _bin(position: float, size: int) -> int:
    return int(position) if 0 <= position < size else size - 1


@kernel
def sort_into(times: Floats, order: Floats, counts: Integers) -> None:
    """Deal them into even bins, after which insertion has little to do. `counts` is scratch."""
    size, first, last = len(times), math.inf, -math.inf
    for k in range(size):
        first, last, counts[k] = min(first, times[k]), max(last, times[k]), 0
    scale = size / (last - first)
    for time in times:
        counts[_bin((time - first) * scale, size)] += 1
    before = 0
    for k in range(size):
        counts[k], before = before, before + counts[k]
    for time in times:
        k = _bin((time - first) * scale, size)
        order[counts[k]] = time
        counts[k] += 1
    for k in range(1, size):
        place, time = np.uint64(k), order[k]
        while place and order[place - _ONE] > time:
            order[place], place = order[place - _ONE], place - _ONE
        order[place] = time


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
    sort_into(times[:infected], order, infectious)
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
    order: Floats, infectious: Integers, place: int, to: int, old: float, new: float, steps: Floats
) -> tuple[float, float]:
    """For the infection at `place` going from `old` to `new` at `to`, look at those it passes.

    Gives the change in their Σ log I, and ∫ (others infected so far) dt from `new` to `old`.
    `steps[i]` is log((i + 1) / i).
    """
    later = int(to > place)
    low, high = min(place, to) + later, max(place, to) + later
    passed, sources, end = order[low:high], infectious[low:high], max(old, new)
    # Each sum is in two parts, which the processor can add at once.
    change, other_change, area, other_area = 0.0, 0.0, 0.0, 0.0
    for k in range(len(passed) // 2):
        change += steps[np.uint64(sources[2 * k] - later)]
        other_change += steps[np.uint64(sources[2 * k + 1] - later)]
        area, other_area = area + (end - passed[2 * k]), other_area + (end - passed[2 * k + 1])
    if len(passed) % 2:
        change, area = change + steps[sources[-1] - later], area + (end - passed[-1])
    sign = 1 - 2 * later
    return sign * (change + other_change), sign * (area + other_area) + min(place, to) * (old - new)


@inlined
def move(order: Floats, infectious: Integers, place: int, to: int, new: float, gone: int) -> None:
    """Make that move. `gone` is the number removed before `new`."""
    # Loops over one array each are the form that the compiler vectorises.
    for back in range(place - to):
        order[np.uint64(place - back)] = order[np.uint64(place - back - 1)]
    for back in range(place - to):
        infectious[np.uint64(place - back)] = infectious[np.uint64(place - back - 1)] + 1
    for on in range(to - place):
        order[np.uint64(place + on)] = order[np.uint64(place + on + 1)]
    for on in range(to - place):
        infectious[np.uint64(place + on)] = infectious[np.uint64(place + on + 1)] - 1
    order[to], infectious[to] = new, to - gone
