"""Geweke's (2004) joint-distribution test of the sweeps of `IndividualTimes`.

Simulating an outbreak from the parameters and then updating both, over and over, must give the
same joint distribution as drawing the parameters from their prior and simulating once. So must a
single update of each such draw, which is the sharper test, since the draws are then independent.
"""

import ast
import inspect
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tests.villages import outbreak, same
from zoo.inference import swept_kernel
from zoo.processes.individual import density_kernel, people_kernel, sweep_kernel
from zoo.processes.individual.density_kernel import CONTACTS, DISTANCE, SAME
from zoo.processes.individual.people import hidden_people
from zoo.processes.individual.sweep_kernel import PEOPLE, PERIOD_SWEEP, RATE_SWEEP, SCALES, STRETCH
from zoo.results.batch_means import batch_means

HOMES = np.array([0, 0, 0, 1, 1, 2.0])
PLACES = np.array([[0, 0, 0.5, 1, 2, 3], [0, 1, 0, 2, 2, 0]])
APART = np.hypot(*(PLACES[:, None] - PLACES[..., None]))
MEETINGS = np.zeros((6, 6))
MEETINGS[[0, 2, 3], [5, 3, 5]] = 1, 2, 0.5
MEETINGS += MEETINGS.T
# The background, the two periods' means and shapes, three rates, and the scale of the second.
PLACES_IN_THETA = [0, 1, 2, 3, 4, 5, 6, 7, 9]
MIDDLES, SD = np.log([0.05, 1, 3, 1.5, 2, 0.4, 0.5, 0.3, 1.5]), 0.5
LOGS = np.linspace(-swept_kernel.TABLE_REACH, swept_kernel.TABLE_REACH, 4001)
TABLES = np.zeros((11, len(LOGS)))
TABLES[PLACES_IN_THETA] = stats.norm.logpdf(LOGS, MIDDLES[:, None], SD)
# With some 300 statistics in all, a right sampler passes this in 99 runs of 100.
LIMIT = 4.15


def network_among(order):
    marks = np.zeros((3, 2, 6))
    marks[0, 0], marks[1] = HOMES[order], PLACES[:, order]
    meetings = MEETINGS[order][:, order]
    starts = np.zeros((3, 7), np.int64)
    starts[2, 1:] = (meetings > 0).sum(axis=1).cumsum()
    links = np.column_stack([meetings.nonzero()[1], meetings[meetings > 0]])
    return np.array([SAME, DISTANCE, CONTACTS]), marks, starts, links


class Design:
    """`dated` is the chance that a case has each date, and `days` that it is only to the day."""

    def __init__(self, dated, latent=True, until=np.inf, first=0.0, days=False):
        self.dated, self.latent, self.until, self.days = dated, latent, until, days
        self.first, self.seen_at = first, 1 if dated[1] else 2
        self.free = np.isin(range(11), PLACES_IN_THETA).astype(np.int64)
        self.free[0], self.free[1:3] = until < np.inf, latent

    def prior(self, rng):
        theta = np.ones(11)
        theta[PLACES_IN_THETA] = rng.lognormal(MIDDLES, SD)
        theta[0] *= self.free[0]
        theta[1:3] **= self.latent
        return theta

    def simulate(self, rng, theta):
        """The times and all that the sweeps are told of them, or None if no case is found."""
        rates = theta[5] * same(HOMES) + theta[7] * MEETINGS
        rates += theta[6] * np.exp(-APART / theta[9]) * (1 - np.eye(6))
        start = self.first if self.first > -np.inf else rng.random()
        periods = tuple(theta[1:3]) if self.latent else None, theta[3:5]
        times, _ = outbreak(rng, rates, *periods, theta[0], start, self.until)
        is_case = times[:, self.seen_at] < self.until
        order, cases = np.argsort(~is_case, kind="stable"), is_case.sum()
        times = times[order][: cases if self.until == np.inf else 6]
        times[times[:, 0] >= self.until] = self.until
        low = np.floor(times) if self.days else times
        is_dated = (rng.random(times.shape) < self.dated) & (times < self.until)
        is_dated[cases:] = False
        bounds = np.where(is_dated[..., None], low[..., None] + [0, self.days], [-np.inf, np.inf])
        bounds[:cases][~is_dated[:cases].any(axis=1), self.seen_at] = 0, self.until
        if self.until < np.inf:
            bounds[cases:, self.seen_at, 0] = self.until
            bounds[:cases, self.seen_at, 1] = np.minimum(
                bounds[:cases, self.seen_at, 1], self.until
            )
            is_ill = times[:cases, 2] >= self.until
            bounds[:cases][is_ill, 2, 0] = self.until
            bounds[:cases][~is_ill, 2, 1] = np.minimum(bounds[:cases][~is_ill, 2, 1], self.until)
        last = self.until if self.until < np.inf else times.max()
        clock = np.array([self.first, self.until, last, not self.latent, self.seen_at, cases])
        given = hidden_people(bounds, int(not self.latent)), bounds, network_among(order), clock
        return (times, given) if cases else None

    def features(self, theta, times):
        own = times[times[:, 0] < self.until]
        latent, infectious = np.log(np.diff(own) + 1e-9).mean(axis=0)
        logs, second = np.log(theta[self.free > 0]), np.sort(own[:, 0])[:2]
        found = len(own), times[:, 0].argmin() == 0, np.log1p(np.ptp(second)), latent, infectious
        gaps = (np.log(np.diff(own) / theta[[1, 3]] + 1e-9) ** 2).mean(axis=0) * theta[[2, 4]]
        ends = np.minimum(own[:, 2:], np.append(own[:, 0], [self.until] * (6 - len(own))))
        found += (theta[6] * (ends - own[:, 1:2]).clip(0).sum(),)  # the exposure
        scores = (np.log(theta[PLACES_IN_THETA].clip(1e-9)) - MIDDLES)[
            self.free[PLACES_IN_THETA] > 0
        ]
        return (*logs, *found, *np.log1p(gaps), np.log(theta[5]) * len(own), (scores**2).sum())


