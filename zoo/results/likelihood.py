"""The log-likelihood at parameter values of one's own choosing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from zoo.arrays import Seed, generator
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws
from zoo.data.levels import some_of
from zoo.errors import InputError, unknown
from zoo.results.description import Description
from zoo.results.level_values import in_level_order, levels_in
from zoo.results.studies import is_added


def log_likelihood(
    model: pm.Model, parameters: Mapping[str, ArrayLike], *, seed: Seed = None
) -> Any:
    """Work out log p(data | parameters), with all constants included.

    Hidden states are integrated out.

    Parameters
    ----------
    model : pymc.Model
        A model with observed variables, and no `Potential`.
    parameters : dict
        A number or an array, on its natural scale, for each quantity that has a prior. Arrays
        broadcast against each other. One that differs between levels takes a dict or a Series by
        label, or an array whose last axis is the levels.
    seed : int or numpy.random.Generator, optional
        It matters only where the likelihood is a Monte Carlo estimate, as in `models.particle`.

    Returns
    -------
    float or array
        A number for numbers, and otherwise an array of the broadcast shape.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> model = models.ode(school, initial={"I": 1}, noise="poisson")
    >>> zoo.log_likelihood(model, {"beta": [1.5, 1.7, 1.9], "gamma": 0.5}).shape
    (3,)
    """
    described = Description(model)
    draws, shape = _as_draws(described, parameters)
    if described.potentials or not model.observed_RVs:
        raise InputError(
            "The likelihood of this model can't be told from its prior, since it has a Potential "
            "or no observed variable. Use model.compile_logp() for the two together."
        )
    if not described.stale:  # which leaves the observed variables' own densities
        described.require_likelihood()
    total = sum(x.sum(axis=1) for x in described.terms(draws, generator(seed)))
    return np.array(total).reshape(shape) if shape else float(np.ravel(total)[0])


def _as_draws(
    described: Description, given: Mapping[str, ArrayLike]
) -> tuple[Draws, tuple[int, ...]]:
    model = described.model
    priors = chosen_priors(model).used
    free = {rv.name: rv.ndim for rv in model.free_RVs}
    needed, values = free.keys() - {rv.name for rv in described.auxiliary}, {}
    for name, value in (given := in_level_order(model, dict(given))).items():
        try:
            array = np.asarray(value, float)
        except (TypeError, ValueError):
            raise InputError(f"{name} is {value!r}. Give a number or an array of them.") from None
        if name in free:
            levels = levels_in(model, name)
            if levels and array.shape[-len(levels.shape) :] != levels.shape:
                raise InputError(
                    f"{name} has a value for each level. Give a dict with those of "
                    f"{some_of(levels.cells)}."
                )
            values[name] = array
        elif is_added(str(name), described) and name not in priors and needed <= given.keys():
            continue  # it came along with the rest of a fit's posterior
        elif not isinstance(priors.get(name), float):
            raise unknown("parameter", name, free)
        elif (array != priors[name]).any():
            raise InputError(
                f"{name} is fixed at {priors[name]:g} in this model. Give it a prior to vary it."
            )
    cores = {name: x.shape[x.ndim - free[name] :] for name, x in values.items()}
    try:
        shape = np.broadcast_shapes(*(x.shape[: x.ndim - free[n]] for n, x in values.items()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in values.items())
        raise InputError(f"The shapes {shapes} don't broadcast. Use np.meshgrid.") from None
    flat = {
        name: np.broadcast_to(x, shape + cores[name]).reshape(-1, *cores[name])
        for name, x in values.items()
    }
    return Draws(flat, int(np.prod(shape))), shape
