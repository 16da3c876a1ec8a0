"""Moves of one person's hidden times. Each is reversible, and costs time linear in the people.

`bounds[j, column]` are the earliest and the latest that the data allow a time to be. A time with
both is an anchor: it is known exactly, or to the day.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import called, inlined
from zoo.inference.swept_kernel import accepts, jitter
from zoo.processes.individual.density_kernel import (
    ALL_ROUTES,
    BACKGROUND,
    CASES,
    EARLIEST,
    FIRST,
    INFECTION,
    LAST,
    ONSET,
    PERIODS,
    REMOVAL,
    SEEN_AT,
    UNTIL,
    Network,
    find_forces,
    index_case,
    log_infections,
    log_period,
    rate_at,
    rates_from,
)

#: A row of rates, the forces, a trial of those, and four rows of times.
type Work = tuple[Floats, Floats, Floats, Floats]

NO_ANCHOR = 3
_EXCHANGES, _SWAPS, _REDRAWS = 0.05, 0.15, 0.7  # as cumulative shares of the moves


@inlined
def is_anchor(bounds: Floats, j: int, column: int) -> bool:
    return bounds[j, column, 1] - bounds[j, column, 0] < math.inf


@inlined
def first_anchor(bounds: Floats, j: int, clock: Floats, is_pinned: bool) -> int:
    """A pinned person is the index case of an outbreak whose first infection has a known time."""
    for column in range(int(clock[EARLIEST]), 3):
        if is_pinned or is_anchor(bounds, j, column):
            return column
    return NO_ANCHOR


@inlined
def draw_period(period: int, theta: Floats, rng: np.random.Generator) -> float:
    mean, shape = theta[PERIODS + 2 * period], theta[PERIODS + 2 * period + 1]
    return rng.standard_gamma(shape) * mean / shape


@called
def is_allowed(own: Floats, bounds: Floats, j: int, clock: Floats, is_pinned: bool) -> bool:
    """Whether the data allow person j to have been infected with these times."""
    earliest = int(clock[EARLIEST])
    for column in range(earliest, 3):
        if not bounds[j, column, 0] <= own[column] <= bounds[j, column, 1]:
            return False
        if column > earliest and not own[column] > own[column - 1]:
            return False
    begins_right = own[INFECTION] == clock[FIRST] if is_pinned else own[INFECTION] > clock[FIRST]
    return bool(begins_right and own[INFECTION] < clock[UNTIL])


@called
def draw_times(
    own: Floats,
    bounds: Floats,
    j: int,
    theta: Floats,
    clock: Floats,
    is_pinned: bool,
    rng: np.random.Generator,
) -> bool:
    """Propose all of a person's times, with periods that run outwards from the anchors.

    Somebody who is no known case has escaped, or is on the way to being seen, with even chances.
    It says whether the data allow what was drawn.
    """
    earliest, anchor = int(clock[EARLIEST]), first_anchor(bounds, j, clock, is_pinned)
    if anchor == NO_ANCHOR and rng.random() < 0.5:
        own[INFECTION] = own[ONSET] = own[REMOVAL] = clock[UNTIL]
        return True
    pivot = earliest if anchor == NO_ANCHOR else anchor
    for column in range(pivot, 3):
        low, high = bounds[j, column, 0], bounds[j, column, 1]
        if column == earliest and (is_pinned or anchor == NO_ANCHOR):
            own[column] = clock[FIRST] if is_pinned else 0.0
        elif is_anchor(bounds, j, column):
            own[column] = low + rng.random() * (high - low)
        else:
            own[column] = own[column - 1] + draw_period(column - 1, theta, rng)
    for column in range(pivot - 1, earliest - 1, -1):
        own[column] = own[column + 1] - draw_period(column, theta, rng)
    if anchor == NO_ANCHOR:
        start = clock[UNTIL] - rng.random() * own[int(clock[SEEN_AT])]
        for column in range(earliest, 3):
            own[column] += start
    own[INFECTION] = own[earliest]
    return is_allowed(own, bounds, j, clock, is_pinned)


@called
def log_weight(
    own: Floats, bounds: Floats, j: int, theta: Floats, clock: Floats, is_pinned: bool
) -> float:
    """The density of a person's periods, over that with which `draw_times` proposes them."""
    earliest, anchor = int(clock[EARLIEST]), first_anchor(bounds, j, clock, is_pinned)
    if anchor == NO_ANCHOR:
        has_escaped = own[INFECTION] >= clock[UNTIL]
        return math.log(2.0 if has_escaped else 2 * (own[int(clock[SEEN_AT])] - own[INFECTION]))
    total = 0.0
    for column in range(anchor, 3):
        if is_anchor(bounds, j, column) and not (is_pinned and column == earliest):
            width = bounds[j, column, 1] - bounds[j, column, 0]
            total += math.log(width) if width > 0 else 0.0
            if column > anchor:
                total += log_period(column - 1, own[column] - own[column - 1], theta)
    return total


