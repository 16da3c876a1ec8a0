"""What the autoregression remembers of each series, and its step from one row to the next.

Each series has a level, which is the log of its count with the noise smoothed out, and running
averages of how that level has grown. The terms of the regression are made of those. They depend on
the earlier counts alone and on no unknown, which is why the regression is conjugate.

Growth is on the fourth-root scale, 4 × ((count / level)^¼ − 1). That is the log of the ratio when
the ratio is near 1, but a large error can't compound into an absurd count.

Time is in weeks, or in rows where those are longer, and `step` is the length of a row. The
constants were chosen by forecasting past outbreaks, as the manual describes.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import called, inlined, kernel

#: Added to every count, so that zero has a logarithm.
OFFSET = 1.5
#: The terms that follow from a series' own counts, and those that compare it with the others.
OWN_TERMS = (
    *("drift", "last_growth", "trend", "rise", "excess", "height", "burden"),
    *("trend_at_peak", "slowing_at_peak"),
)
POOLED_TERMS = ("pooled_growth", "pooled_trend", "pooled_excess", "pooled_height")
TERMS = len(OWN_TERMS) + len(POOLED_TERMS)

# What is remembered of each series. The effects of the seven weekdays come last.
ROWS, LEVEL, GROWTH, TREND, EXCESS, USUAL, PEAK, BURDEN, NOISE, GAIN = range(10)
GAP, ZEROS, WEEKDAYS = range(10, 13)  # the first two count the latest blanks and zeros
MEMORY = WEEKDAYS + 7

# A row's gain is this variance as a share of itself plus the row's own, which has two parts.
_LEVEL_VARIANCE, _NOISE_WEIGHT = 0.4, 0.33
# The variance of growth: the least in a week, and the weight of the series' recent noise.
_MIN_VARIANCE, _NOISE_SHARE = 0.015, 0.21
_OUTLIER = 3.0  # standard deviations, beyond which a surprise adds no more to the noise
_FIRST_ROWS = 8  # until about so many, a level rests on too little to be held against a new row
_HALF_WEIGHT = 30.0  # the count at which a series has half a say in the pooled terms
_STRAYS = 0.15  # cases in a row that come whatever the level is, until zeros make them unlikely
_MIN_WEEKDAY_GAIN = 0.2
_FLOOR = math.log(OFFSET)


class Smoothing(NamedTuple):
    """What depends on the length of a row, which is `step`."""

    step: float
    # How far one row moves each running average.
    growth: float
    trend: float
    noise: float
    burden: float
    usual: float
    followed: float  # the share of the trend that the level follows before it sees a row
    poisson_weight: float
    first_noise: float


def smoothing(step: float) -> Smoothing:
    """Single days are erratic, so trends are believed less readily in them than in weeks."""
    is_daily = step < 0.5
    weeks = np.array([0.75 if is_daily else 1 / 3, 2, 5, 8, 52])
    rest = (0.25, 0.8, 2.25) if is_daily else (0.5, 2.0, 0.04)
    return Smoothing._make([float(step), *(-np.expm1(-step / weeks)).tolist(), *rest])


@inlined
def _within(x: float, limit: float) -> float:
    return min(max(x, -limit), limit)


@inlined
def growth_of(ratio: float) -> float:
    return 4 * (math.sqrt(math.sqrt(ratio)) - 1)


@inlined
def count_of(base: float, growth: float) -> float:
    return max(base * max(1 + growth / 4, 0.0) ** 4 - OFFSET, 0.0)


@inlined
def _alive(own: Floats, level: float) -> float:
    """The share of the level that can grow. A run of zeros takes the offset out of it."""
    return 1 - OFFSET * own[ZEROS] / (1 + own[ZEROS]) / level


@called
def _describe(
    memory: Floats, step: float, weekday: int, terms: Floats, bases: Floats, variances: Floats
) -> None:
    """Fill in each series' terms for the next row, the count that it grows from, and its noise."""
    total = growth = trend = excess = height = 0.0
    for i in range(len(memory)):
        own = memory[i]
        bases[i] = level = math.exp(own[LEVEL])
        weight = level / (level + _HALF_WEIGHT) * own[GAIN] / (1 + own[GAP]) ** 2
        total += weight
        growth += weight * own[GROWTH]
        trend += weight * own[TREND]
        excess += weight * own[EXCESS]
        height += weight * (own[LEVEL] - own[USUAL])
    total = max(total, 1e-12)
    for i in range(len(memory)):
        own, x = memory[i], terms[i]
        peak = max(own[PEAK], bases[i])
        nearness = bases[i] / peak * math.sqrt(bases[i] / peak)
        alive = _alive(own, bases[i])
        x[0], x[1], x[2], x[3] = alive, own[GROWTH], own[TREND], max(own[TREND], 0)
        x[4] = own[EXCESS] / step  # it corrects the level, and so is no rate like the others
        x[5] = alive * _within(own[LEVEL] - own[USUAL], 3.0)
        x[6] = alive * (own[BURDEN] - math.exp(own[USUAL])) / peak
        x[7], x[8] = own[TREND] * nearness, min(own[GROWTH] - own[TREND], 0) * nearness
        x[9], x[10] = growth / total - own[GROWTH], trend / total - own[TREND]
        x[11] = excess / total - own[EXCESS]
        x[12] = _within(height / total - own[LEVEL] + own[USUAL], 3.0)
        for k in range(TERMS):
            x[k] *= step
        if weekday >= 0:
            bases[i] *= math.exp(alive * own[WEEKDAYS + weekday])
        steady = _MIN_VARIANCE * step * (1 + own[GAP])
        variances[i] = alive**2 * (steady + _NOISE_SHARE * own[NOISE]) + alive / bases[i]


