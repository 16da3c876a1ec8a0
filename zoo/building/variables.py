"""Priors as PyMC variables: the first of the three public blocks."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from zoo.building.curve import Curve, Varying
from zoo.building.priors import UNCOMPILED, Prior, is_unnamed_dist, read_prior
from zoo.building.record import record_of
from zoo.building.starts import starting_at
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.errors import InputError, unknown

type Priors = Mapping[str, Any] | None

# Priors for these are used by later blocks, and checked once the model is whole.
_LATER = re.compile(r"(noise_)?(overdispersion|sigma)(_.+)?|(initial|fraction)_.+")


def parameters(
    compartments: Compartments, priors: Priors = None, *, starts: Mapping[str, float] | None = None
) -> dict[str, Tensor]:
    """Add the declaration's parameters to the model in context, and return them by name.

    `priors` overrides the declaration's own. Each is a number (fixed), text such as
    "LogNormal(-1, 1)", a `.dist()`, or one of `zoo.curves`. It may also hold the priors that
    `trajectory` and `observe` will need, such as `initial_I` and `overdispersion`. `starts` gives
    values for samplers to start from; one that its prior rules out is ignored.
    """
    defaults = dict.fromkeys(require_compartments(compartments).parameters) | compartments.priors
    chosen, starts = defaults | offer_priors(priors), starts or {}
    curved = tuple(f"{name}_" for name in defaults if isinstance(chosen[name], Curve))
    for name in map(str, chosen):
        if name not in defaults and not (_LATER.fullmatch(name) or name.startswith(curved)):
            later = (f"initial_{name}" for name in compartments.roles.infected)
            choices = [*compartments.parameters, *later, "overdispersion", "sigma"]
            raise unknown("parameter", name, dict.fromkeys(choices))
    values = {}
    for name, default in defaults.items():
        if isinstance(curve := chosen[name], Curve):
            record_of().priors[name] = curve
            level = None if isinstance(default, Curve) else default
            values[name] = Varying(curve, name, level, starts.get(name))
        else:
            values[name] = variable(name, default, starts.get(name))
    return values


def offer_priors(priors: Priors) -> dict[str, Any]:
    """Make a user's priors override the defaults of every later `variable` in this model."""
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors is {priors!r}. Give a map, like {{'beta': 'LogNormal(-1, 1)'}}.")
    record_of().given_priors.update(priors or {})
    return dict(priors or {})


def variable(name: str, default: Any, start: float | None = None) -> Tensor:
    """One scalar unknown, with the user's prior or else `default`. A number gives a constant."""
    record, model = record_of(), pm.modelcontext(None)
    given = record.given_priors.get(name, default)
    if given is None:
        raise InputError(
            f"{name} has no prior. Give one, as in priors={{{name!r}: 'LogNormal(-1, 1)'}}, or a "
            "number to fix it. If it was meant to be a compartment, check its spelling."
        )
    if isinstance(given, Curve):
        raise InputError(f"{name} can't follow a curve in this model. Give a number or a prior.")
    prior = record.priors[name] = read_prior(name, given)
    if isinstance(prior, float):
        return pt.constant(prior, dtype="float64")
    if not isinstance(prior, Prior) and not is_unnamed_dist(prior):
        return prior
    if model.name_for(name) in model.named_vars:
        raise InputError(f"The model already has a variable called {name!r}. Rename one of them.")
    # A .dist() is copied, so that one object can be the prior of several parameters.
    dist = prior.dist() if isinstance(prior, Prior) else change_dist_size(prior, ())
    if start is None or not _is_interior(prior, start):
        start = _median_if_skewed(prior)
    return model.register_rv(dist if start is None else starting_at(dist, start), name)


def _is_interior(prior: Any, value: float) -> bool:
    around = value + 1e-6 * abs(value) * np.array([-1, 1])
    with np.errstate(all="ignore"):
        return bool(value and np.isfinite(_log_density(prior)(around)).all())


@functools.lru_cache(maxsize=256)
def _log_density(prior: Any) -> Any:
    """Kept, since making it takes longer than all the rest of a small model."""
    dist, values = prior.dist() if isinstance(prior, Prior) else prior, pt.dvector()
    return pytensor.function([values], pm.logp(dist, values), mode=UNCOMPILED)


def _median_if_skewed(prior: Any) -> float | None:
    """PyMC starts at the mean, which for a wide log-normal is far beyond its bulk."""
    if not isinstance(prior, Prior) or prior.distribution != "LogNormal":
        return None
    arguments = dict(prior.arguments)
    median = math.exp(min(arguments.get("mu", 0), 700))
    return median if arguments.get("lower", 0) < median < arguments.get("upper", math.inf) else None


def data_variable(name: str, values: Any, dims: tuple[str, ...] | None = None) -> Tensor:
    """Data as `pm.Data`, so that compiled code is reused for other data of the same form."""
    model = pm.modelcontext(None)
    if model.name_for(f"data_{name}") in model.named_vars:
        raise InputError(
            f"This model already has data called {name!r}. Put each outbreak in a sub-model of "
            "its own, as in `with pm.Model('north'):`."
        )
    return pm.Data(f"data_{name}", np.array(values), dims=dims)
