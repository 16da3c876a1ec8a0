"""Whether another method would have picked another winner.

Only the evidence and leaving one out are tried, since leaving the future out fits models again.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zoo.errors import InputError
from zoo.evaluation.comparison.evidence import score_evidence
from zoo.evaluation.comparison.leave_one_out import require_independent_rows, score_loo
from zoo.evaluation.comparison.prior_checks import require_proper, unshared_vague_priors
from zoo.evaluation.comparison.scored import Scored
from zoo.evaluation.comparison.target import Posterior
from zoo.plots.comparison import SCORE_NAMES
from zoo.results.fitted import Fit

# A smaller lead, in Monte Carlo errors, might go the other way with another seed.
_ERRORS = 2


@dataclass(frozen=True)
class OtherWinner:
    method: str
    name: str
    caution: str


def other_winners(
    fits: Mapping[str, Fit],
    scores: Mapping[str, Scored],
    method: str,
    rng: np.random.Generator,
    column: str | None = None,
) -> list[OtherWinner]:
    """Each other method sets the winner against those of the beaten models that it suits."""
    best = max(scores, key=lambda name: scores[name].score)
    beaten = [name for name in scores if _leads(scores[best], scores[name])]
    found = []
    for other in ("evidence", "loo") if column is None else ("loo",):
        if other == method or not beaten:
            continue
        rivals = {name: fits[name] for name in (best, *beaten)}
        again = _by_loo(rivals, column) if other == "loo" else _by_evidence(rivals, rng)
        ahead = [name for name in again if best in again and _leads(again[name], again[best])]
        if not ahead:
            continue
        rival = max(ahead, key=lambda name: again[name].score)
        doubt = " (an estimate that is itself in doubt)"
        caution = (
            f"The winner depends on the method. The {SCORE_NAMES[method]} puts {best!r} ahead of "
            f"{rival!r} by {scores[best].score - scores[rival].score:.2f}, but the "
            f"{SCORE_NAMES[other]} puts {rival!r} ahead by "
            f"{again[rival].score - again[best].score:.2f}"
            f"{doubt if again[rival].problems or again[best].problems else ''}. The evidence "
            "judges the priors too, 'loo' how well gaps are filled, and 'lfo' forecasts of the "
            "next row. Choose the method that fits your question, or keep both models."
        )
        found.append(OtherWinner(other, rival, caution))
    return found


def _leads(one: Scored, other: Scored) -> bool:
    # The constant keeps rounding from parting two exact scores.
    return one.score - other.score > _ERRORS * math.hypot(one.mcse, other.mcse) + 1e-6


def _by_loo(fits: Mapping[str, Fit], column: str | None) -> dict[str, Scored]:
    scores = {}
    for name, fit in fits.items():
        with contextlib.suppress(InputError):
            require_independent_rows(fit._description)
            scores[name] = score_loo(fit, column)
        if not scores:  # the winner comes first, and the rest are no use without it
            break
    return scores


def _by_evidence(fits: Mapping[str, Fit], rng: np.random.Generator) -> dict[str, Scored]:
    targets, scores = {}, {}
    for name, fit in fits.items():
        with contextlib.suppress(InputError):
            require_proper(fit._description)
            targets[name] = Posterior(fit)
    if len(targets) > 1 and not unshared_vague_priors(targets):
        for name, target in targets.items():
            with contextlib.suppress(InputError):
                scores[name] = score_evidence(target, rng)
    return scores