@called
def _redraw(
    new: Floats,
    old: Floats,
    bounds: Floats,
    j: int,
    theta: Floats,
    clock: Floats,
    is_pinned: bool,
    rng: np.random.Generator,
) -> float:
    """Gives the log acceptance ratio, but for the infections."""
    if not draw_times(new, bounds, j, theta, clock, is_pinned, rng):
        return -math.inf
    before = log_weight(old, bounds, j, theta, clock, old[INFECTION] == clock[FIRST])
    return log_weight(new, bounds, j, theta, clock, is_pinned) - before


@called
def _slide(
    new: Floats,
    old: Floats,
    bounds: Floats,
    j: int,
    theta: Floats,
    clock: Floats,
    rng: np.random.Generator,
) -> float:
    """A short step in some of the times, for where the data hold them far from the usual."""
    if old[INFECTION] >= clock[UNTIL]:
        return -math.inf
    earliest, is_pinned = int(clock[EARLIEST]), old[INFECTION] == clock[FIRST]
    place = PERIODS + 2 * (earliest if rng.random() < 0.5 else 1)
    step = jitter(rng) * theta[place] / math.sqrt(theta[place + 1] + 1) / 2
    first = earliest + int(rng.random() * (3 - earliest))
    for column in range(earliest, 3):
        is_known = bounds[j, column, 0] == bounds[j, column, 1]
        is_held = is_known or (is_pinned and column == earliest)
        is_chosen = column == first or rng.random() < 0.3
        new[column] = old[column] + step * (is_chosen and not is_held)
    new[INFECTION] = new[earliest]
    if not is_allowed(new, bounds, j, clock, is_pinned):
        return -math.inf
    return _periods_ratio(new, old, theta, clock)


@called
def _take_over(
    new: Floats, old: Floats, other: Floats, bounds: Floats, j: int, theta: Floats, clock: Floats
) -> float:
    """Person j takes another's infection and onset, and keeps their own removal."""
    new[INFECTION], new[ONSET], new[REMOVAL] = other[INFECTION], other[ONSET], old[REMOVAL]
    if not is_allowed(new, bounds, j, clock, new[INFECTION] == clock[FIRST]):
        return -math.inf
    return _periods_ratio(new, old, theta, clock)


@inlined
def _periods_ratio(new: Floats, old: Floats, theta: Floats, clock: Floats) -> float:
    ratio = 0.0
    for period in range(int(clock[EARLIEST]), 2):
        ratio += log_period(period, new[period + 1] - new[period], theta)
        ratio -= log_period(period, old[period + 1] - old[period], theta)
    return ratio


@called
def _put(
    k: int,
    new: Floats,
    times: Floats,
    network: Network,
    theta: Floats,
    until: float,
    row: Floats,
    forces: Floats,
) -> float:
    """Give person k new times, and mend the forces. It gives the change in the exposure."""
    rates_from(k, ALL_ROUTES, network, theta, row)
    was_infected, old_onset = times[k, INFECTION], times[k, ONSET]
    infected, onset = new[INFECTION], new[ONSET]
    old_end, end = min(times[k, REMOVAL], until), min(new[REMOVAL], until)
    change = force = sources = 0.0
    if infected != was_infected:
        for i in range(len(times)):
            begins, ends = times[i, ONSET], min(times[i, REMOVAL], until)
            before = max(min(ends, was_infected) - begins, 0.0)
            change += row[i] * (max(min(ends, infected) - begins, 0.0) - before)
            is_source = (begins < infected) & (infected <= ends) & (row[i] > 0)
            force, sources = force + row[i] * is_source, sources + is_source
        forces[0, k], forces[1, k] = force, sources
    if onset != old_onset or end != old_end:
        for j in range(len(times)):
            at = times[j, INFECTION]
            before = max(min(old_end, at) - old_onset, 0.0)
            change += row[j] * (max(min(end, at) - onset, 0.0) - before)
            gained = int((onset < at) & (at <= end)) - int((old_onset < at) & (at <= old_end))
            if gained != 0 and row[j] > 0:
                # Counting the sources keeps rounding from leaving a force where there is none.
                forces[1, j] += gained
                forces[0, j] = max(forces[0, j] + gained * row[j], 0.0) * (forces[1, j] > 0)
        longer = max(end - onset, 0.0) - max(old_end - old_onset, 0.0)
        for j in range(len(times), len(row)):
            change += row[j] * longer
    copy(new, times[k])
    return change


