"""What may be wrong with a fit to a serosurvey."""

from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.special import kl_div

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.problem import Problem
from zoo.processes.floats import TINY
from zoo.words import listed

_SURPRISING = 0.005  # for each of two groupings, and for infants
_CLASSES = 8, 50  # few show a trend, and many show scatter
_UNINFORMED = 50  # the ratio of the ends of a 90% interval; the default prior's is 139
_MATERIAL = 0.1


def misfit_problems(family: Any, draws: Draws, rng: np.random.Generator) -> list[Problem]:
    """The positives at each age, against those of new surveys of the same people."""
    is_infant = (family.youngest + family.oldest) / 2 < 1
    # Every grouping is of neighbouring ages, so all are sums of the finest that they share.
    groupings = [family.classes(x) for x in _CLASSES]
    pieces = np.unique(np.concatenate([*groupings, np.flatnonzero(np.diff(is_infant)) + 1]))
    expected, drawn = family.new_positives(draws, rng, pieces)
    seen, tested = (np.add.reduceat(x, pieces) for x in (family.positive, family.tested))
    infants = is_infant[pieces]
    if ((drawn @ infants) >= seen @ infants).mean() < _SURPRISING:
        text = (
            f"{seen @ infants} of {tested @ infants} infants are positive, where the fit expects "
            f"about {expected.mean(axis=0) @ infants:.0f}. They may have their mothers' "
            "antibodies, which the model takes for infections. Leave out those under 1 year."
        )
        return [Problem(text, "data")]
    for firsts in groupings:
        places = np.searchsorted(pieces, firsts)
        own = [np.add.reduceat(x, places, axis=-1) for x in (seen, tested, expected, drawn)]
        gaps = _gaps(own[0], own[2].mean(axis=0), own[1])
        if (_gaps(own[3], own[2], own[1]).sum(axis=1) >= gaps.sum() - 1e-9).mean() < _SURPRISING:
            worst = int(gaps.argmax())
            low, high = np.quantile(own[3][:, worst], [0.05, 0.95])
            text = (
                f"The fit does not follow the survey. At age {family.labels(firsts)[worst]}, "
                f"{own[0][worst]:,} of {own[1][worst]:,} are positive, where it expects {low:,.0f} "
                f"to {high:,.0f}. {_untried(family, draws)} If people were sampled in clusters, "
                "the intervals are too narrow."
            )
            return [Problem(text, "misfit")]
    return []


def _untried(family: Any, draws: Draws) -> str:
    rates, remedy = family.rates(draws), "Let the force change with age, as in breaks=[5, 15]."
    remedy = "Add or move breaks." if family.bands else remedy
    remedy += " If the infection came in one recent epidemic, this model does not suit it."
    if rates.waning.any() or (rates.sensitivity < 1).any():
        return remedy
    return f"{remedy} If prevalence levels off below 100%, give sensitivity or waning."


def _gaps(positive: Floats, expected: Floats, tested: Floats) -> Floats:
    """Each class's part of the deviance, which is halved here."""
    negative = (tested - expected).clip(TINY)
    return np.asarray(kl_div(positive, expected) + kl_div(tested - positive, negative))


def uninformed_problems(family: Any, draws: Draws) -> list[Problem]:
    """The general check of priors looks only at single numbers."""
    force, positive = family.rates(draws).force, family.positive.sum()
    if np.ptp(force, axis=0).any() and positive in (0, family.tested.sum()):
        who, limit = ("Everybody", "a lower") if positive else ("Nobody", "an upper")
        text = (
            f"{who} tested positive, so the survey gives only {limit} limit for the force, and the "
            "prior sets the rest. Quote only that limit."
        )
        return [Problem(text, "prior")]
    if tangled := _tangled(family, np.flatnonzero(np.ptp(force, axis=0))):
        text = (
            f"The survey has too few different ages to separate the force at ages "
            f"{listed(tangled)}, so the prior shares it out between them. Give fewer breaks."
        )
        return [Problem(text, "prior")]
    low, high = np.quantile(force, [0.05, 0.95], axis=0)
    vague = [x for x, a, b in zip(family.bands, low, high, strict=False) if b > _UNINFORMED * a]
    if not vague:
        return []
    text = (
        f"The data barely inform the force at ages {listed(vague)}, so what is estimated there is "
        "mostly the prior. Too few were tested, or too few are still susceptible. Give fewer "
        "breaks."
    )
    return [Problem(text, "prior")]


def _tangled(family: Any, free: Integers) -> list[str]:
    """The bands whose forces can be traded with no change in anybody's mean exposure."""
    if len(free) < 2:
        return []
    ages, widths = family.ages, np.diff(family.ages.starts, append=np.inf)
    middles = ages.starts[ages.bands] + ages.offsets + ages.widths / 2
    spent = (middles[..., None] - ages.starts[free]).clip(0, widths[free])
    years = (spent * ages.weights[..., None]).sum(axis=0)[family.tested > 0]
    trades = null_space(np.linalg.qr(years, "r"), 1e-9)
    return [family.bands[i] for i in free[np.abs(trades).sum(axis=1) > 1e-6]]


def rounding_problems(family: Any, draws: Draws) -> list[Problem]:
    """Whole ages that were taken as exact are probably half a year too low."""
    ages = family.youngest
    if (ages % 1).any() or (family.oldest > ages).any() or not ages.any():
        return []
    # This is each age's information about the logarithm of a constant force.
    hazard = np.log(2) / np.median(family.median_age(draws)) * (ages + 0.5) + 1e-12
    weights = family.tested * hazard**2 * np.exp(-hazard) / -np.expm1(-hazard)
    excess = weights.sum() / (weights @ (ages / (ages + 0.5))) - 1
    if not excess > _MATERIAL:
        return []
    text = (
        "Every age is a whole number, and was taken as exact. If 2 means anything from 2 up to 3, "
        f"the force is about {excess:.0%} too high: give completed_years=True. If the ages are "
        "exact, give completed_years=False."
    )
    return [Problem(text, "data")]
