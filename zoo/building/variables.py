"""Priors and data as variables of the PyMC model in context."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors

from zoo.building.chosen import chosen_priors
from zoo.building.curve import Curve, Varying
from zoo.building.names import require_new
from zoo.building.pooling import differs_by_level
from zoo.building.priors import Prior, is_unnamed_dist, log_density, read_prior
from zoo.building.restating import spelt_out
from zoo.building.starts import starting_at
from zoo.compile.ops import Tensor
from zoo.errors import InputError

type Priors = Mapping[str, Any] | None

_LEVEL = re.compile(r"_(\d+|level|start|before|after)$")  # of a curve


def offer_priors(priors: Priors) -> dict[str, Any]:
    """Make a user's priors override the defaults of every later `variable` in this model."""
    named = spelt_out(priors)
    chosen_priors().offered.update(named)
    return named


def variable(
    name: str, default: Any, start: float | None = None, *, priors: Priors = None
) -> Tensor:
    """Add one scalar unknown to the model in context, with a prior that the user may replace.

    Parameters
    ----------
    name : str
        Its name in the model.
    default : float, str or distribution
        Its prior, unless the user gave another: a number, text or a PyMC `.dist()`.
    start : float, optional
        A value for samplers to start from. One that the prior rules out is ignored.
    priors : dict, optional
        The user's priors by name, if `zoo.parameters` has not been given them.

    Returns
    -------
    tensor
        The random variable, or a constant if its prior is a number.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     r0 = zoo.blocks.variable("R0", "LogNormal(0, 1)", priors={"R0": "1 to 3"})
    """
    offer_priors(priors)
    chosen, model = chosen_priors(), pm.modelcontext(None)
    given = chosen.offered.get(name, default)
    if given is None:
        raise InputError(
            f"{name} has no prior. Give one, as in priors={{{name!r}: 'LogNormal(-1, 1)'}}, or a "
            "number to fix it. If it was meant to be a compartment, check its spelling."
        )
    if isinstance(given, Curve):
        raise InputError(f"{name} can't follow a curve in this model. Give a number or a prior.")
    if differs_by_level(given):
        why = "it is one number for all of them" if chosen.levels else "this model has none"
        raise InputError(
            f"{name} is given for several levels or groups, but {why}. Give one number or one "
            f"prior{', or use a zoo.Panel or a stratified declaration' * (not chosen.levels)}."
        )
    prior = chosen.used[name] = read_prior(name, given, is_a_share(name))
    if isinstance(prior, float):
        return pt.constant(prior, dtype="float64")
    if not isinstance(prior, Prior) and not is_unnamed_dist(prior):
        return prior
    require_new(name)
    # A .dist() is copied, so that one object can be the prior of several parameters.
    dist = prior.dist() if isinstance(prior, Prior) else change_dist_size(prior, ())
    dist.tag.has_start = start is not None and _is_interior(prior, start)
    if (start := start if dist.tag.has_start else median_if_skewed(prior)) is not None:
        starting_at(dist, start)
    return model.register_rv(dist, name)


def is_a_share(name: str) -> bool:
    """Whether an interval for it is kept between 0 and 1."""
    if name.startswith("fraction_"):
        return not name.endswith("_sd")
    return bool({name, _LEVEL.sub("", name)} & chosen_priors().shares)


def with_starts(values: Mapping[str, Any], starts: Mapping[str, float]) -> dict[str, Any]:
    """The values, starting where a block suggests unless `zoo.parameters` was given a start."""
    values, free = dict(values), pm.modelcontext(None).root.free_RVs
    for name, start in starts.items():
        value = values.get(name)
        if isinstance(value, Varying) and value.start is None:
            values[name] = dataclasses.replace(value, start=start)
        elif (
            isinstance(value, pt.Variable)
            and value in free
            and not getattr(value.tag, "has_start", False)
        ):
            prior = chosen_priors().used.get(name)
            alone = not set(ancestors(value.owner.inputs)) & set(free)
            if alone and _is_interior(prior if isinstance(prior, Prior) else value, start):
                starting_at(value, start)
    return values


def _is_interior(prior: Any, value: float) -> bool:
    around = value + 1e-6 * abs(value) * np.array([-1, 1])
    return bool(value and np.isfinite(log_density(prior, around)).all())


def median_if_skewed(prior: Any) -> float | None:
    """PyMC starts at the mean, which for a wide log-normal is far beyond its bulk."""
    if not isinstance(prior, Prior) or prior.distribution != "LogNormal":
        return None
    arguments = dict(prior.arguments)
    median = math.exp(min(arguments.get("mu", 0), 700))
    return median if arguments.get("lower", 0) < median < arguments.get("upper", math.inf) else None


def data_variable(name: str, values: Any, dims: tuple[str, ...] | None = None) -> Tensor:
    """Add data to the model in context, so that compiled code is reused for other data.

    Parameters
    ----------
    name : str
        The variable is called `data_` and then this.
    values : array_like
        The data, which are copied.
    dims : tuple of str, optional
        The names of its dimensions, as for `pm.Data`.

    Returns
    -------
    tensor
        The `pm.Data` variable.

    Examples
    --------
    >>> with pm.Model():
    ...     counts = zoo.blocks.data_variable("counts", [2, 5, 4])
    >>> counts.name
    'data_counts'
    """
    model = pm.modelcontext(None)
    if model.name_for(f"data_{name}") in model.root.named_vars:
        raise InputError(
            f"This model already has data called {name!r}. Put each outbreak in a sub-model of "
            "its own, as in `with pm.Model('north'):`."
        )
    return pm.Data(f"data_{name}", np.array(values), dims=dims)
