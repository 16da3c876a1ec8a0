"""What may be wrong with a fitted delay."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.problem import Problem
from zoo.processes.delay.pairs import NEVER
from zoo.processes.estimate import by_each_group
from zoo.words import counted

_FEW = 30  # cases
_UNSEEN = 0.15  # of the distribution
# Of the running shares. The second is Kolmogorov's 5% point, which is strict for a fitted shape.
_NOTABLE_GAP, _CHANCE_GAP = 0.05, 1.36
_NOTABLE_DRIFT, _CHANCE_DRIFT = 0.2, 4.0  # of the mean, and in standard errors
# Cases expected after the last one seen, as a share and as a count. By chance it is about one.
_NOTABLY_CUT, _CHANCE_CUT = 0.02, 5.0
_LEFT_OUT = {
    "undated": "with a missing date. That does no harm where the event has not happened, as with "
    "survivors. If it has, and those were the slower ones, the delay is too short",
    "reversed": "whose second event comes before the first. Check their dates. If such intervals "
    "are real, as serial intervals can be, the mean is too long",
    "future": "whose second event comes after known_on",
    "old": "in rows that ended before the first version, since their early reports are unknown",
    "late": "with a delay above {longest}. The estimate comes from the shorter delays alone",
}


def delay_problems(family: Any, draws: Draws) -> list[Problem]:
    tally, said = family.pairs.tally, []
    for name, why in _LEFT_OUT.items():
        if count := round(tally[name]):
            longest = f"max_delay, {family.pairs.cut} {family.unit}s"
            reason = why.format(longest=longest)
            said.append(f"The fit leaves out {counted(count, 'case')} {reason}.")
    if count := round(tally["negative"]):
        said.append(
            f"Downward revisions took back {counted(count, 'case')}. Each is taken off "
            "the latest reports before it in its row, which shortens the delay a little."
        )
    some = draws.take(slice(None, None, max(draws.count // 100, 1)))
    found = by_each_group(family, lambda group: _of_group(family, some, group))
    return [Problem(x, "data") for x in said] + found


def _of_group(family: Any, draws: Draws, group: int) -> Iterator[Problem]:
    pairs, weights = family.pairs, family.weights(draws, group)
    own = pairs.groups == group
    if (cases := pairs.counts @ own) < _FEW:
        other = "the other groups" if family.levels else "the priors"
        yield Problem(
            f"There are only {cases:,.0f} cases, which is too few for a firm estimate. It leans on "
            f"{other} and on the distribution's shape. Quote its interval, and fit again later.",
            "data",
        )
    if not cases:
        return
    longest = min(pairs.table["horizon"][own].max(), pairs.max_delay)
    if (unseen := 1 - np.median(weights[:, : longest + 1].sum(axis=1))) > _UNSEEN:
        yield Problem(
            f"By this fit, {unseen:.0%} of delays are longer than {longest} {family.unit}s, the "
            "longest that it could see. The mean then rests on the distribution's shape. Try the "
            "other distributions, and fit again later or with a longer max_delay.",
            "approximation",
        )
    seen, expected = (x.mean(axis=0) for x in family.histograms(weights, own))
    gaps = (seen - expected).cumsum() / cases
    if abs(gaps[day := np.abs(gaps).argmax()]) > max(_NOTABLE_GAP, _CHANCE_GAP / cases**0.5):
        shares = (x[: day + 1].sum() / cases for x in (seen, expected))
        yield Problem(
            f"A {family.distribution} does not match the delays: {next(shares):.0%} are of at most "
            f"{counted(int(day), family.unit)}, and it expects {next(shares):.0%}. Look at "
            "its plot, and try another distribution. models.nowcast assumes no shape.",
            "misfit",
        )
    yield from _abrupt_end(family, weights.mean(axis=0))
    yield from _drift(family, weights, own)


def _abrupt_end(family: Any, weights: Floats) -> Iterator[Problem]:
    """Without `known_on`, second events should peter out, and not stop on some day."""
    table, counts = family.pairs.table, family.pairs.counts
    if table["horizon"].min() < NEVER / 2 or table["start"].nunique() == 1:
        return
    waited = (table["start"] + table["high"]).max() - table["start"]
    later = counts @ (1 - weights.cumsum()[waited.clip(upper=len(weights) - 1)] / weights.sum())
    if later > max(_NOTABLY_CUT * counts.sum(), _CHANCE_CUT):
        yield Problem(
            f"The second events stop abruptly: by this fit, about {later:,.0f} should have come "
            "after the last one. If slower cases are not in the table yet, the mean is too short. "
            "Give the day on which the table was drawn up, as known_on (--set known_on=DATE).",
            "data",
        )


def _drift(family: Any, weights: Floats, own: Any) -> Iterator[Problem]:
    """Each half of the cases is set against what the fit expects at its own horizons."""
    pairs, days = family.pairs, np.arange(weights.shape[1])
    early = own & ((pairs.counts * own).cumsum() <= (pairs.counts @ own) / 2)
    starts = pairs.table["start"].to_numpy()
    early &= starts < starts[own & ~early].min()
    excess, variance, means = [], 0.0, []
    for half in (early, own & ~early):
        if (cases := pairs.counts @ half) < _FEW:
            return
        seen, expected = (x.mean(axis=0) / cases for x in family.histograms(weights, half))
        excess.append((seen - expected) @ days)
        means.append(expected @ days)
        variance += seen @ (days - seen @ days) ** 2 / cases
    change = excess[1] - excess[0]
    if abs(change) > max(_NOTABLE_DRIFT * np.mean(means), _CHANCE_DRIFT * variance**0.5):
        yield Problem(
            f"The delay has changed: in the later half of the cases it is about {abs(change):.1f} "
            f"{family.unit}s {'longer' if change > 0 else 'shorter'}, after allowing for "
            "truncation. The estimate is an average. For the present delay, fit only the recent "
            "cases, as with data.between(start) (--start).",
            "misfit",
        )
