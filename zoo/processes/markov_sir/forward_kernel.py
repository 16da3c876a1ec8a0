"""The forward equation of a chain that only moves onwards, solved by uniformisation.

Adding a constant to the generator's diagonal makes every term of its exponential's series positive.
Nothing is subtracted, so even a chance of 1e-200 keeps all its digits.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel

NEGLIGIBLE = 1e-290  # denormal numbers are slow
PRECISION = 1e-16
# Rates so high that they need more work than this are rejected, in bounded time.
MAX_TERMS = 1_000_000
MAX_WORK = 1e9  # terms times states
# These likelihoods are exact to rounding, so a one-sided difference is good to about six digits.
# Its error could only slow NUTS, which accepts by the likelihood itself.
STEP = 1e-7
_REACH = 100.0  # the events expected in one series, whose sum must not overflow


@kernel
def carry(
    chances: Floats, leaving: Floats, moving: Floats, strides: Integers, time: float
) -> float:
    """Carry `chances` on by `time`, in place, and return the log of the factor taken out of them.

    State k is left at rate `leaving[k]`, which includes moves to k + `strides[m]` at rates
    `moving[m, k]`. A chance below `NEGLIGIBLE` times the largest is dropped. Failure gives -inf.
    """
    size = len(chances)
    staying, term, following = np.empty(size), np.empty(size), np.empty(size)
    log_factor, low, terms = 0.0, 0, 0
    while True:
        largest = 0.0
        for k in range(low, size):
            largest = max(largest, chances[k])
        if not 0 < largest < math.inf:
            return -math.inf
        log_factor += math.log(largest)
        high = low
        for k in range(low, size):
            chances[k] = chances[k] / largest if chances[k] > NEGLIGIBLE * largest else 0.0
            high = k if chances[k] > 0 else high
        while chances[low] == 0:
            low += 1
        if time <= 0 or (low == high and leaving[low] == 0):
            return log_factor

        busiest, pace = 0.0, 0.0
        for k in range(low, size):
            busiest = max(busiest, leaving[k])
        for k in range(low, size):
            staying[k] = growth = busiest - leaving[k]
            for m in range(len(strides)):
                growth += moving[m, k] if k + strides[m] < size else 0.0
            pace, term[k] = max(pace, growth), chances[k]
        if not busiest + pace < math.inf:
            return -math.inf
        step = min(time, _REACH / pace)
        order, unsettled = 0, 1
        while unsettled:
            order += 1
            _multiply(term[low:], staying[low:], following[low:])
            for m in range(len(strides)):
                last = max(low, size - strides[m])
                _add_product(term[low:last], moving[m, low:last], following[low + size - last :])
            unsettled = _accumulate(following[low:], step / order, term[low:], chances[low:])
        log_factor -= busiest * step
        time -= step
        terms += order
        if terms > MAX_TERMS or terms * (size - low) > MAX_WORK:
            return -math.inf


# These loops run from 0 over whole slices, which is the form that the compiler vectorises.
@inlined
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    for k in range(len(left)):
        product[k] = left[k] * right[k]


@inlined
def _add_product(left: Floats, right: Floats, total: Floats) -> None:
    for k in range(len(left)):
        total[k] += left[k] * right[k]


@inlined
def _accumulate(product: Floats, weight: float, term: Floats, total: Floats) -> int:
    """Add the next term of the series, and count the states that it still changes."""
    unsettled = 0
    for k in range(len(product)):
        value = product[k] * weight
        value = value if value > NEGLIGIBLE else 0.0
        term[k] = value
        total[k] += value
        unsettled += value > PRECISION * total[k]
    return unsettled


@inlined
def pick(weights: Floats, uniform: float) -> int:
    """An index drawn in proportion to `weights`."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    left, chosen = uniform * total, 0
    for k in range(len(weights)):
        if weights[k] > 0:
            left, chosen = left - weights[k], k
            if left < 0:
                break
    return chosen
