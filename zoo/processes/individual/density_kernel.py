"""The joint density of everybody's times, and the arrays in which the other kernels hold them.

People are numbered with the known cases first. `times` has a row of infection, onset and removal
for each person who may have been infected. With no latent period, its first two columns are equal.
Somebody who has escaped so far has `clock[UNTIL]` in all three.

`network` holds the routes, which all join two people in both directions alike:

- `kinds[r]` is one of SAME, DIFFERENT, DISTANCE and CONTACTS;
- `marks[r]` has each person's label, or their two coordinates;
- rows `starts[r, i]` to `starts[r, i + 1]` of `links` are person i's contacts, with their weights.

`theta` has the background rate, each period's mean and shape, each route's rate, and then each
route's scale of distance.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import called, inlined, kernel

type Network = tuple[Integers, Floats, Integers, Floats]

INFECTION, ONSET, REMOVAL = 0, 1, 2
SAME, DIFFERENT, DISTANCE, CONTACTS = 0, 1, 2, 3
BACKGROUND, PERIODS, RATES = 0, 1, 5  # places in theta
# Places in the clock. FIRST is the first infection, or -inf if its time is unknown. UNTIL is inf if
# the outbreak is over, and the background acts up to LAST. EARLIEST is the first column of times
# that is a time of its own, SEEN_AT is that at which a case is found, and CASES is their number.
FIRST, UNTIL, LAST, EARLIEST, SEEN_AT, CASES = range(6)
ALL_ROUTES = -1


@called
def rates_from(person: int, route: int, network: Network, theta: Floats, row: Floats) -> None:
    """The rate between one person and each other, or the weight along one route alone."""
    kinds, marks, starts, links = network
    for j in range(len(row)):
        row[j] = 0.0
    for r in range(len(kinds)):
        if route not in (ALL_ROUTES, r):
            continue
        rate = theta[RATES + r] if route == ALL_ROUTES else 1.0
        x, y = marks[r, 0, person], marks[r, 1, person]
        if kinds[r] == CONTACTS:
            for k in range(starts[r, person], starts[r, person + 1]):
                row[int(links[k, 0])] += rate * links[k, 1]
        elif kinds[r] == DISTANCE:
            decay = -1 / theta[RATES + len(kinds) + r]
            for j in range(len(row)):
                squared = (marks[r, 0, j] - x) ** 2 + (marks[r, 1, j] - y) ** 2
                row[j] += rate * math.exp(decay * math.sqrt(squared))
        else:
            within, between = (rate, 0.0) if kinds[r] == SAME else (0.0, rate)
            for j in range(len(row)):
                row[j] += within if marks[r, 0, j] == x else between
    row[person] = 0.0


@called
def find_forces(
    times: Floats,
    route: int,
    network: Network,
    theta: Floats,
    until: float,
    row: Floats,
    forces: Floats,
) -> float:
    """Give the number of infections that contacts are expected to have caused up to `until`.

    `forces` gets the rate at which each person was being infected at their own infection, and under
    it the number of people that this came from.
    """
    exposure = 0.0
    for j in range(len(times)):
        forces[0, j] = forces[1, j] = 0.0
    for i in range(len(times)):
        onset, end = times[i, ONSET], min(times[i, REMOVAL], until)
        if onset >= end:
            continue
        rates_from(i, route, network, theta, row)
        for j in range(len(times)):
            infection = times[j, INFECTION]
            exposure += row[j] * max(min(end, infection) - onset, 0.0)
            is_source = (onset < infection) & (infection <= end) & (row[j] > 0)
            forces[0, j] += row[j] * is_source
            forces[1, j] += is_source
        for j in range(len(times), len(row)):
            exposure += row[j] * (end - onset)
    return exposure


@inlined
def index_case(times: Floats) -> int:
    index = 0
    for j in range(len(times)):
        if times[j, INFECTION] < times[index, INFECTION]:
            index = j
    return index


@inlined
def time_at_risk(times: Floats, people: int, start: float, last: float) -> float:
    """Everybody's, from the first infection, which is what the background rate multiplies."""
    total = (people - len(times)) * max(last - start, 0.0)
    for j in range(len(times)):
        total += max(min(times[j, INFECTION], last) - start, 0.0)
    return total


