"""Outbreaks on which each factory is the right model, simulated apart from the library."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special
from scipy.integrate import solve_ivp

import zoo
from tests.waves import simulated_present
from zoo import models

GAMMA = 0.2
KNOWN = {"priors": {"gamma": GAMMA}}


@dataclass
class Case:
    factory: str
    data: object
    options: dict = field(default_factory=dict)

    def build(self):
        return getattr(models, self.factory)(self.data, **self.options)


def _dated(columns, population, period=1):
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range("2024-01-07", periods=len(frame), freq=f"{period}D")
    return zoo.Outbreak(frame, population)


def _noisy(means, rng, overdispersions=(0.01, 0.04, 0.1)):
    k = rng.choice(overdispersions)
    return rng.poisson(np.clip(means, 0, None) * rng.gamma(1 / k, k, len(means)))


def _solved(beta, population, first, days, gamma=GAMMA, alpha=None):
    """Daily cases and removals, and the infectious. With `alpha`, the first cases are exposed."""

    def slopes(t, y):
        s, e, i, _, _ = y
        new = beta(t) * s * i / population
        ill = alpha * e if alpha else new
        return -new, new - ill, ill - gamma * i, ill, gamma * i

    start = (population - first, *((first, 0) if alpha else (0, first)), 0, 0)
    y = solve_ivp(slopes, (0, days), start, t_eval=np.arange(days + 1), rtol=1e-9, atol=1e-9).y
    return np.diff(y[3]), np.diff(y[4]), y[2, 1:]


def _cut(cases, rng, shortest=21):
    """A day on the way up, near the peak or on the way down, with ten cases a day or more."""
    return rng.choice(np.flatnonzero((cases > 10) & (np.arange(len(cases)) >= shortest)))


def _by_chance(rng, population, first, days, steps, r0=(1.5, 2.8)):
    """Daily cases and removals, and S and I, by binomial steps. It is one that took off."""
    while True:
        beta, s, i, rows = GAMMA * rng.uniform(*r0), population - first, first, []
        leaving = GAMMA if steps == 1 else -np.expm1(-GAMMA / steps)
        for _ in range(days):
            cases = removals = 0
            for _ in range(steps):
                new = rng.binomial(s, -np.expm1(-beta * i / population / steps))
                gone = rng.binomial(i, leaving)
                s, i, cases, removals = s - new, i + new - gone, cases + new, removals + gone
            rows.append((cases, removals, s, i))
        if i > 0 and s < population - 3 * first:
            return pd.DataFrame(rows, columns=["cases", "removals", "S", "I"])


def _removals(rng, population=120):
    while True:
        r0, s, i, time, times = rng.uniform(1.4, 2.2), population - 1, 1, 0, []
        while i:
            infection = r0 * GAMMA * s * i / population
            time += rng.exponential(1 / (infection + GAMMA * i))
            if rng.random() < infection / (infection + GAMMA * i):
                s, i = s - 1, i + 1
            else:
                i, times = i - 1, [*times, time]
        if len(times) > 20:
            return zoo.Events(times, population)


def daily(rng):
    r0 = rng.uniform(1.3, 3)
    cases = _solved(lambda t: r0 * GAMMA, 100_000, 20, 200)[0]
    return Case("ode", _dated({"cases": _noisy(cases[: _cut(cases, rng)], rng)}, 100_000), KNOWN)


def weekly(rng):
    r0 = rng.uniform(1.25, 1.9)
    cases = _solved(lambda t: r0 * GAMMA, 100_000, 20, 245)[0]
    weeks = cases.reshape(-1, 7).sum(axis=1)[: _cut(cases, rng, 56) // 7]
    return Case("ode", _dated({"cases": _noisy(weeks, rng, (0.005, 0.02))}, 100_000, 7), KNOWN)


def whole_wave(rng):
    r0, gamma = rng.uniform(1.5, 3), rng.uniform(0.15, 0.4)
    cases = _solved(lambda t: r0 * gamma, 100_000, 20, 200, gamma)[0]
    end = np.flatnonzero(cases > cases.max() * rng.uniform(0.02, 0.2))[-1]
    return Case("ode", _dated({"cases": _noisy(cases[:end], rng)}, 100_000))


def latent(rng):
    r0 = rng.uniform(1.8, 3.5)
    cases = _solved(lambda t: r0 * GAMMA, 100_000, 30, 200, alpha=1 / 3)[0]
    data = _dated({"cases": _noisy(cases[: _cut(cases, rng, 28)], rng)}, 100_000)
    priors = {"latent_period": "2.5 to 3.6", "infectious_period": "4 to 6"}
    options = {"compartments": models.SEIR, "priors": priors, "initial": {"E": 30}}
    return Case("ode", data, options)


def in_bed(rng):
    r0 = rng.uniform(2.5, 4)
    ill = _solved(lambda t: r0 * 0.5, 800, 1, 16, 0.5)[2]
    return Case("ode", _dated({"I": _noisy(ill, rng)}, 800), {"initial": {"I": 1}})


def changing(rng):
    gamma = None
    while gamma != GAMMA:
        data, gamma, _ = simulated_present(rng, drifts=True)
    return Case("gp_transmission", data, KNOWN)


def controlled(rng):
    before, after = rng.uniform(0.3, 0.4), rng.uniform(0.02, 0.08)

    def beta(t):
        return after + (before - after) * special.expit(0.25 * (70 - t))

    cases, removals, _ = _solved(beta, 5_000_000, 5, rng.integers(90, 130), 1 / 7, 1 / 6)
    k = (rng.choice([0.03, 0.1]),)
    data = _dated({"cases": _noisy(cases, rng, k), "deaths": _noisy(0.7 * removals, rng, k)}, 5e6)
    return Case("seird_intervention", data, {"intervention": 70, "initial": {"E": 5}})


def _chain(factory, steps, population):
    def design(rng):
        rows = _by_chance(rng, population, 20, rng.integers(18, 30), steps, (1.4, 2.2))
        data = _dated(rows[["cases", "removals"]], population)
        return Case(factory, data, {"initial": {"I": 20}})

    return design


def _filtered(factory, population, days):
    def design(rng):
        cases = _by_chance(rng, population, 30, days, 20)["cases"]
        data = _dated({"cases": rng.poisson(cases)}, population)
        return Case(factory, data, KNOWN | {"initial": {"I": 30}, "noise": "poisson"})

    return design


def censuses(rng):
    rows = _by_chance(rng, 120, 6, 21, 50)[["S", "I"]][2::3]
    return Case("markov_counts", _dated(rows, 120, 3), {"initial": {"I": 6}})


def measured(rng):
    r0 = rng.uniform(2, 4)
    ill = _solved(lambda t: r0 * GAMMA, 1000, 5, 40)[2][1::2]
    data = _dated({"I": np.abs(ill + rng.normal(0, 6, 20)).round()}, 1000, 2)
    return Case("gp_states", data, {"initial": {"I": 5}})


# Each design, with how many outbreaks it has. The slowest have the fewest.
DESIGNS = {
    "ode, daily": (daily, 20),
    "ode, weekly": (weekly, 12),
    "ode, whole wave": (whole_wave, 10),
    "ode, SEIR": (latent, 8),
    "ode, prevalence": (in_bed, 8),
    "gp_transmission": (changing, 14),
    "seird_intervention": (controlled, 6),
    "chain_binomial": (_chain("chain_binomial", 1, 5000), 7),
    "chain_poisson": (_chain("chain_poisson", 1, 50_000), 7),
    "one_step_ode": (_chain("one_step_ode", 20, 50_000), 6),
    "kalman": (_filtered("kalman", 20_000, 25), 7),
    "particle": (_filtered("particle", 3000, 14), 2),
    "diffusion_bridge": (_filtered("diffusion_bridge", 3000, 14), 2),
    "markov_counts": (censuses, 2),
    "gp_states": (measured, 3),
    "removal_times": (lambda rng: Case("removal_times", _removals(rng)), 3),
    "attack_rate": (lambda rng: Case("attack_rate", _removals(rng)), 3),
}
