"""Draws from the prior, and its log-density at the posterior's draws, as ArviZ wants them."""

import contextlib

import numpy as np
import pymc as pm
import xarray as xr

from zoo.building.draws import Draws, Evaluator, prior_draws, with_observed
from zoo.building.sampling import drawn_given
from zoo.compile.graphs import needed_by
from zoo.compile.ops import KernelOp, Tensor
from zoo.results.description import Description, qualified
from zoo.results.implied import IMPLIED, implied_where_defined, varies
from zoo.solvers import perron_kernel

_DRAWS = 1000
# PyMC can't draw from every distribution, and not every one has a density.
_BEYOND_PYMC = (RuntimeError, ValueError, TypeError)


def prior_groups(
    described: Description, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """A Potential may be part of the prior, which neither group could show, so it gets none."""
    if described.potentials:
        return {}
    # The likelihood integrates the auxiliary variables out, so they are no part of its prior.
    free = [rv for rv in described.model.free_RVs if rv not in described.auxiliary]
    groups = {}
    with contextlib.suppress(*_BEYOND_PYMC):
        values = _drawn(described, free, rng)
        if any(IMPLIED.fullmatch(str(x)) and x not in values for x in posterior):
            values = _implied(described, Draws(values, _DRAWS), rng) | values
        groups["prior"] = _like(posterior, values, [0], np.arange(_DRAWS))
    with contextlib.suppress(*_BEYOND_PYMC):
        densities = described.log_densities(free, Draws.of(posterior))
        named = {rv.name: x for rv, x in zip(free, densities, strict=True)}
        groups["log_prior"] = _like(posterior, named, posterior["chain"], posterior["draw"])
    return groups


def _drawn(
    described: Description, free: list[Tensor], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """All that has a proper prior, and all that follows from those without solving anything."""
    model, frozen = described.model, described.frozen
    known = with_observed(model, frozen)
    values = dict(prior_draws(model, _DRAWS, rng, known))
    for rv in (x for x in needed_by(free) if x in free and x.name not in values):
        if _follows(rv.owner.inputs, model, values):
            given = [x for x in free if x.name in values]
            with contextlib.suppress(*_BEYOND_PYMC):
                values |= drawn_given([rv], given, Draws(values, _DRAWS), known, rng)
    if derived := [x for x in model.deterministics if _follows([x], model, values)]:
        found = Evaluator(derived, model, known=frozen)(Draws(values, _DRAWS))
        values |= {x.name: each for x, each in zip(derived, found, strict=True)}
    return values


def _implied(
    described: Description, draws: Draws, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    found = {}
    for outbreak, family in described.families.items():
        # It is refused where a parameter has no proper prior.
        with contextlib.suppress(*_BEYOND_PYMC), np.errstate(all="ignore"):
            family.require("replicate")
            paths = family.replicate(draws, rng)
            solved = np.isfinite(paths.states).all(axis=(1, 2))
            for name, x in implied_where_defined(family, paths).items():
                x = np.where(solved, x.T, np.nan).T if varies(family) else x
                found[qualified(outbreak, name)] = x
    return {name: x for name, x in found.items() if name not in described.model.named_vars}


def _follows(outputs: list[Tensor], model: pm.Model, values: dict[str, np.ndarray]) -> bool:
    random = set(model.basic_RVs)
    return all(
        x.name in values if x in random else not (x.owner and _solves(x.owner.op))
        for x in needed_by(outputs, random)
    )


def _solves(op: object) -> bool:
    return isinstance(op, KernelOp) and op.kernels.module != perron_kernel.__name__


def _like(
    posterior: xr.Dataset, flat: dict[str, np.ndarray], chains: object, draws: object
) -> xr.Dataset:
    """Arrays over all draws, in the posterior's order and with its dimensions."""
    found = xr.Dataset(coords={"chain": np.asarray(chains), "draw": np.asarray(draws)})
    for name in (x for x in posterior if x in flat):
        values = flat[str(name)]
        # A multivariate density has no axes for the elements of one value.
        like = posterior[name].transpose("chain", "draw", ...)
        if values[0].size == like[0, 0].size:  # the levels of two stratifications come as one axis
            values = values.reshape(len(values), *like.shape[2:])
        dims = like.dims[: values.ndim + 1]
        shape = found.sizes["chain"], found.sizes["draw"], *values.shape[1:]
        found[name] = dims, np.array(values).reshape(shape)
    return found.assign_coords(
        {x: posterior[x] for x in posterior.indexes if x in found.dims and x not in found.indexes}
    )