@called
def _gain(
    k: int,
    was: float,
    times: Floats,
    work: Work,
    background: float,
    clock: Floats,
    heat: float,
    floor: float,
) -> float:
    """The change in `log_infections` from moving person k, who neither was nor is the first."""
    forces, trial, at = work[1][0], work[2][0], times[k, INFECTION]
    total = -heat * background * (min(at, clock[LAST]) - min(was, clock[LAST]))
    product = 1.0
    for j in range(len(times)):
        if trial[j] != forces[j] or j == k:
            at = times[j, INFECTION]
            product *= rate_at(at, trial[j], background, clock, heat, floor)
            product /= rate_at(was if j == k else at, forces[j], background, clock, heat, floor)
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inlined
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def _copy_forces(source: Floats, target: Floats) -> None:
    copy(source[0], target[0])
    copy(source[1], target[1])


@inlined
def _is_same(one: Floats, other: Floats) -> bool:
    return bool(one[0] == other[0] and one[1] == other[1] and one[2] == other[2])


@called
def move_people(
    times: Floats,
    hidden: Integers,
    bounds: Floats,
    network: Network,
    theta: Floats,
    clock: Floats,
    heat: float,
    floor: float,
    moves: int,
    exposure: float,
    work: Work,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move people who are picked at random from `hidden`.

    The forces in `work`, and the `exposure`, must be those of `times`. It gives the new exposure,
    and the share of the moves that were accepted.
    """
    row, forces, trial, spare = work
    new, old, new_index, old_index = spare[0], spare[1], spare[2], spare[3]
    people, until, background, accepted = len(row), clock[UNTIL], theta[BACKGROUND], 0
    current = log_infections(times, forces, people, background, clock, heat, floor)
    start = times[index_case(times), INFECTION]
    _copy_forces(forces, trial)
    for _ in range(moves):
        k, index, choice = hidden[int(rng.random() * len(hidden))], -1, rng.random()
        copy(times[k], old)
        is_pinned = old[INFECTION] == clock[FIRST]
        if choice < _EXCHANGES:
            # Of two first cases with one date, neither could come before the other by small steps.
            if old[INFECTION] == start or old[INFECTION] >= until:
                continue
            index = index_case(times)
            copy(times[index], old_index)
            ratio = _take_over(new, old, old_index, bounds, k, theta, clock)
            ratio += _take_over(new_index, old_index, old, bounds, index, theta, clock)
        elif choice < _SWAPS and clock[FIRST] > -math.inf:
            # The time of the first infection is fixed, so another person can only take its place.
            if is_pinned:
                continue
            index = index_case(times)
            copy(times[index], old_index)
            ratio = _redraw(new, old, bounds, k, theta, clock, True, rng)
            ratio += _redraw(new_index, old_index, bounds, index, theta, clock, False, rng)
        elif choice < _REDRAWS or k >= clock[CASES]:
            ratio = _redraw(new, old, bounds, k, theta, clock, is_pinned, rng)
        else:
            ratio = _slide(new, old, bounds, k, theta, clock, rng)
        if not ratio > -math.inf or _is_same(new, old):
            continue
        change = _put(k, new, times, network, theta, until, row, trial)
        if index >= 0:
            change += _put(index, new_index, times, network, theta, until, row, trial)
        is_first = min(old[INFECTION], new[INFECTION]) <= start
        if is_first:
            gain = log_infections(times, trial, people, background, clock, heat, floor) - current
        else:
            gain = _gain(k, old[INFECTION], times, work, background, clock, heat, floor)
        if accepts(ratio + gain - heat * change, rng):
            _copy_forces(trial, forces)
            current, exposure, accepted = current + gain, exposure + change, accepted + 1
            if is_first:
                start = times[index_case(times), INFECTION]
        else:
            _copy_forces(forces, trial)
            copy(old, times[k])
            if index >= 0:
                copy(old_index, times[index])
    return exposure, accepted / max(moves, 1)


@inlined
def refresh(times: Floats, network: Network, theta: Floats, clock: Floats, work: Work) -> float:
    """Make the forces in `work` those of `times`, and give the exposure."""
    return find_forces(times, ALL_ROUTES, network, theta, clock[UNTIL], work[0], work[1])
