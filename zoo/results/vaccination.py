"""Campaigns that vaccinate so many people a day, in an order of priority.

Doses go to people whatever their state, since nobody knows who is still susceptible, and protect
a share of them fully. Those whom a dose fails stay as open to infection as the unvaccinated. So
if a level of N has had P protecting doses, a new one finds a susceptible with chance S / (N - P).

People can be moved only between rows. Each edge takes the doses of the half rows on either side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from zoo.arrays import Floats
from zoo.building.earlier import immune_compartments
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.levels import Mask
from zoo.data.timeline import Timeline
from zoo.dynamics.expanded import Expanded, parts_of
from zoo.dynamics.roles import downstream
from zoo.dynamics.strata import plain
from zoo.errors import InputError, is_number, positive_number
from zoo.results.effects import Effect, Effects, value_in
from zoo.results.scenario_limits import SAME_TIME

MAX_ROWS = 2000  # that a campaign lasts


class Campaign(NamedTuple):
    start: float
    end: float
    rate: float  # people for each unit of model time
    order: Sequence[Mask]  # the levels that are served together, first to last
    efficacy: Effect
    uptake: float


class Doses(NamedTuple):
    """What is given at one edge. `given` and `earlier` are over (campaign, level)."""

    campaigns: Sequence[Campaign]
    given: Floats
    earlier: Floats
    sizes: Floats
    sources: Sequence[Sequence[int]]  # each susceptible compartment, by level
    targets: Sequence[int]

    def protect(self, past: Paths, last: Floats, whole: bool) -> None:
        """Move people in `last`, which is over (draw, compartment)."""
        efficacies = np.column_stack([value_in(past, x.efficacy) for x in self.campaigns])
        unprotected = np.maximum(self.sizes - efficacies @ self.earlier, 1e-300)
        share = np.minimum(efficacies @ self.given / unprotected, 1)
        for sources in self.sources:
            count = last[:, sources] * share
            if whole:  # at random, or a few doses a day would never protect anybody
                rng = np.random.default_rng(int(self.earlier.sum()))
                count = np.floor(count + rng.uniform(size=count.shape))
            last[:, sources] -= count
            last[:, self.targets] += count


def read_campaign(
    scenario: Any, start: float, end: float, order: Sequence[Mask], effects: Effects
) -> Campaign:
    efficacy = effects.read("efficacy", "the vaccine", scenario.efficacy)
    values, uptake = effects.values(efficacy), scenario.uptake
    if values.min() < 0 or values.max() > 1:
        raise InputError(
            f"efficacy is {scenario.efficacy!r}. Give a share from 0 to 1, like 0.9, or a "
            "distribution that stays there, like '80% to 95%'."
        )
    if isinstance(uptake, str):
        uptake = effects.read("uptake", "the vaccine", uptake)
    if not (is_number(uptake) and 0 <= uptake <= 1):
        raise InputError(f"uptake is {scenario.uptake!r}. Give a share from 0 to 1, like 0.8.")
    rate = (
        0.0
        if is_number(scenario.vaccinate) and scenario.vaccinate == 0
        else positive_number("vaccinate", scenario.vaccinate)
    )
    return Campaign(start, end, rate, order, efficacy, float(uptake))


def doses_by_edge(family: Family, campaigns: Sequence[Campaign]) -> dict[float, Doses]:
    """Nobody is vaccinated twice, so a later campaign goes on where an earlier one stopped."""
    if not campaigns:
        return {}
    declared, timeline = family.compartments, family.timeline
    sizes = np.array([float(timeline.data.population)])
    if isinstance(declared, Expanded):
        sizes = declared.stratified.sizes
    places = {name: i for i, name in enumerate(declared.names)}
    susceptible, protected = _compartments(family)
    sources = [[places[x] for (x,) in parts_of(declared)[name]] for name in susceptible]
    targets = [places[stages[0]] for stages in parts_of(declared)[protected]]
    edges = _edges(timeline, min(x.start for x in campaigns))
    bounds = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2])
    so_far, found = np.zeros((len(campaigns), len(sizes))), {}
    for edge, first, last in zip(edges, bounds, bounds[1:], strict=False):
        given, unfinished = np.zeros(so_far.shape), False
        for own, campaign in zip(given, campaigns, strict=True):
            supply = campaign.rate * max(min(last, campaign.end) - max(first, campaign.start), 0)
            for members in campaign.order:
                had = so_far.sum(axis=0) + given.sum(axis=0)
                waiting = np.maximum(campaign.uptake * sizes - had, 0) * members
                used = min(supply, waiting.sum())
                own += waiting * (used / (waiting.sum() or 1))
                supply -= used
                is_left = waiting.sum() - used > 1e-9 * sizes.sum()
                unfinished |= is_left and campaign.rate > 0 and last < campaign.end
        if given.any():
            found[float(edge)] = Doses(campaigns, given, so_far, sizes, sources, targets)
        so_far = so_far + given
        if not unfinished:
            return found
    raise InputError(
        f"At that pace, vaccination would go on for more than {MAX_ROWS:,} rows, which is the "
        "limit. Give the scenario an end, or vaccinate more people a day."
    )


def _compartments(family: Family) -> tuple[tuple[str, ...], str]:
    """Whom a vaccine protects, and where they go: to V, or else among the immune."""
    declared = plain(family.compartments)
    roles, immune = declared.roles, immune_compartments(declared)
    has_own = "V" in declared.names and "V" not in roles.infected
    protected = "V" if has_own else "R" if "R" in immune else None
    susceptible = tuple(x for x in roles.susceptible if x != protected)
    if len(susceptible) > 1:  # not mosquitoes, who never join the immune people
        susceptible = tuple(
            x for x in susceptible if downstream(declared.flows, x, ()) & {"R", "V"}
        )
    if protected is None or not susceptible:
        raise InputError(
            "vaccinate takes susceptible people to a compartment called V, or else to R, and this "
            "declaration has no such pair. Add one, or use move={('S', 'other'): '30%'}."
        )
    return susceptible, protected


def _edges(timeline: Timeline, start: float) -> Floats:
    ahead = int(1.2 * max(start - timeline.end, 0) / timeline.data.period) + MAX_ROWS + 2
    edges = np.append(timeline.edges, timeline.future(ahead)[1:])
    return edges[edges > start - SAME_TIME][: MAX_ROWS + 1]
