"""Priors under which the evidence does not exist, or says more of them than of the model."""

from collections.abc import Iterable, Mapping

import numpy as np
from pytensor.tensor.variable import TensorVariable

from zoo._pymc import default_transform
from zoo.building.draws import prior_draws
from zoo.building.marks import values_of
from zoo.compile.graphs import digest, needed_by
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.evaluation.comparison.target import Posterior
from zoo.results.description import Description

# A prior is vague if its central 90% spans this many powers of ten,
_POWERS_OF_TEN = 5
# or if its median is this many times the largest value that the data allow, and not itself small.
_TIMES_TOO_LARGE, _SMALL = 20, 0.1


def require_proper(described: Description) -> None:
    model = described.model
    if model.potentials:
        raise InputError(
            f"The Potential {model.potentials[0].name!r} leaves the prior's total unknown, so "
            "there is no evidence. Write it as a prior, or compare by 'loo'."
        )
    for rv in set(model.free_RVs) - set(described.auxiliary):
        transform = model.rvs_to_transforms[rv]
        if transform and type(transform) is not type(default_transform(rv.owner.op, rv)):
            raise InputError(
                f"The transform of {rv.name!r} may rule out part of its prior, whose total is then "
                "unknown, so there is no evidence. Leave the transform out, or compare by 'loo'."
            )
    require_continuous(x for x in needed_by(described.further) if x in model.free_RVs)
    drawn, free = prior_draws(model, 1, np.random.default_rng(0)), set(model.free_RVs)
    improper = [
        rv.name
        for rv in model.free_RVs
        if rv.name not in drawn and not free & set(needed_by(rv.owner.inputs))
    ]
    if improper:
        raise InputError(
            f"The prior of {', '.join(improper)} is improper, so there is no evidence. Give a "
            "proper prior, like 'LogNormal(-1, 1)', or compare by 'lfo'."
        )


def require_continuous(parameters: Iterable[Tensor]) -> None:
    if discrete := [rv.name for rv in parameters if not rv.dtype.startswith("float")]:
        raise InputError(
            f"The evidence needs continuous parameters, but {discrete[0]} is a whole number. Fix "
            "it, give it a continuous prior, or compare by 'loo'."
        )


def vague_priors(target: Posterior) -> dict[str, str]:
    """Each vague prior by its parameter, as a digest that is the same for the same prior."""
    before = prior_draws(target.model, 4000, np.random.default_rng(0))
    found = {}
    for name, rv in ((rv.name, rv) for rv in target.parameters if rv.name in before):
        low, middle, high = np.quantile(np.abs(before[name]).clip(0, 1e300), [0.05, 0.5, 0.95])
        allowed = max(np.quantile(np.abs(target.draws[name]), 0.95), _SMALL)
        if high / 10**_POWERS_OF_TEN >= low or middle > _TIMES_TOO_LARGE * allowed:
            given = (x for x in rv.owner.inputs if isinstance(x, TensorVariable))
            values = [np.asarray(values_of(x), float) for x in given]
            found[name] = digest(type(rv.owner.op).__name__, values)
    return found


def unshared_vague_priors(targets: Mapping[str, Posterior]) -> list[str]:
    """A vague prior that every model has costs them all the same, and so changes no difference."""
    found = {name: vague_priors(target) for name, target in targets.items()}
    return [
        f"{parameter} in {name!r}"
        for name, priors in found.items()
        for parameter, text in priors.items()
        if any(other.get(parameter) != text for other in found.values())
    ]


def vague_warning(names: list[str]) -> str:
    return (
        f"The prior of {', '.join(names)} is vague, which makes the evidence arbitrary: a prior "
        "ten times as wide would give the same estimates, and a log evidence lower by 2.3. Give "
        "priors that you believe, or compare by 'lfo'."
    )
