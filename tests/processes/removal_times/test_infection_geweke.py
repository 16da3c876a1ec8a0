"""Geweke's (2004) joint-distribution test of the sweeps.

Simulating an outbreak from the parameters and then updating both, over and over, must give the
same joint distribution as drawing the parameters from their prior and simulating once. So must a
single update of each such draw, which is the sharper test, since the draws are then independent.
"""

import inspect
from types import FunctionType

import numpy as np
import pytest
from scipy import stats

from tests.small_outbreaks import simulate_cases
from zoo.inference import swept_kernel
from zoo.inference.swept_kernel import TABLE_REACH
from zoo.processes.removal_times import sweep_kernel
from zoo.results.batch_means import batch_means

POPULATION = 7
LOGS = np.linspace(-TABLE_REACH, TABLE_REACH, 4001)
LEADS = np.exp(LOGS)
LOG_NORMAL = stats.norm.logpdf(LOGS, 0.3, 0.5)
NONE = np.empty(0)
# With some 160 statistics in all, a right sampler passes this in 99 runs of 100.
LIMIT = 4.0


def prior(rng, tabulated, unknown_start):
    beta = rng.lognormal(0.3, 0.5) if tabulated else rng.gamma(4) / 2
    return beta, rng.gamma(5) / 5, rng.normal() if unknown_start else 0.0


def outbreak(rng, beta, gamma, start, until, index_first):
    """None unless it is of the kind that the model is given."""
    times, removals = simulate_cases(rng, beta, gamma, POPULATION, start, until)
    return (times, removals) if len(removals) and (times[0] == start or not index_first) else None


def features(beta, gamma, times, removals):
    cases, start = len(removals), times.min()
    periods = (removals - times[:cases]).mean()
    second = np.sort(times)[:2].max() - start
    found = (np.log(beta), np.log(gamma), start, len(times) - cases, times.argmin() == 0)
    return (*found, np.log(periods), gamma * periods, beta * second, np.log(beta) * len(times))


def largest_z(
    run,
    rounds,
    sweeps,
    *,
    until=np.inf,
    index_first=False,
    tabulated=False,
    unknown_start=False,
    published=False,
):
    rng = np.random.default_rng(2004)
    free = np.array([1, 1, unknown_start], np.int64)
    gammas = np.array([[0, 0] if tabulated else [4, 2], [5, 5], [0, 0]], float)

    def updated(beta, gamma, times, removals):
        horizon = removals[-1] if until == np.inf else until
        spare = 0 if until == np.inf else POPULATION - len(times)
        times = np.append(times, [horizon] * spare)
        leads = LOGS - (removals[0] - LEADS) ** 2 / 2 if unknown_start else NONE
        tables = (LOG_NORMAL if tabulated else NONE, NONE, leads)
        scalars = np.array([beta, gamma, removals[0] - times.min()])
        seen = (removals, horizon, POPULATION, index_first)
        run(times, scalars, free, gammas, tables, *seen, sweeps, published, published, rng)
        return scalars[0], scalars[1], times[times < horizon], removals

    forward, once, chain = [], [], []
    while len(forward) < rounds:
        beta, gamma, start = prior(rng, tabulated, unknown_start)
        if drawn := outbreak(rng, beta, gamma, start, until, index_first):
            forward.append(features(beta, gamma, *drawn))
            once.append(features(*updated(beta, gamma, *drawn)))
    while len(chain) < rounds:
        if drawn := outbreak(rng, beta, gamma, start, until, index_first):
            beta, gamma, times, removals = updated(beta, gamma, *drawn)
            chain.append(features(beta, gamma, times, removals))
            start = times.min()
    forward, chain, changes = np.array(forward), np.array(chain), np.subtract(once, forward)
    spread = np.hypot(forward.std(axis=0) / rounds**0.5, [batch_means(x[None]) for x in chain.T])
    gaps = np.append(forward.mean(axis=0) - chain.mean(axis=0), changes.mean(axis=0))
    errors = np.append(spread, changes.std(axis=0) / rounds**0.5)
    return np.max(np.abs(gaps) / np.maximum(errors, 1e-9))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index_first": True},
        {"published": True, "index_first": True},
        {"published": True, "until": 1.5, "unknown_start": True},
        {"until": 1.5},
        {"tabulated": True},
        {"unknown_start": True},
        {"unknown_start": True, "index_first": True, "until": 2.5},
        {"unknown_start": True, "tabulated": True, "until": 2.5},
    ],
    ids=str,
)
def test_the_sweeps_keep_the_joint_distribution(options):
    assert largest_z(sweep_kernel.run_sweeps, 4000, 20, **options) < LIMIT


def edited(right, wrong):
    """The sweeps with one piece of their source replaced, left uncompiled to save time."""
    source = inspect.getsource(sweep_kernel)
    assert source.count(right) == 1
    scope = {}
    exec(source.replace(right, wrong).replace("@kernel\n", "").replace("@inlined\n", ""), scope)
    for name in ("count_before", "move", "moving", "accepts", "jitter", "log_prior"):
        scope[name] = scope[name].py_func
    scope["new_rate"] = FunctionType(scope["new_rate"].py_func.__code__, vars(swept_kernel) | scope)
    return scope["run_sweeps"]


@pytest.mark.parametrize(
    ("right", "wrong", "options"),
    [
        ("sources - beta * extra - (gamma", "sources + beta * extra - (gamma", {"published": True}),
        (" / (fewer - cases + 1)", "", {"until": 1.5}),
    ],
    ids=["single move", "new case"],
)
def test_a_broken_acceptance_ratio_fails(right, wrong, options):
    assert largest_z(edited(right, wrong), 1500, 4, **options) > LIMIT


def test_stretches_keep_it_too_unless_they_are_broken():
    """They are made most of a sweep, since the other moves would soon repair their faults."""
    run = edited("_STRETCHES = 1.5", "_STRETCHES = 60")
    options = {"unknown_start": True, "tabulated": True, "until": 2.5}
    assert largest_z(run, 800, 1, **options) < LIMIT
    stretch = run.__globals__["_stretch"]
    run.__globals__["_stretch"] = lambda *given: 0 if stretch(*given) > -np.inf else -np.inf
    assert largest_z(run, 300, 1, **options) > LIMIT