@called
def _remember(memory: Floats, counts: Floats, weekday: int, by: Smoothing) -> None:
    """Take in one row."""
    for i in range(len(memory)):
        own, count = memory[i], counts[i] + OFFSET
        if count >= OFFSET:
            own[ZEROS] = own[ZEROS] + 1 if count == OFFSET else 0
        if own[ROWS] == 0:  # zeros before the first case say nothing of growth
            if count >= OFFSET:
                own[LEVEL] = own[USUAL] = math.log(count)
                own[PEAK] = own[BURDEN] = count
                own[NOISE] = by.first_noise
                own[ROWS], own[GAIN] = (1.0, 0.5) if count > OFFSET else (0.0, 0.0)
            continue
        before = own[LEVEL]
        own[LEVEL], own[EXCESS] = max(before + by.followed * own[TREND] * by.step, _FLOOR), 0
        if count >= OFFSET:
            _correct(own, count, weekday, by)
        else:
            own[GAP] += 1
        growth, level = _within(own[LEVEL] - before, 1.0) / by.step, math.exp(own[LEVEL])
        own[GROWTH] += max(by.growth, 1 / own[ROWS]) * (growth - own[GROWTH])
        own[TREND] += max(by.trend, 1 / own[ROWS]) * (growth - own[TREND])
        own[BURDEN] += max(by.burden, 1 / own[ROWS]) * (level - own[BURDEN])
        own[USUAL] += max(by.usual, 1 / own[ROWS]) * (own[LEVEL] - own[USUAL])
        own[PEAK] = max(own[PEAK], level)


@inlined
def _correct(own: Floats, count: float, weekday: int, by: Smoothing) -> None:
    """Move the level towards the count, as a Kalman filter would: less far in a noisy series."""
    expected = math.exp(own[LEVEL])
    if weekday >= 0:
        expected *= math.exp(_alive(own, expected) * own[WEEKDAYS + weekday])
    ratio, poisson = count / expected, 2 / (count + expected)
    usual = math.sqrt(own[NOISE] + poisson + _MIN_VARIANCE * by.step)
    surprise = _within(growth_of(ratio), _OUTLIER * usual)
    rate = max(by.noise, 1 / (own[ROWS] + 2))
    own[NOISE] = max(own[NOISE] + rate * (surprise**2 - poisson - own[NOISE]), 0)
    signal = _LEVEL_VARIANCE * by.step * (1 + own[GAP])
    gain = signal / (signal + by.poisson_weight * poisson + _NOISE_WEIGHT * own[NOISE])
    own[GAIN] = max(gain, _FIRST_ROWS / (_FIRST_ROWS + own[ROWS]))
    # On the square-root scale, neither a zero nor a backlog drags the level far.
    moved = 2 * math.log1p(own[GAIN] * (math.sqrt(ratio) - 1))
    own[LEVEL], own[EXCESS] = max(own[LEVEL] + moved, _FLOOR), _within(math.log(ratio) - moved, 1.0)
    if weekday >= 0:
        learnt = max(_MIN_WEEKDAY_GAIN, 1 / (own[ROWS] / 7 + 3)) * own[EXCESS]
        for day in range(7):
            own[WEEKDAYS + day] += learnt * ((day == weekday) - 1 / 7)
    own[ROWS], own[GAP] = own[ROWS] + 1, 0


