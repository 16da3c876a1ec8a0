"""Outbreaks with known changes in transmission, simulated apart from the library."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

from zoo import Outbreak, Reporting

GAMMA, POPULATION, FRACTION = 0.2, 5_000_000, 0.4
DELAY = np.array([0.05, 0.15, 0.3, 0.25, 0.15, 0.1])
WEEKDAYS = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.7, 0.6])
REPORTING = {"cases": Reporting(FRACTION, DELAY, weekday=True)}


def _solved(beta, days, infectious):
    def slopes(t, y):
        new = beta(t) * y[0] * y[1] / POPULATION
        return -new, new - GAMMA * y[1]

    start, times = (POPULATION - infectious, infectious), np.arange(days + 1)
    return solve_ivp(slopes, (0, days), start, t_eval=times, rtol=1e-11, max_step=0.25).y[0]


def _outbreak(means, rng):
    counts = stats.nbinom.rvs(30, 30 / (30 + means), random_state=rng)
    mondays_on = pd.date_range("2021-01-04", periods=len(means))
    return Outbreak(pd.DataFrame({"cases": counts}, mondays_on), POPULATION)


def simulated_waves(rng, days=100):
    """Reports, and the true Rt: the sum of two waves of random period and phase."""
    periods, phases = rng.uniform([35, 70], [60, 140]), rng.uniform(0, 2 * np.pi, 2)

    def beta(t):
        waves = np.sin(2 * np.pi * np.asarray(t)[..., None] / periods + phases)
        return GAMMA * np.exp(waves @ [0.25, 0.2])

    susceptible = _solved(beta, days, 2000)
    late = np.convolve(np.pad(-np.diff(susceptible), (len(DELAY) - 1, 0), "edge"), DELAY, "valid")
    rt = beta(np.arange(1, days + 1)) / GAMMA * susceptible[1:] / POPULATION
    return _outbreak(FRACTION * late * np.resize(WEEKDAYS, days), rng), rt


def simulated_change(rng, at, days=60):
    return _outbreak(-np.diff(_solved(lambda t: 0.35 if t < at else 0.12, days, 20)), rng)


def simulated_present(rng, drifts):
    """Reports among 10⁹ people, gamma, and the last Rt, which is log-uniform from 0.6 to 3.

    R is constant, or its logarithm has moved along a line, a wave or a random walk.
    """
    gamma, days = rng.choice([1 / 5, 1 / 15]), int(rng.integers(28, 57))
    last, ago = np.exp(rng.uniform(np.log(0.6), np.log(3))), np.arange(days)[::-1]
    shapes = (
        ago * rng.normal(0, 0.01),
        0.25 * np.sin(2 * np.pi * (ago / rng.uniform(50, 120) + rng.uniform())),
        rng.normal(0, 0.03, days).cumsum(),
    )
    shift = shapes[rng.integers(3)] * drifts
    r = last * np.exp(shift - shift[-1])
    growth = gamma * (r - 1)
    means = gamma * r * np.exp(growth.cumsum() - growth) * np.expm1(growth) / growth
    # The quietest day expects from 2 to 20 cases. Fast growth is kept for five tenfolds.
    kept = means > means[-1] / 1e5 if last > 1 else means > 0
    means = means[kept.argmax() :]
    means *= np.exp(rng.uniform(np.log(2), np.log(20))) / means.min()
    size = 1 / rng.choice([0.005, 0.03, 0.1])
    counts = stats.nbinom.rvs(size, size / (size + means), random_state=rng)
    frame = pd.DataFrame({"cases": counts}, pd.date_range("2021-01-04", periods=len(means)))
    return Outbreak(frame, 10**9), float(gamma), last * (1 - means.sum() / 1e9)