def largest_z(run, design, rounds, sweeps, shares=(6, 1, 2, 3, 2), chain=True):
    rng, shares = np.random.default_rng(2004), np.divide(shares, sum(shares))
    priors = design.free, np.zeros((11, 2)), TABLES

    def updated(theta, times, given):
        run(times, theta, *given, priors, shares, sweeps, rng)
        return design.features(theta, times)

    forward, once, links = [], [], []
    while len(forward) < rounds:
        if drawn := design.simulate(rng, theta := design.prior(rng)):
            forward.append(design.features(theta, drawn[0]))
            once.append(updated(theta, *drawn))
    changes = np.subtract(once, forward)
    gaps, errors = changes.mean(axis=0), changes.std(axis=0) / rounds**0.5
    while chain and len(links) < rounds:
        if drawn := design.simulate(rng, theta):
            links.append(updated(theta, *drawn))
    if chain:
        of_links = [batch_means(x[None]) for x in np.transpose(links)]
        gaps = np.append(gaps, np.mean(forward, axis=0) - np.mean(links, axis=0))
        errors = np.append(errors, np.hypot(np.std(forward, axis=0) / rounds**0.5, of_links))
    return np.max(np.abs(gaps) / np.maximum(errors, 1e-9))


DESIGNS = {
    "removals": Design((0, 0, 1), latent=False),
    "removals, from any time": Design((0, 0, 1), latent=False, first=-np.inf),
    "unfinished removals": Design((0, 0, 1), latent=False, until=3),
    "onsets": Design((0, 1, 0), first=-np.inf),
    "days": Design((0, 1, 1), first=-np.inf, days=True),
    "unfinished days": Design((0, 1, 1), until=4, days=True),
    "missing dates": Design((0.2, 0.6, 0.6), until=5, days=True),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_sweeps_keep_the_joint_distribution(name):
    assert largest_z(sweep_kernel.run_sweeps, DESIGNS[name], 4000, 30) < LIMIT


@pytest.mark.parametrize("name", ["onsets", "unfinished removals"])
def test_the_non_centred_moves_keep_it_with_no_other_move_to_repair_them(name):
    shares = np.eye(5)[STRETCH]
    assert largest_z(sweep_kernel.run_sweeps, DESIGNS[name], 2500, 30, shares, False) < LIMIT


def edited(right, wrong):
    """The sweeps with one piece of their source replaced, left uncompiled to save time."""
    modules = swept_kernel, density_kernel, people_kernel, sweep_kernel
    source = "\n".join(map(inspect.getsource, modules))
    assert source.count(right) == 1
    tree = ast.parse(source.replace(right, wrong))
    tree.body = [x for x in tree.body if not isinstance(x, ast.Import | ast.ImportFrom)]
    as_compiled = vars(math) | {"log": lambda x: math.log(x) if x > 0 else -math.inf}
    scope = dict.fromkeys(["kernel", "called", "inlined"], lambda function: function)
    scope |= {"np": np, "math": SimpleNamespace(**as_compiled), "Floats": 0, "Integers": 0}
    exec(compile(tree, "sweeps", "exec"), scope)
    return scope["run_sweeps"]


FAULTS = {
    "no Jacobian": ("jacobian += math.log(power * stretched / length)", "pass", STRETCH, "onsets"),
    "no exposure": ("gain - heat * change", "gain", PEOPLE, "removals"),
    "new case": (
        "2 * (own[int(clock[SEEN_AT])] - own[INFECTION])",
        "20.0",
        PEOPLE,
        "missing dates",
    ),
    "rate": (
        "int(events[r]), exposures[r]",
        "int(events[r]) + 1, exposures[r]",
        RATE_SWEEP,
        "days",
    ),
    "period": ("ratio + _prior_ratio(new, theta, priors), rng", "ratio, rng", PERIOD_SWEEP, "days"),
    "scale": ("math.exp(0.2 * jitter(rng))", "math.exp(0.2 * abs(jitter(rng)))", SCALES, "days"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_step_that_is_broken_on_purpose_fails(fault):
    right, wrong, kind, name = FAULTS[fault]
    given = DESIGNS[name], 1500, 3, np.eye(5)[kind], False
    assert largest_z(sweep_kernel.run_sweeps, *given) < LIMIT
    assert largest_z(edited(right, wrong), *given) > LIMIT