def new_memory(series: int) -> Floats:
    memory = np.zeros((series, MEMORY))
    memory[:, [LEVEL, USUAL]] = _FLOOR
    return memory


@kernel
def follow(memory: Floats, counts: Floats, weekdays: Floats, by: Smoothing, found: Floats) -> None:
    """Go through `counts`, which are over (row, series) with NaN for a blank.

    `found` is over (row, series, …) for the last rows. It gets the terms, and then the base, the
    variance, the level and the number of earlier rows.
    """
    series, first = len(memory), len(counts) - len(found)
    terms, bases, variances = np.empty((series, TERMS)), np.empty(series), np.empty(series)
    for t in range(len(counts)):
        if t >= first:
            _describe(memory, by.step, int(weekdays[t]), terms, bases, variances)
            for i in range(series):
                row = found[t - first, i]
                for k in range(TERMS):
                    row[k] = terms[i, k]
                row[TERMS], row[TERMS + 1] = bases[i], variances[i]
                row[TERMS + 2], row[TERMS + 3] = math.exp(memory[i, LEVEL]), memory[i, ROWS]
        _remember(memory, counts[t], int(weekdays[t]), by)


@inlined
def _beyond_poisson(variance: float, base: float, alive: float, sd: float) -> float:
    """The scale of an error in growth, without what a Poisson draw of the count will add.

    A t error in its place would be cut off at zero, and so lift small counts from row to row.
    """
    poisson = max(base - OFFSET, 0) / base**2
    return math.sqrt(sd**2 * max(variance - alive / base, 0) + max(sd**2 - 0.5, 0) * poisson)


@kernel
def run_on(
    memories: Floats,
    weekdays: Floats,
    by: Smoothing,
    effects: Floats,
    shared: Floats,
    sds: Floats,
    errors: Floats,
    most: Floats,
    reports: Floats,
    expected: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Draw further rows over (draw, row, series), and move each draw's memory on through them.

    `shared` is what the season and the shock add to every series, over (draw, row), and `errors`
    are standard t draws. `expected` is filled in with the medians.

    `reports` is empty for the future. For rows that are partly reported, it has what each seems to
    come to, the variance of that per count, its relative variance, a normal error and the least
    that it can be. The model's draw is then moved towards the reports, by Matheron's rule.
    """
    draws, rows, series = errors.shape
    counts = np.empty((draws, rows, series))
    terms, bases, variances = np.empty((series, TERMS)), np.empty(series), np.empty(series)
    for n in range(draws):
        for t in range(rows):
            _describe(memories[n], by.step, int(weekdays[t]), terms, bases, variances)
            for i in range(series):
                mean = shared[n, t]
                for k in range(TERMS):
                    mean += effects[n, k] * terms[i, k]
                expected[n, t, i] = middle = min(count_of(bases[i], mean), most[i])
                alive = terms[i, 0] / by.step
                spread = _beyond_poisson(variances[i], bases[i], alive, sds[n])
                rate = count_of(bases[i], mean + spread * errors[n, t, i]) + _STRAYS * alive
                count = float(rng.poisson(min(rate, most[i])))
                if len(reports):
                    seems, binomial, relative, error, least = reports[n, t, i]
                    size = middle + OFFSET
                    doubt = size * binomial + size**2 * relative
                    trust = 1 / (1 + doubt / (size**2 * variances[i]))
                    count += trust * (seems + math.sqrt(doubt) * error - count)
                    count = least if count < least else count  # a blank stays NaN
                counts[n, t, i] = most[i] if count > most[i] else np.rint(count)
            _remember(memories[n], counts[n, t], int(weekdays[t]), by)
    return counts


def growth_to(counts: Floats, bases: Floats) -> Floats:
    """`growth_of` for arrays, from each base to its count."""
    return 4 * (((counts + OFFSET) / bases) ** 0.25 - 1)


def counts_of(bases: Floats, growth: Floats, most: float) -> Floats:
    """`count_of` for arrays, up to a ceiling."""
    return (bases * np.square(np.square((1 + growth / 4).clip(0))) - OFFSET).clip(0, most)
