"""Priors as PyMC variables: the first of the three public blocks."""

import dataclasses
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import sympy
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors

from zoo.building.chosen import chosen_priors
from zoo.building.curve import Curve, Varying
from zoo.building.priors import IMPROPER, Prior, is_unnamed_dist, log_density, read_prior
from zoo.building.reproduction_number import FromR0, derived, fixed_values, transmission_rates
from zoo.building.restating import PERIODS, mean_stay, restated, spelt_out
from zoo.building.starts import starting_at
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expressions import evaluate
from zoo.errors import InputError, unknown

type Priors = Mapping[str, Any] | None

# Priors for these are used by later blocks, and checked once the model is whole.
_LATER = re.compile(r"(noise_)?(overdispersion|sigma)(_.+)?|(initial|fraction)_.+|first_infection")
_INCUBATION = "The time before a case is infectious is latent_period, in a model such as SEIR."
_LEVEL = re.compile(r"_(\d+|level|start|before|after)$")  # of a curve
_BOUNDED = ("Beta", "Kumaraswamy", "LogitNormal", "Triangular")


def parameters(
    compartments: Compartments,
    priors: Priors = None,
    *,
    starts: Mapping[str, float] | None = None,
    probabilities: Collection[str] = (),
) -> dict[str, Tensor]:
    """Add a declaration's parameters to the model in context, and return them by name.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`.
    priors : dict, optional
        Priors by name, which replace the declaration's own. Those suit rates per day. Each is one
        of:

        - a number, which fixes the parameter;
        - text in PyMC's names and order, such as "Gamma(4, 2)", which may add `lower=` and
          `upper=`;
        - text on the quantity's own scale: "Gamma(mean=5, sd=1)", or "3 to 7" for a 90% interval;
        - a PyMC `.dist()`, or a variable of the model;
        - one of `zoo.curves`, for a parameter that changes over time.

        A prior on `R0`, `infectious_period`, `latent_period` or a reciprocal such as "1/omega"
        takes the place of a rate, which is then derived from it. The dict may also hold priors that
        later blocks need, such as `initial_I` and `overdispersion`.
    starts : dict, optional
        Values by name for samplers to start from. One that its prior rules out is ignored.
    probabilities : list of str, optional
        The parameters that can't pass 1, at which a prior in `priors` is cut off.

    Returns
    -------
    dict
        Each parameter's value, to give to `zoo.trajectory` or to one of `zoo.blocks`.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     values = zoo.parameters(models.SIR, {"R0": "1.5 to 4", "infectious_period": 2})
    >>> list(values)
    ['beta', 'gamma']
    >>> [variable.name for variable in model.free_RVs]
    ['R0']
    """
    terms = restated(require_compartments(compartments), priors, probabilities)
    defaults, given, starts = terms.defaults, offer_priors(terms.given), dict(starts or {})
    chosen_priors().shares.update(probabilities, _shares(compartments, defaults))
    given |= offer_priors({x: _cut_at_one(x, given[x]) for x in probabilities if x in given})
    chosen = defaults | given
    curved = tuple(f"{name}_" for name in defaults if isinstance(chosen[name], Curve))
    for name in map(str, chosen):
        if name not in defaults and not (_LATER.fullmatch(name) or name.startswith(curved)):
            remedy = _INCUBATION * ("incubation" in str(name))
            raise unknown("parameter", name, _choices(compartments, defaults), remedy)
    values: dict[str, Any] = {}
    for name, default in defaults.items():
        if isinstance(curve := chosen[name], Curve):
            chosen_priors().used[name] = curve
            level = None if isinstance(default, Curve) else default
            values[name] = Varying(curve, name, level, starts.get(name))
        else:
            values[name] = variable(name, default, starts.get(name))
    fixed = terms.with_rates(fixed_values(values))
    for name, formula in terms.formulas.items():
        values[name] = derived(
            name, fixed[name] if name in fixed else evaluate(formula, values, pt)
        )
    if terms.transmission:
        rate = FromR0(compartments, terms.transmission, values["R0"])
        values[rate.name] = rate.solved(values) if rate.follows_from(values) else rate
    return {name: values[name] for name in compartments.parameters}


def _choices(declared: Compartments, unknowns: Iterable[str]) -> Iterable[str]:
    others = ["R0"] if transmission_rates(declared) else []
    others += [name for name in PERIODS if mean_stay(declared, name)[1]]
    later = (f"initial_{name}" for name in declared.roles.infected)
    return dict.fromkeys([*unknowns, *others, *later, "overdispersion", "sigma"])


def _shares(declared: Compartments, defaults: Mapping[str, Any]) -> Iterator[str]:
    """Those whose default prior says so, or that a rate takes from 1."""
    for name, default in defaults.items():
        prior = read_prior(name, default) if isinstance(default, str | pt.Variable) else default
        taken = any(flow.expression.has(1 - sympy.Symbol(name)) for flow in declared.flows)
        if taken or (isinstance(prior, Prior) and prior.is_share):
            yield name


def _cut_at_one(name: str, given: Any) -> Any:
    if not isinstance(given, str | Prior | pt.Variable):
        return given
    prior = read_prior(name, given, is_share=True)
    if not isinstance(prior, Prior) or prior.distribution in (*_BOUNDED, *IMPROPER):
        return given
    arguments = dict(prior.arguments)
    arguments["upper"] = min(arguments.get("upper", 1.0), 1.0)
    return str(dataclasses.replace(prior, arguments=tuple(arguments.items())))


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
    is_share = name.startswith("fraction_") or bool({name, _LEVEL.sub("", name)} & chosen.shares)
    prior = chosen.used[name] = read_prior(name, given, is_share)
    if isinstance(prior, float):
        return pt.constant(prior, dtype="float64")
    if not isinstance(prior, Prior) and not is_unnamed_dist(prior):
        return prior
    if model.name_for(name) in model.root.named_vars:
        raise InputError(f"The model already has a variable called {name!r}. Rename one of them.")
    # A .dist() is copied, so that one object can be the prior of several parameters.
    dist = prior.dist() if isinstance(prior, Prior) else change_dist_size(prior, ())
    dist.tag.has_start = start is not None and _is_interior(prior, start)
    if (start := start if dist.tag.has_start else _median_if_skewed(prior)) is not None:
        starting_at(dist, start)
    return model.register_rv(dist, name)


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


def _median_if_skewed(prior: Any) -> float | None:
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


def dimension(name: str, labels: Any) -> str:
    """Add a dimension to the model in context, and return its name.

    Sub-models share their dimensions, so one with other labels gets the sub-model's prefix.
    """
    model = pm.modelcontext(None)
    if name in model.coords and not np.array_equal(model.coords[name], tuple(labels)):
        name = model.name_for(name)
    model.add_coord(name, labels)
    return name
