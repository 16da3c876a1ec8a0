"""A declaration's parameters as PyMC variables: the first of the three public blocks."""

import dataclasses
import functools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import pytensor.tensor as pt
import sympy

from zoo.building.chosen import chosen_priors
from zoo.building.curve import Curve, Varying
from zoo.building.level_priors import level_variable
from zoo.building.pooling import Pooled, differs_by_level, with_each
from zoo.building.priors import IMPROPER, ON_ZERO_TO_ONE, Prior, read_prior
from zoo.building.reproduction_number import FromR0, derived, fixed_values, transmission_rates
from zoo.building.restating import PERIODS, mean_stay, restated
from zoo.building.variables import Priors, offer_priors
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import levels_of
from zoo.dynamics.expressions import evaluate, names_in
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import unknown

# Priors for these are used by later blocks, and checked once the model is whole.
_LATER = re.compile(
    r"(noise_)?(overdispersion|sigma)([_\[].+)?|first_infection"
    r"|(initial|fraction|sensitivity|specificity)_.+"
)
_INCUBATION = "The time before a case is infectious is latent_period, in a model such as SEIR."
_NEVER_CUT = (*ON_ZERO_TO_ONE, *IMPROPER, "Triangular")


def parameters(
    compartments: Compartments,
    priors: Priors = None,
    *,
    starts: Mapping[str, float] | None = None,
    probabilities: Collection[str] = (),
    observe: Any = None,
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
        - one of `zoo.curves`, for a parameter that changes over time;
        - with levels or a `zoo.Panel`: a dict or a Series of numbers or priors by level, or
          `zoo.Pooled`.

        A prior on `R0`, `infectious_period`, `latent_period` or a reciprocal such as "1/omega"
        takes the place of a rate, which is then derived from it. The dict may also hold priors that
        later blocks need, such as `initial_I` and `overdispersion`.
    starts : dict, optional
        Values by name for samplers to start from. One that its prior rules out is ignored.
    probabilities : list of str, optional
        The parameters that can't pass 1, at which a prior in `priors` is cut off.
    observe : dict, optional
        What the columns will count, as for `zoo.observe`. `priors` may then also hold the
        parameters that only those expressions have, such as `severity` in "severity * cases".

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
    declared = require_compartments(compartments, levels=True)
    one, notes = plain(declared), chosen_priors()
    terms = restated(declared, priors, probabilities)
    defaults, given, starts = terms.defaults, offer_priors(terms.given), dict(starts or {})
    notes.shares.update(probabilities, _shares(one, defaults))
    notes.levels = levels_of(declared) or notes.levels
    for name in given.keys() & set(probabilities):
        given |= offer_priors({name: with_each(given[name], functools.partial(_cut_at_one, name))})
    chosen = defaults | given
    _require_known(one, defaults, chosen, observe)
    values: dict[str, Any] = {}
    for name, default in defaults.items():
        pooled = chosen[name] if isinstance(chosen[name], Pooled) else None
        if isinstance(curve := pooled.prior if pooled else chosen[name], Curve):
            notes.used[name] = chosen[name]
            level = None if isinstance(default, Curve) else default
            values[name] = Varying(curve, name, level, starts.get(name), pooled)
        else:
            make = functools.partial(level_variable, name, default, starts.get(name))
            waits = notes.levels is None and differs_by_level(chosen[name])
            values[name] = Waiting(make) if waits else make()
    fixed = terms.with_rates(fixed_values(values))
    for name, formula in terms.formulas.items():
        used = {x.name: values[x.name] for x in formula.free_symbols}
        make = functools.partial(_from_formula, name, fixed.get(name, formula), used)
        values[name] = Waiting(make) if Waiting in map(type, used.values()) else make()
    if name := terms.transmission or "":
        whole = declared if isinstance(declared, Stratified) else one
        if isinstance(r0 := values["R0"], Waiting):
            values[name] = Waiting(lambda: FromR0(whole, name, r0.value))
        else:
            rate = FromR0(whole, name, r0)
            values[name] = rate.solved(values) if rate.follows_from(values) else rate
    return {name: values[name] for name in declared.parameters}


class Waiting:
    """A value that differs by group, until a block is given the data that say what those are."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @functools.cached_property
    def value(self) -> Any:
        return self._make()


def settled(value: Any) -> Any:
    return value.value if isinstance(value, Waiting) else value


def _from_formula(name: str, formula: Any, values: Mapping[str, Any]) -> Tensor:
    if not isinstance(formula, float):
        formula = evaluate(formula, {name: settled(x) for name, x in values.items()}, pt)
    return derived(name, formula)


def _require_known(
    declared: Compartments, defaults: Mapping[str, Any], chosen: Mapping[str, Any], observe: Any
) -> None:
    texts = observe.values() if isinstance(observe, Mapping) else ()
    seen = {name for text in texts for name in names_in(str(text))}
    seen -= {*declared.names, *declared.flow_names}
    several = (x for x in chosen if isinstance(chosen[x], Curve) or differs_by_level(chosen[x]))
    parts = tuple(f"{name}{mark}" for name in several for mark in "_[")
    for name in map(str, chosen):
        if not (
            name in defaults or name in seen or _LATER.fullmatch(name) or name.startswith(parts)
        ):
            remedy = _INCUBATION * ("incubation" in name)
            raise unknown("parameter", name, [*_choices(declared, defaults), *sorted(seen)], remedy)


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
    if not isinstance(prior, Prior) or prior.distribution in _NEVER_CUT:
        return given
    arguments = dict(prior.arguments)
    arguments["upper"] = min(arguments.get("upper", 1.0), 1.0)
    return str(dataclasses.replace(prior, arguments=tuple(arguments.items())))
