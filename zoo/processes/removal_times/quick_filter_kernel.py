"""The filter of `filter_kernel`, for the numbers infected whose chances are above a floor.

Its error is about `floor` times the whole, and not a share of each chance. So it can use a Taylor
series with terms of either sign, about the mean rate of removal. The chances of neighbouring states
are alike, so what enters a state nearly cancels what leaves, and the series is short.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel
from zoo.processes.markov_sir.forward_kernel import MAX_TERMS, MAX_WORK, pick

_ROOM = 40  # for infections in one step
_REACH = 12.0  # the most that a step may be, times the generator's norm. It limits rounding error


# These loops run from 0 over whole slices, which is the form that the compiler vectorises.
@inlined
def _fill_rates(
    contact: float,
    gamma: float,
    left: int,
    killing: float,
    infectious: Floats,
    staying: Floats,
    moving: Floats,
) -> None:
    """`left` have not been removed. Any `killing` is a valid shift of the generator."""
    for k in range(len(infectious)):
        moving[k] = infection = contact * (left - infectious[k]) * infectious[k]
        staying[k] = killing - gamma * infectious[k] - infection


@inlined
def _add_term(
    weight: float,
    staying: Floats,
    moving: Floats,
    term: Floats,
    following: Floats,
    total: Floats,
    floor: float,
) -> bool:
    """Whether it was above the floor anywhere. `moving` and `term` begin one state early."""
    unsettled = False
    for k in range(len(following)):
        following[k] = value = weight * (staying[k] * term[k + 1] + moving[k] * term[k])
        total[k] += value
        unsettled |= abs(value) > floor
    return unsettled


@inlined
def _sum(values: Floats) -> float:
    """In four parts, which the processor can add at once."""
    a, b, c, d, fours = 0.0, 0.0, 0.0, 0.0, len(values) // 4
    for k in range(fours):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    for k in range(4 * fours, len(values)):
        a += values[k]
    return a + b + c + d


@inlined
def _normalise(chances: Floats) -> float:
    """Gives the sum that they had."""
    total = _sum(chances)
    share = 1 / total
    for k in range(len(chances)):
        chances[k] = max(chances[k], 0.0) * share
    return total


@inlined
def _multiply(chances: Floats, infectious: Floats) -> None:
    for k in range(len(chances)):
        chances[k] *= infectious[k]


@inlined
def _begin(chances: Floats, term: Floats, following: Floats) -> None:
    for k in range(len(chances)):
        term[k + 1], following[k + 1] = chances[k], 0.0


@kernel
def run_quick_filter(
    beta: float,
    gamma: float,
    start: float,
    moments: Floats,
    removed: Integers,
    population: int,
    most: int,
    index_first: int,
    floor: float,
    uniforms: Floats,
) -> tuple[Floats, float, Integers]:
    """Each moment's log-density, the log-chance that nobody is infectious at the last, and draws.

    With `uniforms`, it draws the number infected at each moment that is not a removal, from the
    data so far. After a failure the densities are -inf and the draws are 0.
    """
    terms, drawn = np.full(len(moments), -math.inf), np.zeros(len(uniforms), np.int64)
    if not (0 <= beta < math.inf and 0 <= gamma < math.inf and abs(start) < math.inf):
        return terms, -math.inf, drawn
    space = np.zeros((6, most + 2))
    chances, numbers, staying = space[0], space[1], space[2]
    moving, term, following = space[3], space[4], space[5]
    for k in range(most + 1):
        numbers[k] = k
    # With no more infections expected than this, the chance of running out of room is the floor.
    expected = math.exp((math.log(floor) + math.lgamma(_ROOM + 1.0)) / _ROOM)
    chances[1], contact = 1.0, beta / population
    now, gone, low, high, killing = start, 0, 1, 1, gamma
    for i in range(len(moments)):
        is_removal, left, log_density = removed[i] > gone, population - gone, 0.0
        if is_removal and (moments[i] <= start or high == gone):
            return terms, -math.inf, drawn
        if is_removal and low == gone:  # an outbreak that is over has no further removal
            chances[low], low = 0.0, low + 1
            log_density = math.log(_normalise(chances[low : high + 1]))
        time, work = moments[i] - now, 0
        while time > 0 and high > gone:
            top = min(high + _ROOM, most)
            fewest, greatest, held = low - gone, top - gone, chances[low : top + 1]
            peak = min(max(left / 2, fewest), greatest)
            fastest = contact * (left - peak) * peak
            killing = min(max(killing, gamma * fewest), gamma * greatest)
            norm = 2 * fastest + max(gamma * greatest - killing, killing - gamma * fewest)
            step, order, unsettled = min(time, _REACH / norm, expected / fastest), 0, True
            if work > MAX_TERMS or work * len(held) > MAX_WORK or not norm < math.inf:
                return terms, -math.inf, drawn
            infectious = numbers[fewest : greatest + 1]
            _fill_rates(contact, gamma, left, killing, infectious, staying, moving[1:])
            _begin(held, term, following)
            while unsettled:
                order += 1
                reached = following[1 : min(high + order, top) - low + 2]
                unsettled = _add_term(step / order, staying, moving, term, reached, held, floor)
                term, following = following, term
            change = math.log(_normalise(held)) - killing * step
            log_density, killing = log_density + change, -change / step
            time, work, high = time - step, work + order, min(high + order, top)
            while low < high and chances[low] < floor:
                chances[low], low = 0.0, low + 1
            while low < high and chances[high] < floor:
                chances[high], high = 0.0, high - 1
        if is_removal and not (index_first and gone == 0):
            _multiply(chances[low : high + 1], numbers[low - gone :])
            log_density += math.log(_normalise(chances[low : high + 1]))
        terms[i] = log_density + (math.log(gamma) if is_removal else 0.0)
        now, gone = max(now, moments[i]), removed[i]
        if len(uniforms) and not is_removal:
            drawn[i - gone] = low + pick(chances[low : high + 1], uniforms[i - gone])
    return terms, math.log(chances[gone]), drawn
