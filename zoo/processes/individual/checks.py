"""The problems of a fit of `models.individual`.

Given everybody's times, the model says exactly how some statistics are distributed. Each check
works one out in many draws, and speaks only if it is extreme in most of them.
"""

from typing import Any

import numpy as np
from scipy import special

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.data.dates import labels, show
from zoo.problem import Problem
from zoo.processes.individual.density_kernel import (
    ALL_ROUTES,
    EARLIEST,
    INFECTION,
    LAST,
    ONSET,
    PERIODS,
    REMOVAL,
    SAME,
    UNTIL,
    expected_infections,
)
from zoo.processes.individual.routes import by_label, network_of
from zoo.processes.study import some_draws
from zoo.reading.cells import words
from zoo.words import listed

_DRAWS = 100
_LEVEL = 0.005
_PARTS, _MIN_IN_PART = 4, 4  # of the outbreak, and of infections
_TOO_SOON = 0.25  # of the mean latent period
_GAIN = 5.0  # in log-likelihood, that a further route must bring
# Other columns may record what happened to a case, by which cases would seem to cluster.
_SETTINGS = {"household", "hh", "house", "home", "family", "class", "classroom", "school", "ward"}
_SETTINGS |= {"room", "dormitory", "cabin", "workplace", "office", "compound", "farm", "village"}
_MAX_NAMED = 5


def individual_problems(family: Any, draws: Draws) -> list[Problem]:
    each = list(family.each(some_draws(draws, _DRAWS)))
    in_time = _sudden_end(family, each) or _uneven_spread(family, each)
    found = [*_odd_periods(family, each), *in_time, *_clusters(family, each)]
    if not family.people.is_whole:
        found.append(
            Problem(
                "Everybody in the table is a case, so the model takes it that nobody escaped, "
                "which makes the rates too high if anybody did. Add a row with blank dates for "
                "each of those. If nobody escaped, say so with "
                f"population={len(family.people.names)}.",
                "data",
            )
        )
    return found


def _odd_periods(family: Any, each: list[tuple[Floats, Floats]]) -> list[Problem]:
    """A mistyped date, or a case from outside, can only be explained by a very odd period."""
    people, found = family.people, []
    times = np.array([x[: people.cases] for x, _ in each])
    theta = np.array([x for _, x in each])
    for period in range(int(family.clock[EARLIEST]), 2):
        mean, shape = (theta[:, PERIODS + 2 * period + i, None] for i in (0, 1))
        lengths = times[..., period + 1] - times[..., period]
        if period == 0 and (too_soon := _second_first_case(family, times, mean)):
            found += too_soon
            continue
        if np.median((tails := _tails(lengths, mean, shape)).min(axis=1)) > _LEVEL:
            continue
        # One wild period can drag the mean so far that all the others look odd.
        middle = np.median(lengths, axis=1, keepdims=True)
        if np.median((robust := _tails(lengths, middle, shape)).min(axis=1)) <= _LEVEL:
            tails, mean = robust, middle
        blame = (tails <= _LEVEL).mean(axis=0)
        odd = np.argsort(-blame)[: min((blame > blame.max() / 2).sum(), _MAX_NAMED)]
        named = listed(
            f"{people.names[i]!r:.60} ({np.median(lengths[tails[:, i] <= _LEVEL, i]):.3g})"
            for i in odd
        )
        remedy = "Check those dates."
        if period and family.clock[UNTIL] < np.inf and REMOVAL in people.events:
            remedy += " A blank removal means not yet removed, unless a column removed says yes."
        if not family.has_background:
            remedy += " If a case came from outside, give background=True."
        found.append(
            Problem(
                f"The {('latent', 'infectious')[period]} period of {named} is far from the usual "
                f"{np.median(mean):.3g}, which distorts its estimated mean and shape. {remedy}",
                "data",
            )
        )
    return found


def _tails(lengths: Floats, mean: Floats, shape: Floats) -> Floats:
    """At most the chance that any of so many periods is as extreme as each."""
    below = special.gammainc(shape, lengths * shape / mean)
    return np.asarray(2 * lengths.shape[1] * np.minimum(below, 1 - below))


def _second_first_case(family: Any, times: Floats, mean: Floats) -> list[Problem]:
    """With no background, the second case must have been infected after the first one's onset."""
    if family.has_background or family.people.cases < 2:
        return []
    onsets, latencies = times[..., ONSET], times[..., ONSET] - times[..., INFECTION]
    first_two = np.sort(onsets, axis=1)[:, :2]
    is_shortest = latencies.argmin(axis=1) == np.argsort(onsets, axis=1)[:, 1]
    if np.mean(is_shortest & (np.diff(first_two) < _TOO_SOON * mean)[:, 0]) <= 0.5:
        return []
    named = listed(f"{family.people.names[i]!r:.60}" for i in np.argsort(onsets.mean(axis=0))[:2])
    return [
        Problem(
            f"The first two cases, {named}, fell ill too close together for one to have infected "
            "the other, but the model allows only one case from outside. That distorts the latent "
            "period and the infectors. Give background=True.",
            "data",
        )
    ]