@inlined
def rate_at(
    infection: float, force: float, background: float, clock: Floats, heat: float, floor: float
) -> float:
    """A person's factor in the density, which is 1 for somebody who has escaped."""
    rate = heat * (force + background * (infection <= clock[LAST])) + floor
    return rate if infection < clock[UNTIL] else 1.0


@called
def log_infections(
    times: Floats,
    forces: Floats,
    people: int,
    background: float,
    clock: Floats,
    heat: float,
    floor: float,
) -> float:
    """The log-density of the infections, but for the exposure that `find_forces` gives.

    The model has `heat` 1 and `floor` 0. Annealing multiplies every rate by the one, and adds the
    other to the rate at each infection.
    """
    index, total, product = index_case(times), 0.0, 1.0
    for j in range(len(times)):
        if j != index:
            product *= rate_at(times[j, INFECTION], forces[0, j], background, clock, heat, floor)
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    if background > 0:
        start = times[index, INFECTION]
        total -= heat * background * time_at_risk(times, people, start, clock[LAST])
    return total + math.log(product)


@inlined
def log_gamma(count: float, total: float, logs: float, mean: float, shape: float) -> float:
    """The log-density of some Gamma periods, from their sum and the sum of their logarithms."""
    constant = shape * math.log(shape / mean) - math.lgamma(shape)
    return count * constant + (shape - 1) * logs - shape * total / mean


@inlined
def log_period(period: int, length: float, theta: Floats) -> float:
    """Period 0 is the latent one, and 1 the infectious."""
    if not length > 0:
        return -math.inf
    place = PERIODS + 2 * period
    return log_gamma(1.0, length, math.log(length), theta[place], theta[place + 1])


@called
def period_sums(times: Floats, period: int, until: float) -> tuple[float, float, float]:
    count = total = logs = 0.0
    for j in range(len(times)):
        if times[j, INFECTION] < until:
            length = times[j, period + 1] - times[j, period]
            count, total, logs = count + 1, total + length, logs + math.log(length)
    return count, total, logs


@called
def log_joint(
    times: Floats, network: Network, theta: Floats, clock: Floats, row: Floats, forces: Floats
) -> float:
    total = -find_forces(times, ALL_ROUTES, network, theta, clock[UNTIL], row, forces)
    total += log_infections(times, forces, len(row), theta[BACKGROUND], clock, 1.0, 0.0)
    for period in range(int(clock[EARLIEST]), 2):
        count, lengths, logs = period_sums(times, period, clock[UNTIL])
        place = PERIODS + 2 * period
        total += log_gamma(count, lengths, logs, theta[place], theta[place + 1])
    return total if total < math.inf else -math.inf


@kernel
def log_density(
    times: Floats,
    theta: Floats,
    kinds: Integers,
    marks: Floats,
    starts: Integers,
    links: Floats,
    clock: Floats,
) -> float:
    start = times[index_case(times), INFECTION]
    if theta.min() < 0 or (clock[FIRST] > -math.inf and start != clock[FIRST]):
        return -math.inf
    if clock[EARLIEST] == ONSET and (times[:, INFECTION] != times[:, ONSET]).any():
        return -math.inf
    row, forces = np.empty(marks.shape[2]), np.empty((2, len(times)))
    return log_joint(times, (kinds, marks, starts, links), theta, clock, row, forces)


@kernel
def expected_infections(
    times: Floats, route: int, network: Network, theta: Floats, until: float, last: float
) -> tuple[float, Floats]:
    """Up to `until`, with the rate at each infection. ALL_ROUTES includes the background."""
    row, forces = np.empty(network[1].shape[2]), np.empty((2, len(times)))
    expected = find_forces(times, route, network, theta, until, row, forces)
    if route == ALL_ROUTES:
        start = times[index_case(times), INFECTION]
        expected += theta[BACKGROUND] * time_at_risk(times, len(row), start, min(until, last))
        for j in range(len(times)):
            forces[0, j] += theta[BACKGROUND] * (times[j, INFECTION] <= last)
    return expected, forces[0]
