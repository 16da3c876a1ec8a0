"""Who infected whom, given the times, and how an outbreak goes on."""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import kernel
from zoo.processes.individual.density_kernel import (
    ALL_ROUTES,
    BACKGROUND,
    EARLIEST,
    INFECTION,
    LAST,
    ONSET,
    RATES,
    REMOVAL,
    UNTIL,
    Network,
    index_case,
    rates_from,
)
from zoo.processes.individual.people_kernel import draw_period

#: In place of an infector or a route. They index the last columns of a table of chances.
OUTSIDE, NOBODY = -2, -1


@kernel
def draw_infectors(
    times: Floats,
    network: Network,
    theta: Floats,
    clock: Floats,
    by_person: Floats,
    by_route: Floats,
    rng: np.random.Generator,
) -> tuple[Integers, Integers]:
    """One infector and route for each person. The known cases' chances are added to the tables."""
    rows, routes, index = len(times), len(network[0]), index_case(times)
    infectors, taken = np.full(rows, NOBODY), np.full(rows, NOBODY)
    row, people, ways = np.empty(network[1].shape[2]), np.empty(rows), np.empty(routes)
    by_person[index : index + 1, NOBODY] += 1
    by_route[index : index + 1, NOBODY] += 1
    for j in range(rows):
        at = times[j, INFECTION]
        if j == index or at >= clock[UNTIL]:
            continue
        total = outside = theta[BACKGROUND] * (at <= clock[LAST])
        infectors[j] = taken[j] = OUTSIDE
        people[:], ways[:] = 0.0, 0.0
        for r in range(routes):
            rates_from(j, r, network, theta, row)
            for i in range(rows):
                if times[i, ONSET] < at <= times[i, REMOVAL] and row[i] > 0:
                    rate = theta[RATES + r] * row[i]
                    total, people[i], ways[r] = total + rate, people[i] + rate, ways[r] + rate
                    if rng.random() * total < rate:
                        infectors[j], taken[j] = i, r
        if j < len(by_person):
            for i in range(rows):
                by_person[j, i] += people[i] / total
            for r in range(routes):
                by_route[j, r] += ways[r] / total
            by_person[j, OUTSIDE] += outside / total
            by_route[j, OUTSIDE] += outside / total
    return infectors, taken


@kernel
def spread(
    times: Floats,
    now: float,
    last: float,
    network: Network,
    theta: Floats,
    clock: Floats,
    rng: np.random.Generator,
) -> Integers:
    """Run an outbreak on from `now` to its end, with the background acting up to `last`.

    `times` has a row for everybody, which is inf for those not yet infected. It is filled in, and
    inf stays for those who escape. It gives the infector of each new case.
    """
    people = len(times)
    due, infectors, row = np.full(people, np.inf), np.full(people, NOBODY), np.empty(people)
    waiting = [i for i in range(people) if times[i, INFECTION] < math.inf]
    for j in range(people):
        if theta[BACKGROUND] > 0 and times[j, INFECTION] == math.inf:
            at = now + rng.standard_exponential() / theta[BACKGROUND]
            if at <= last:
                due[j], infectors[j] = at, OUTSIDE
    while waiting:
        i = waiting.pop()
        begins, ends = max(times[i, ONSET], now), times[i, REMOVAL]
        if begins < ends:
            rates_from(i, ALL_ROUTES, network, theta, row)
            for j in range(people):
                if row[j] > 0 and due[j] > begins and times[j, INFECTION] == math.inf:
                    at = begins + rng.standard_exponential() / row[j]
                    if at <= ends and at < due[j]:
                        due[j], infectors[j] = at, i
        j = int(np.argmin(due))
        if not waiting and due[j] < math.inf:
            times[j, INFECTION], due[j] = due[j], math.inf
            draw_course(times[j], theta, clock, rng)
            waiting.append(j)
    return infectors


@kernel
def draw_course(own: Floats, theta: Floats, clock: Floats, rng: np.random.Generator) -> None:
    """The onset and the removal that follow an infection."""
    latency = draw_period(0, theta, rng) if clock[EARLIEST] == INFECTION else 0.0
    own[ONSET] = own[INFECTION] + latency
    own[REMOVAL] = own[ONSET] + draw_period(1, theta, rng)
