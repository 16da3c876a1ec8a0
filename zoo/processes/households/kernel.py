"""The chance that j of a household's s members are infected, from positive terms alone.

With B and Q the chances of escaping the community and one infected member, it is
C(s, j) F(j) B^(s-j) Q^(j(s-j)), where F(j) is the chance that all of j are infected. Longini and
Koopman find F by subtraction, which loses every digit in a large household.

Reed and Frost's final size is that of a random graph, in which each pair is joined with chance
1 - Q. All j are infected if each connected cluster has a member whom the community infects. Summing
over the size k of the first member's cluster,

    F(j) = sum of C(j-1, k-1) K(k) (1 - B^k) Q^(k(j-k)) F(j-k),

where K(k), the chance that k people are connected, is F(k-1) with Q in the place of B.

F(j) is kept in units of (1 - B) g^(j-1), with g the larger of 1 - B and 1 - Q. It then lies between
1 and (j+1)^(j-1), so it can neither underflow nor, up to 100 members, overflow.

A force is minus the logarithm of B or Q. A cell is a kind of household with 0, 1, ... or all of its
members infected, and the cells of one kind follow those of the kind before.
"""

import math

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import called, inlined, kernel

MAX_SIZE = 100
_CERTAIN = 1e100  # a force that stands in for infinity, since 0 times that is NaN
_CHOOSE = np.array(
    [[math.comb(n, k) for k in range(MAX_SIZE + 1)] for n in range(MAX_SIZE + 1)], float
)
_LOG_CHOOSE = np.log(_CHOOSE.clip(1))

#: A value, and its slopes by the forces from outside and at home.
type Dual = tuple[float, float, float]


@inlined
def _times(x: Dual, y: Dual) -> Dual:
    return x[0] * y[0], x[0] * y[1] + x[1] * y[0], x[0] * y[2] + x[2] * y[0]


@inlined
def _get(rows: Floats, i: int) -> Dual:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@inlined
def _put(rows: Floats, i: int, x: Dual) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = x


@called
def _next(j: int, entry: Dual, unit: float, clusters: Floats, apart: Floats, found: Floats) -> None:
    """One step of the recursion. `entry` is 1 - B in units of g, and `apart[k]` is Q^(k(j-k))."""
    value, by_outside, by_home = 0.0, 0.0, 0.0
    for k in range(1, j):
        weight = _CHOOSE[j - 1, k - 1] * apart[k, 0]
        term = _times(_get(clusters, k), _get(found, j - k))
        value += weight * term[0]
        by_outside += weight * term[1]
        by_home += weight * (term[2] - unit * k * (j - k) * term[0])
    split = _times(entry, (value, by_outside, by_home))
    _put(
        found, j, (split[0] + clusters[j, 0], split[1] + clusters[j, 1], split[2] + clusters[j, 2])
    )


@called
def _all_infected(outside: float, home: float, most: int, work: Floats) -> float:
    """Puts F(1) to F(most) in `work[0]`, and gives g. Slopes are times g, to stay finite."""
    found, clusters, connected, joined, apart = work[0], work[1], work[2], work[3], work[4]
    unit = -math.expm1(-max(outside, home))
    unit = unit if unit > 0 else 1.0
    b, q = math.exp(-outside), math.exp(-home)
    entry, link = (-math.expm1(-outside) / unit, b, 0.0), (-math.expm1(-home) / unit, 0.0, q)
    b_sum, q_sum, cluster = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
    b_power = q_power = 1.0
    for j in range(1, most + 1):
        # 1 - B^j is (1 - B) times this sum of powers.
        b_sum = b_sum[0] + b_power, b_sum[1] - unit * (j - 1) * b_power, 0.0
        q_sum = q_sum[0] + q_power, 0.0, q_sum[2] - unit * (j - 1) * q_power
        b_power, q_power = b_power * b, q_power * q
        for k in range(1, j):
            apart[k, 0] *= apart[k, 1]
        apart[j, 0], apart[j, 1] = 1.0, q_power
        _put(clusters, j, _times(cluster, b_sum))
        _next(j, entry, unit, clusters, apart, found)
        if j < most:
            _put(joined, j, _times(cluster, q_sum))
            _next(j, link, unit, joined, apart, connected)
            cluster = _times(link, _get(connected, j))
    return unit


@called
def _any_infected(outside: float, size: int, conditioned: bool) -> tuple[float, float]:
    """The logarithm of 1 - B, or of (1 - B) / (1 - B^size) if `conditioned`, and its slope."""
    if not conditioned:
        return math.log(-math.expm1(-outside)), 1 / math.expm1(outside)
    b, power, total, slope = math.exp(-outside), 1.0, 0.0, 0.0
    for i in range(size):
        total, slope, power = total + power, slope + i * power, power * b
    return -math.log(total), slope / total


@inlined
def _log_chance(
    j: int,
    size: int,
    outside: float,
    home: float,
    unit: float,
    first: tuple[float, float],
    found: Floats,
) -> Dual:
    spared = size - j
    if j == 0:
        return -size * outside, -1.0 * size, 0.0
    value = first[0] + math.log(found[j, 0]) + (j - 1) * math.log(unit)
    return (
        value + _LOG_CHOOSE[size, j] - spared * (outside + j * home),
        first[1] + found[j, 1] / found[j, 0] / unit - spared,
        found[j, 2] / found[j, 0] / unit - spared * j,
    )


@kernel
def log_likelihood(
    outside: Floats, home: Floats, sizes: Integers, counts: Floats, conditioned: bool
) -> tuple[Floats, Floats, Floats]:
    """For each kind, that of the households counted in its cells, and its slope by each force."""
    total, by_outside, by_home = np.zeros(len(sizes)), np.zeros(len(sizes)), np.zeros(len(sizes))
    work, start = np.empty((5, MAX_SIZE + 1, 3)), 0
    known, unit = (-1.0, -1.0, 0), 1.0
    for i, size in enumerate(sizes):
        a, h, most = min(outside[i], _CERTAIN), min(home[i], _CERTAIN), size
        while most > 0 and counts[start + most] == 0:
            most -= 1
        first = 0.0, 0.0
        if most:
            first = _any_infected(a, size, conditioned)
            if a != known[0] or h != known[1] or most > known[2]:
                known, unit = (a, h, most), _all_infected(a, h, most, work)
        for j in range(most + 1):
            count = counts[start + j]
            if count > 0:
                term = _log_chance(j, size, a, h, unit, first, work[0])
                total[i] += count * term[0]
                by_outside[i] += count * term[1]
                by_home[i] += count * term[2]
        if conditioned and counts[start] > 0:
            total[i] = -np.inf
        start += size + 1
    return total, by_outside, by_home


@kernel
def log_chances(outside: Floats, home: Floats, sizes: Integers, conditioned: bool) -> Floats:
    """Over (draw, cell), from forces over (draw, kind)."""
    chances = np.empty((len(outside), sizes.sum() + len(sizes)))
    work = np.empty((5, MAX_SIZE + 1, 3))
    known, unit = (-1.0, -1.0, 0), 1.0
    for draw in range(len(outside)):
        start = 0
        for i, size in enumerate(sizes):
            a, h = min(outside[draw, i], _CERTAIN), min(home[draw, i], _CERTAIN)
            if a != known[0] or h != known[1] or size > known[2]:
                known, unit = (a, h, size), _all_infected(a, h, size, work)
            first = _any_infected(a, size, conditioned)
            for j in range(size + 1):
                chances[draw, start + j] = _log_chance(j, size, a, h, unit, first, work[0])[0]
            if conditioned:
                chances[draw, start] = -np.inf
            start += size + 1
    return chances
