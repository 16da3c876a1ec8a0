"""A fit's prior and likelihood as functions of its parameters alone, with no graph compiled."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.priors import UNCOMPILED
from zoo.building.record import change_since_built, likelihood_family
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference.modes import unconstrain
from zoo.results.fitted import Fit


def scored_family(model: pm.Model | None) -> Family:
    """The family that gives the probability of each of the model's rows."""
    if model is None:
        raise InputError("Its model could not be built again on loading. Import its factory first.")
    family = likelihood_family(model)
    if family is None:
        why = change_since_built(model) or "zoo.observe did not observe its path"
        raise InputError(
            f"The probability of this model's rows is unknown, since {why}. Build it afresh with "
            "a factory, or with zoo.trajectory and zoo.observe."
        )
    family.require("log_likelihood")
    return family


def require_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a Fit, but got {type(fit).__name__}. Make one with zoo.fit.")
    scored_family(fit.model)
    if "log_likelihood" not in fit.idata.children or "rows" not in fit.idata["log_likelihood"]:
        raise InputError("This fit has no log-likelihood by row. Fit its model again.")
    return fit


class Posterior:
    """Positions are rows of all the parameters side by side, on the samplers' scale."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.model, self.family = fit, fit.model, scored_family(fit.model)
        posterior = fit.idata["posterior"].to_dataset()
        self.chains = posterior.sizes["chain"]
        everything = Draws.of(posterior)
        self.parameters = _parameters(self.model, self.family, everything)
        self.draws = Draws({x.name: everything[x.name] for x in self.parameters}, everything.count)

    @functools.cached_property
    def _unconstrained(self) -> dict[str, Floats]:
        return unconstrain(self.model, self.draws)

    @property
    def positions(self) -> Floats:
        """The posterior draws, over (chain, draw, parameter)."""
        flat = np.hstack([x.reshape(len(x), -1) for x in self._unconstrained.values()])
        return flat.reshape(self.chains, -1, flat.shape[1])

    def log_density(self, positions: Floats, rng: np.random.Generator) -> Floats:
        """Prior times likelihood, with every constant, so that its integral is the evidence."""
        shapes = [x.shape[1:] for x in self._unconstrained.values()]
        ends = [0, *np.cumsum([np.prod(shape, dtype=int) for shape in shapes])]
        blocks = [
            positions[:, first:last].reshape(len(positions), *shape)
            for (first, last), shape in zip(itertools.pairwise(ends), shapes, strict=True)
        ]
        with np.errstate(all="ignore"):
            prior, *natural = self._prior(*blocks)
            # Far enough out, a value overflows. The posterior has no mass there.
            usable = np.isfinite(prior)
            for values in natural:
                usable &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
            total = np.full(len(positions), -np.inf)
            if usable.any():
                named = {rv.name: x[usable] for rv, x in zip(self.parameters, natural, strict=True)}
                rows = self.family.log_likelihood(Draws(named, int(usable.sum())), rng)
                total[usable] = prior[usable] + rows.sum(axis=1)
        return np.where(np.isnan(total), -np.inf, total)

    @functools.cached_property
    def _prior(self) -> Any:
        """From blocks of positions to the log prior, Jacobian included, and the natural values."""
        model, parameters = self.model, self.parameters
        outputs = [model.logp(vars=parameters), *model.replace_rvs_by_values(parameters)]
        rejecting = in2out(local_check_parameter_to_ninf_switch)
        outputs = rewrite_graph(outputs, include=(), custom_rewrite=rejecting, clone=False)
        values = [model.rvs_to_values[rv] for rv in parameters]
        slots = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in values}
        return pytensor.function(
            list(slots.values()), vectorize_graph(outputs, slots), mode=UNCOMPILED
        )


def _parameters(model: pm.Model, family: Family, draws: Draws) -> list[Tensor]:
    """The free variables that the likelihood can't do without, and any that their priors use.

    The others are hidden states, which it integrates out, or a filter's random numbers.
    """

    def works_with(kept: Sequence[Tensor]) -> bool:
        one = Draws({rv.name: draws[rv.name][:1] for rv in kept}, 1)
        try:
            family.log_likelihood(one, np.random.default_rng(0))
        except (InputError, KeyError):
            return False
        return True

    needed = list(model.free_RVs)
    for rv in reversed(model.free_RVs):
        if works_with(rest := [other for other in needed if other is not rv]):
            needed = rest
    upstream = set(ancestors(needed))
    return [rv for rv in model.free_RVs if rv in upstream]