def _sudden_end(family: Any, each: list[tuple[Floats, Floats]]) -> list[Problem]:
    """The chance of no further infection is exp(−the number expected after the last)."""
    if family.clock[UNTIL] < np.inf:
        return []
    missing = []
    for times, theta in each:
        given, last = (times, ALL_ROUTES, family.network, theta), family.clock[LAST]
        ends = times[:, INFECTION].max(), np.inf
        before, in_all = (expected_infections(*given, end, last)[0] for end in ends)
        missing.append(in_all - before)
    if np.exp(-np.median(missing)) > _LEVEL:
        return []
    return [
        Problem(
            f"The cases stop suddenly: the fit expects about {np.median(missing):.0f} more "
            "infections after the last. If the outbreak is not over, the rates and the latent "
            "period are too low, so give until=, the last day on which cases were looked for. If "
            "control measures ended it, give the day before they began.",
            "misfit",
        )
    ]


def _uneven_spread(family: Any, each: list[tuple[Floats, Floats]]) -> list[Problem]:
    """The expected number of infections, up to the time of the k-th, is Gamma(k)."""
    clock, parts = family.clock, min(_PARTS, (family.people.cases - 1) // _MIN_IN_PART)
    if parts < 2:
        return []
    seen, expected, starts = [], [], []
    for times, theta in each:
        infections = np.sort(times[times[:, INFECTION] < clock[UNTIL], INFECTION])
        places = np.linspace(0, len(infections) - 1, parts + 1).astype(int)
        ends = [*infections[places[1:-1]], clock[UNTIL]]
        given = times, ALL_ROUTES, family.network, theta
        totals = [expected_infections(*given, end, clock[LAST])[0] for end in ends]
        seen.append(np.diff(places))
        expected.append(np.diff(totals, prepend=0))
        starts.append(infections[places])
    counts, means = np.array(seen), np.maximum(expected, 1e-9)
    deviances = 2 * (counts * np.log(counts / means) - counts + means)
    if np.median(special.chdtrc(parts, deviances.sum(axis=1))) > _LEVEL:
        return []
    worst = int(deviances.mean(axis=0).argmax())
    days = np.median(starts, axis=0)[[worst, worst + 1]] + family.people.origin
    first, last = map(
        show, labels(np.floor(days) if family.people.width else days.round(1), family.people.dated)
    )
    when = f"From {first} on" if worst == parts - 1 else f"From {first} to {last}"
    return [
        Problem(
            f"{when} there were about {counts[:, worst].mean():.0f} infections, where the fit "
            f"expects {means[:, worst].mean():.0f}. So the rates were not constant: control "
            "measures, a very infectious case or a missing route can each do that. Read the rates "
            "as averages, and don't rely on the predicted sizes.",
            "misfit",
        )
    ]


def _clusters(family: Any, each: list[tuple[Floats, Floats]]) -> list[Problem]:
    """How much the likelihood would gain from a route within each setting that has none."""
    people, clock, gains = family.people, family.clock, {}
    used = {x for route in family.routes.values() if route.kind == SAME for x in route.columns}
    settings = [x for x in people.table.frame if x not in used and _SETTINGS & {*words(x)}]
    ends = clock[UNTIL], clock[LAST]
    for name in settings[:_MAX_NAMED]:
        network, found = network_of([by_label(name, people, SAME)]), []
        for times, theta in each:
            exposure, sources = expected_infections(times, 0, network, theta, *ends)
            _, forces = expected_infections(times, ALL_ROUTES, family.network, theta, *ends)
            counted = (times[:, INFECTION] < ends[0]) & (forces > 0)
            counted[times[:, INFECTION].argmin()] = False
            # The new route takes these shares of the infections from the others.
            shares, total = np.linspace(0, 0.9, 19)[:, None], max(counted.sum(), 1)
            ratios = total * sources[counted] / forces[counted] / max(exposure, 1e-9)
            found.append(np.log(1 - shares + shares * ratios).sum(axis=1).max())
        gains[name] = np.median(found)
    if max(gains.values(), default=0) < _GAIN:
        return []
    name = max(gains, key=lambda x: gains[x])
    return [
        Problem(
            f"People with the same {name} infect each other more than the routes allow, so the "
            f"shares and the infectors are wrong. Add a route {'same ' + name!r}.",
            "misfit",
        )
    ]
