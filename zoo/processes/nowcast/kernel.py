"""The expected cells of a reporting triangle, their probability, and draws of those still to come.

A cell is one row's reports over a run of delays. Each row has an unknown multiplier of its level,
which is Gamma with mean 1. It is never sampled: each cell is negative binomial given the earlier
cells of its row, and then updates the Gamma. With Poisson cells that is the exact conjugate update.
A noisier cell counts for less, as in credibility theory (Bühlmann and Straub 1970).

`cells` has a line for each: its row, its first delay, and the delay after its last. Those of a row
are together and in order. `noise` is `row_sd` squared, `overdispersion` and `clumping`.
"""

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import inlined, kernel
from zoo.observation.count_kernel import count_term
from zoo.processes.floats import MAX_MEAN

# The least expected count, since a difference of running totals may round to 0.
_LEAST = 1e-10


@kernel
def running_weights(delays: Floats, early: Floats, reporting: Floats) -> Floats:
    """The weight of all delays below each, over (delay, row).

    `delays` is over (knot, delay), `early` over (delay, row) for the first few delays, and
    `reporting` over (knot, day of report). Row t at delay d is reported on day t + d.
    """
    rows = early.shape[1]
    running = np.zeros((delays.shape[1] + 1, rows))
    for d in range(delays.shape[1]):
        before, after = running[d], running[d + 1]
        for k in range(len(delays)):
            weight = delays[k, d]
            if weight != 0:
                days = reporting[k, d:]
                for t in range(rows):
                    after[t] += weight * days[t]
        if d < len(early):
            for t in range(rows):
                after[t] *= early[d, t]
        for t in range(rows):
            after[t] += before[t]
    return running


