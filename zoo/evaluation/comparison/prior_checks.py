"""Priors under which the evidence does not exist, or says more of them than of the model."""

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from zoo.building.chosen import chosen_priors
from zoo.building.draws import prior_draws
from zoo.errors import InputError
from zoo.evaluation.comparison.target import Posterior

# A prior is vague if its central 90% spans this many powers of ten,
_POWERS_OF_TEN = 5
# or if its median is this many times the largest value that the data allow, and not itself small.
_TIMES_TOO_LARGE, _SMALL = 20, 0.1


def require_proper(model: pm.Model) -> None:
    if model.potentials:
        raise InputError(
            f"The Potential {model.potentials[0].name!r} leaves the prior's total unknown, so "
            "there is no evidence. Write it as a prior, or compare by 'lfo' or 'loo'."
        )
    drawn, free = prior_draws(model, 1, np.random.default_rng(0)), set(model.free_RVs)
    improper = [
        rv.name
        for rv in model.free_RVs
        if rv.name not in drawn and not free & set(ancestors(rv.owner.inputs))
    ]
    if improper:
        raise InputError(
            f"The prior of {', '.join(improper)} is improper, so there is no evidence. Give a "
            "proper prior, like 'LogNormal(-1, 1)', or compare by 'lfo'."
        )


def vague_priors(target: Posterior) -> dict[str, str]:
    """The text of each vague prior, by its parameter."""
    before = prior_draws(target.model, 4000, np.random.default_rng(0))
    texts, found = chosen_priors(target.model).used, {}
    for name in (rv.name for rv in target.parameters if rv.name in before):
        low, middle, high = np.quantile(np.abs(before[name]).clip(0, 1e300), [0.05, 0.5, 0.95])
        allowed = max(np.quantile(np.abs(target.draws[name]), 0.95), _SMALL)
        if high / 10**_POWERS_OF_TEN >= low or middle > _TIMES_TOO_LARGE * allowed:
            found[name] = str(texts.get(name, name))
    return found


def vague_warning(names: list[str]) -> str:
    return (
        f"The prior of {', '.join(names)} is vague, which makes the evidence arbitrary: a prior "
        "ten times as wide would give the same estimates, and a log evidence lower by 2.3. Give "
        "priors that you believe, or compare by 'lfo'."
    )
