"""What may be wrong with a fit to households."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import xlogy

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.problem import Problem

_RARE = 0.005  # of predicted studies, in one tail
_MIN_STUDIES = 1000
# A correlation of the two parameters, and the width of the 90% interval for community.
_TRADE_OFF, _WIDE = -0.7, 0.2


def household_problems(family: Any, draws: Draws, rng: np.random.Generator) -> list[Problem]:
    again = draws.take(np.arange(max(draws.count, _MIN_STUDIES)) % draws.count)
    # The first row is the study itself, and the others are predicted.
    studies = np.vstack([family.counts, family.drawn(again, rng)]).astype(float)
    misfits = [*_by_size(family, studies), *_clustering(family, studies)]
    return [*_of_design(family, draws), *(misfits or _any_outcome(family, studies))]


def _of_design(family: Any, draws: Draws) -> Iterator[Problem]:
    values = family.values(draws)
    community, secondary = values["community"], values["secondary"]
    if family.design == "community" and not family.counts[family.infected == 0].any():
        yield Problem(
            "Every household has a case. If that is how they were found, community is far too "
            "high and secondary too low. Give design='index' or design='at_least_one'.",
            "data",
        )
    if not np.ptp(secondary):
        return
    if not family.counts[(family.infected > 0) & (family.sizes > 1)].any():
        yield Problem(
            "Nobody lived with a case, so the estimate of secondary is only its prior. Don't "
            "quote it.",
            "prior",
        )
    low, high = np.quantile(community, [0.05, 0.95])
    if high - low > _WIDE and np.corrcoef(community, secondary)[0, 1] < _TRADE_OFF:
        yield Problem(
            "These households can hardly tell infection at home from infection outside: community "
            f"could be from {low:.0%} to {high:.0%}, and secondary falls as it rises. Give "
            "community a prior from what is known of the risk over the study's period, as in "
            "priors={'community': '1% to 5%'}.",
            "prior",
        )


def _side(statistic: Floats) -> int:
    """1 or -1 if the study's value is rarely high or low among the predicted ones, or else 0."""
    seen, predicted = statistic[0], statistic[1:]
    return int((predicted >= seen).mean() < _RARE) - int((predicted <= seen).mean() < _RARE)


def _contacts(family: Any) -> tuple[Floats, Floats]:
    """For each outcome, the people who lived with a first case, and the cases among them."""
    return (family.sizes - 1.0) * (family.infected > 0), (family.infected - 1.0).clip(0)


def _by_size(family: Any, studies: Floats) -> Iterator[Problem]:
    """The trend of the crude attack rate with the logarithm of the size."""
    contacts, cases = _contacts(family)
    if len(set(family.sizes[(contacts > 0) & (family.counts > 0)])) < 2:
        return
    logs, people = np.log(family.sizes), (studies @ contacts).clip(1)
    gaps = logs - (studies @ (contacts * logs) / people)[:, None]
    trend = (studies * gaps) @ cases / ((studies @ cases) * (1 - studies @ cases / people) + 1)
    if side := _side(trend):
        has_size = any(
            x.name == "secondary_ratio_size_doubled" for x in family.effects["secondary"]
        )
        remedy = "Give secondary_by='size' (--set secondary_by=size)."
        yield Problem(
            f"Beside the small households, the large ones have {'more' if side > 0 else 'fewer'} "
            "cases than the fit expects, so its secondary attack rate does not suit every size. "
            f"{'Fit the small and the large apart.' if has_size else remedy}",
            "misfit",
        )


def _clustering(family: Any, studies: Floats) -> Iterator[Problem]:
    """Pairs of contacts of whom just one is infected, over the number if they were independent."""
    contacts, cases = _contacts(family)
    of_size = (family.sizes[:, None] == np.unique(family.sizes)) & (contacts > 1)[:, None]
    unlike = studies @ (cases * (contacts - cases) / (contacts - 1).clip(1))
    people, infected = (studies @ (of_size * x[:, None]) for x in (contacts, cases))
    independent = (infected * (people - infected) / (people - 1).clip(1)).sum(axis=1)
    side = _side((unlike + 1) / (independent + 1))
    if side < 0:
        yield Problem(
            "Spread differs between households more than the model allows: in too many, either "
            "few or nearly all of the members were infected. So secondary is an average, and its "
            "interval is too narrow. Name the columns that may explain it, such as crowding or "
            "the first case's age, in secondary_by.",
            "misfit",
        )
    elif side > 0:
        yield Problem(
            "Outbreaks stop partway through a household more often than the model allows. Some "
            "members may have been immune, or infections missed, and then secondary is too low. "
            "Count only susceptible members in size, and check that follow-up was long enough.",
            "misfit",
        )


def _any_outcome(family: Any, studies: Floats) -> Iterator[Problem]:
    """The deviance of the whole table."""
    expected = studies.mean(axis=0).clip(1e-12)
    terms = xlogy(studies, studies / expected) - studies + expected
    if _side(terms.sum(axis=1)) > 0:
        worst = terms[0].argmax()
        yield Problem(
            f"The fit does not match the table. There are {studies[0, worst]:,.0f} households of "
            f"size {family.sizes[worst]} with {family.infected[worst]} infected, where it expects "
            f"{expected[worst]:,.1f}. Look at plot_fit(), check the design, and try covariates in "
            "community_by or secondary_by.",
            "misfit",
        )
