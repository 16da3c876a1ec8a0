"""The continuous-discrete Kalman filter, and the gradient of its log-likelihood.

The state is the compartments and then a counter for each flow, which starts from zero in each
span. A row's columns are taken one at a time, which is exact because their noises are independent.

`values` is (span, column) with NaN for blanks, and `weights` is (column, state). `noise` has
(a, k, σ²) for each span and column: a true value x has noise of variance a·x + k·x² + σ², and the
filter uses its mean under the prediction. `shares` is (span, column): the part of the count that is
reported, which multiplies the column's weights in that span.
"""

import math

import numpy as np

from zoo.arrays import Floats
from zoo.compile.declared import COMPARTMENTS
from zoo.compile.jit import inlined, kernel
from zoo.processes.kalman.moments_kernel import (
    BUDGET,
    SIZE,
    STEP,
    TAPED,
    UNKNOWNS,
    adjoint,
    predict,
)

# No count has a probability above 1. Without this, zeros would reward a variance near zero.
MIN_VARIANCE = 1 / (2 * math.pi)
# A point is rejected past these many steps.
BASE_STEPS, STEPS_PER_SPAN = 5_000, 100
# Lifting one negative mean can lower another, so the compartments are gone through twice.
PASSES = 2
# An update is logged as the covariance of the state with what was seen, and then these.
ERROR, VARIANCE, KIND = -3, -2, -1
SKIPPED, SEEN, FLOORED, LIFTED, ZEROED = range(5)


@inlined
def _project(mean: Floats, cov: Floats, h: Floats, u: Floats) -> tuple[float, float]:
    """The mean and variance of h · state. Its covariance with the state goes into `u`."""
    centre, variance = 0.0, 0.0
    for i in range(SIZE):
        u[i] = 0.0
        for j in range(SIZE):
            u[i] += cov[i, j] * h[j]
        centre += h[i] * mean[i]
        variance += h[i] * u[i]
    return centre, variance


@inlined
def _report(weights: Floats, shares: Floats, h: Floats) -> None:
    for c in range(len(weights)):
        for i in range(SIZE):
            h[c, i] = shares[c] * weights[c, i]


@inlined
def _observe(
    mean: Floats, cov: Floats, h: Floats, value: float, noise: float, log: Floats, work: Floats
) -> float:
    """Condition on one value, and return its log-density."""
    centre, variance = _project(mean, cov, h, log)
    error, total = value - centre, max(variance + noise, MIN_VARIANCE)
    log[ERROR], log[VARIANCE] = error, total
    log[KIND] = SEEN if total > MIN_VARIANCE else FLOORED
    # Joseph's form, (1 − K h) C (1 − K h)ᵀ + K V Kᵀ, which rounding can't make negative.
    for i in range(SIZE):
        mean[i] += log[i] * error / total
        for j in range(SIZE):
            cov[i, j] -= log[i] / total * log[j]
    _project(mean, cov, h, work)
    for i in range(SIZE):
        left = (total - variance) * log[i] / total - work[i]
        for j in range(i, SIZE):
            cov[i, j] += left * log[j] / total
            cov[j, i] = cov[i, j]
    return -0.5 * (math.log(2 * math.pi * total) + error * error / total)


@inlined
def _lift(mean: Floats, cov: Floats, i: int, log: Floats) -> bool:
    """Move a negative mean to zero along its covariances, which keeps the population whole.
    False if it is certain to be negative, so that the data are impossible."""
    log[ERROR], log[VARIANCE] = -mean[i], cov[i, i]
    log[KIND] = LIFTED if cov[i, i] > 1e-9 else ZEROED
    if log[KIND] == LIFTED:
        for j in range(SIZE):
            log[j] = cov[j, i]
            mean[j] += log[j] * log[ERROR] / log[VARIANCE]
    mean[i] = 0.0
    return bool(log[KIND] == LIFTED or log[ERROR] < 0.5)