@kernel
def _back_through_weights(
    by_running: Floats, delays: Floats, early: Floats, reporting: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradient in each input of `running_weights`, leaving out the zeros of `delays`."""
    by_delays, by_early = np.zeros(delays.shape), np.zeros(early.shape)
    by_reporting, rows = np.zeros(reporting.shape), early.shape[1]
    later, scaled = np.zeros(rows), np.empty(rows)
    for d in range(delays.shape[1] - 1, -1, -1):
        for t in range(rows):
            later[t] += by_running[d + 1, t]
        slopes = later
        if d < len(early):
            slopes = scaled
            for t in range(rows):
                scaled[t] = later[t] * early[d, t]
        for k in range(len(delays)):
            weight = delays[k, d]
            if weight != 0:
                days, by_days, total = reporting[k, d:], by_reporting[k, d:], 0.0
                for t in range(rows):
                    by_days[t] += weight * slopes[t]
                for t in range(rows):
                    total += slopes[t] * days[t]
                by_delays[k, d] = total
                if d < len(early):
                    for t in range(rows):
                        by_early[d, t] += later[t] * weight * days[t]
    return by_delays, by_early, by_reporting


@kernel
def cell_means(scales: Floats, running: Floats, cells: Integers) -> Floats:
    """`scales` is each row's expected count for a weight of 1."""
    means = np.empty(len(cells))
    for i in range(len(cells)):
        t = cells[i, 0]
        means[i] = scales[t] * (running[cells[i, 2], t] - running[cells[i, 1], t]) + _LEAST
    return means


@inlined
def _prediction(
    expected: float, seen: float, due: float, width: float, noise: Floats
) -> tuple[float, float, float]:
    """A cell's mean, its k in the variance m + k m², and the weight that it then gets.

    `seen` and `due` are the weighted sums of the row's earlier cells, and of their expectations.
    """
    shape, own = 1 + noise[0] * seen, noise[1] / width
    mean = expected * shape / (1 + noise[0] * due)
    return mean, noise[0] / shape + own + noise[2] / mean, 1 / (1 + noise[2] + own * expected)


@kernel
def _log_probability(
    counts: Floats, expected: Floats, noise: Floats, cells: Integers
) -> tuple[float, Floats, Floats]:
    """With its gradient in `expected` and in `noise`."""
    kept, total, seen, due = np.empty((len(cells), 6)), 0.0, 0.0, 0.0
    for i in range(len(cells)):
        if i == 0 or cells[i, 0] != cells[i - 1, 0]:
            seen = due = 0.0
        mean, k, weight = _prediction(expected[i], seen, due, cells[i, 2] - cells[i, 1], noise)
        logp, by_mean, by_k = count_term(counts[i], mean, k)
        kept[i, 0], kept[i, 1], kept[i, 2] = seen, due, weight
        kept[i, 3], kept[i, 4], kept[i, 5] = mean, by_mean, by_k
        total, seen, due = total + logp, seen + weight * counts[i], due + weight * expected[i]

    by_expected, by_noise, by_seen, by_due = np.empty(len(cells)), np.zeros(3), 0.0, 0.0
    for i in range(len(cells) - 1, -1, -1):
        if i == len(cells) - 1 or cells[i, 0] != cells[i + 1, 0]:
            by_seen = by_due = 0.0
        seen, due, weight = kept[i, 0], kept[i, 1], kept[i, 2]
        mean, by_mean, by_k = kept[i, 3], kept[i, 4], kept[i, 5]
        per_shape, per_rate = 1 / (1 + noise[0] * seen), 1 / (1 + noise[0] * due)
        per_width, by_clumping = 1 / (cells[i, 2] - cells[i, 1]), by_k / mean
        by_log_mean = by_mean * mean - by_clumping * noise[2]
        by_divisor = -(by_seen * counts[i] + by_due * expected[i]) * weight * weight
        by_shape = (by_log_mean - by_k * noise[0] * per_shape) * per_shape
        by_rate = -by_log_mean * per_rate
        by_expected[i] = (
            by_log_mean / expected[i] + by_due * weight + by_divisor * noise[1] * per_width
        )
        by_noise[0] += by_k * per_shape + by_shape * seen + by_rate * due
        by_noise[1] += (by_k + by_divisor * expected[i]) * per_width
        by_noise[2] += by_clumping + by_divisor
        by_seen, by_due = by_seen + by_shape * noise[0], by_due + by_rate * noise[0]
    return total, by_expected, by_noise


@kernel
def logp_and_gradient(
    levels: Floats,
    delays: Floats,
    early: Floats,
    reporting: Floats,
    noise: Floats,
    cells: Integers,
    counts: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """The log-probability of the cells, and its gradient in the first five arguments."""
    running = running_weights(delays, early, reporting)
    scales = levels / running[-1]
    expected = cell_means(scales, running, cells)
    logp, by_expected, by_noise = _log_probability(counts, expected, noise, cells)
    by_levels, by_running = np.zeros(len(levels)), np.zeros(running.shape)
    for i in range(len(cells)):
        t, first, stop = cells[i, 0], cells[i, 1], cells[i, 2]
        by_level = by_expected[i] * (running[stop, t] - running[first, t]) / running[-1, t]
        by_levels[t] += by_level
        by_running[stop, t] += by_expected[i] * scales[t]
        by_running[first, t] -= by_expected[i] * scales[t]
        by_running[-1, t] -= by_level * scales[t]
    by_delays, by_early, by_reporting = _back_through_weights(by_running, delays, early, reporting)
    return logp, by_levels, by_delays, by_early, by_reporting, by_noise


@kernel
def filled(
    counts: Floats, expected: Floats, noise: Floats, cells: Integers, rng: np.random.Generator
) -> Floats:
    """The counts, with a draw in place of each NaN."""
    counts, seen, due = counts.copy(), 0.0, 0.0
    for i in range(len(cells)):
        if i == 0 or cells[i, 0] != cells[i - 1, 0]:
            seen = due = 0.0
        mean, k, weight = _prediction(expected[i], seen, due, cells[i, 2] - cells[i, 1], noise)
        if np.isnan(counts[i]):
            counts[i] = rng.poisson(min(rng.gamma(1 / k, k * mean) if k > 0 else mean, MAX_MEAN))
        seen, due = seen + weight * counts[i], due + weight * expected[i]
    return counts