@kernel
def run_filter(
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    values: Floats,
    weights: Floats,
    noise: Floats,
    shares: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """By span: the log-likelihood, each column's predicted mean and variance before noise, and the
    filtered mean and covariance. Then the log and the tape, for the gradient. A failure gives
    -inf from its span on, and NaN means."""
    spans, columns = values.shape
    terms, predicted = np.zeros(spans), np.zeros((spans, columns, 2))
    means, covs = np.zeros((spans, SIZE)), np.zeros((spans, SIZE, SIZE))
    logs = np.zeros((spans, columns + PASSES * COMPARTMENTS, SIZE + 3))
    tape = np.empty((4 * spans + 64, 8, UNKNOWNS))
    y, clock, work = np.zeros(UNKNOWNS), np.zeros(4), np.empty((9, UNKNOWNS))
    h = np.empty((columns, SIZE))
    clock[STEP], clock[BUDGET] = np.inf, BASE_STEPS + STEPS_PER_SPAN * (spans + len(knots))
    for i in range(COMPARTMENTS):
        if not initial[i] >= 0:
            clock[BUDGET] = -1

    for span in range(spans):
        mean, cov = means[span], covs[span]
        while clock[BUDGET] >= 0:
            y.fill(0.0)
            k = SIZE
            for i in range(COMPARTMENTS):
                y[i] = means[span - 1, i] if span else initial[i]
                for j in range(i, COMPARTMENTS if span else 0):
                    y[k + j - i] = covs[span - 1, i, j]
                k += SIZE - i
            if predict(y, edges, span, pieces, knots, clock, tape, work) or clock[BUDGET] < 0:
                break
            longer = np.empty((4 * len(tape), 8, UNKNOWNS))
            for i in range(int(clock[TAPED]) * 8 * UNKNOWNS):
                longer.flat[i] = tape.flat[i]
            tape = longer
        k = SIZE
        for i in range(SIZE):
            mean[i] = y[i]
            if y[k] < -MIN_VARIANCE:  # the closure has broken down
                clock[BUDGET] = -1
            for j in range(i, SIZE):
                cov[i, j] = cov[j, i] = y[k]
                k += 1

        _report(weights, shares[span], h)
        for c in range(columns):
            predicted[span, c, 0], predicted[span, c, 1] = _project(mean, cov, h[c], work[0])
        for c in range(columns):
            if not math.isnan(values[span, c]):
                m, s = predicted[span, c, 0], predicted[span, c, 1]
                a, square, constant = noise[span, c, 0], noise[span, c, 1], noise[span, c, 2]
                scatter = a * max(m, 0.0) + square * (m * m + s) + constant
                terms[span] += _observe(
                    mean, cov, h[c], values[span, c], scatter, logs[span, c], work[0]
                )
                if not (square >= 0 and constant >= 0 and shares[span, c] >= 0):
                    clock[BUDGET] = -1
        for lift in range(PASSES * COMPARTMENTS):
            i = lift % COMPARTMENTS
            if mean[i] < 0 and not _lift(mean, cov, i, logs[span, columns + lift]):
                clock[BUDGET] = -1
        if clock[BUDGET] < 0 or not math.isfinite(terms[span]):
            clock[BUDGET], terms[span] = -1, -np.inf
            mean.fill(np.nan)
    return terms, predicted, means, covs, logs, tape[: int(clock[TAPED])]


@inlined
def _undo_update(
    d_mean: Floats, d_cov: Floats, h: Floats, log: Floats, work: Floats, value: float
) -> tuple[float, float]:
    """Carry gradients back through an observation of `value`, or through a lift.

    Returns those of its noise, and of the logarithm of a factor on `h`.
    """
    error, total, seen = log[ERROR], log[VARIANCE], log[KIND] != LIFTED
    along, curved = 0.0, 0.0
    for i in range(SIZE):
        work[i] = 0.0
        for j in range(SIZE if seen else 0):
            work[i] += d_cov[i, j] * log[j]
        along += d_mean[i] * log[i]
        curved += work[i] * log[i]
    d_error = (along - seen * error) / total
    d_total = (curved - along * error + seen * (error * error - total) / 2) / total**2
    if log[KIND] == FLOORED:
        d_total = 0.0
    d_log_factor = -d_error * (value - error)
    for i in range(SIZE):
        d_u = (d_mean[i] * error - 2 * work[i]) / total + d_total * h[i]
        d_log_factor += (d_u + d_total * h[i]) * log[i]
        d_mean[i] -= d_error * h[i]
        for j in range(SIZE):
            d_cov[i, j] += d_u * h[j] / 2
            d_cov[j, i] += d_u * h[j] / 2
    return d_total, d_log_factor


@kernel
def logp_and_gradient(
    initial: Floats,
    pieces: Floats,
    knots: Floats,
    edges: Floats,
    values: Floats,
    weights: Floats,
    noise: Floats,
    shares: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood, and its gradient for `initial`, `pieces`, `knots`, `noise`, `shares`."""
    terms, predicted, _, _, logs, tape = run_filter(
        initial, pieces, knots, edges, values, weights, noise, shares
    )
    spans, columns = values.shape
    d_initial, d_knots = np.zeros(COMPARTMENTS), np.zeros(len(knots))
    d_pieces, d_noise = np.zeros(pieces.shape), np.zeros(noise.shape)
    d_y, d_mean, d_cov = np.zeros(UNKNOWNS), np.zeros(SIZE), np.zeros((SIZE, SIZE))
    unit, work, d_scatter = np.zeros(SIZE), np.zeros(SIZE), np.zeros(columns)
    h, d_shares = np.empty((columns, SIZE)), np.zeros(shares.shape)
    logp, step = 0.0, len(tape) - 1
    for term in terms:
        logp += term

    for span in range(spans - 1 if logp > -np.inf else -1, -1, -1):
        for lift in range(PASSES * COMPARTMENTS - 1, -1, -1):
            i, log = lift % COMPARTMENTS, logs[span, columns + lift]
            if log[KIND] != SKIPPED:
                d_mean[i] = 0.0
            if log[KIND] == LIFTED:
                unit[i] = 1.0
                _undo_update(d_mean, d_cov, unit, log, work, 0.0)
                unit[i] = 0.0
        _report(weights, shares[span], h)
        for c in range(columns - 1, -1, -1):
            d_scatter[c] = 0.0
            if logs[span, c, KIND] != SKIPPED:
                d_scatter[c], d_shares[span, c] = _undo_update(
                    d_mean, d_cov, h[c], logs[span, c], work, values[span, c]
                )
        for c in range(columns):
            m, s = predicted[span, c, 0], predicted[span, c, 1]
            a, square = noise[span, c, 0], noise[span, c, 1]
            d_noise[span, c, 0] += d_scatter[c] * max(m, 0.0)
            d_noise[span, c, 1] += d_scatter[c] * (m * m + s)
            d_noise[span, c, 2] += d_scatter[c]
            d_shares[span, c] += d_scatter[c] * (a * max(m, 0.0) + 2 * square * (m * m + s))
            d_shares[span, c] /= max(shares[span, c], 1e-300)
            for i in range(SIZE):
                weight = d_scatter[c] * h[c, i]
                d_mean[i] += weight * (a * (m > 0) + 2 * square * m)
                for j in range(SIZE):
                    d_cov[i, j] += weight * square * h[c, j]

        k = SIZE
        for i in range(SIZE):
            d_y[i] = d_mean[i]
            for j in range(i, SIZE):
                d_y[k] = d_cov[i, j] * (1 if i == j else 2)
                k += 1
        step = adjoint(d_y, tape, step, pieces, d_pieces, d_knots)
        d_mean.fill(0.0)
        d_cov.fill(0.0)
        k = SIZE
        for i in range(COMPARTMENTS):
            d_initial[i] = d_mean[i] = d_y[i]
            for j in range(i, COMPARTMENTS):
                d_cov[i, j] = d_cov[j, i] = d_y[k + j - i] / (1 if i == j else 2)
            k += SIZE - i
    return logp, d_initial, d_pieces, d_knots, d_noise, d_shares
