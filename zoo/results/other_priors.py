"""A fit's model built again with other priors, and whether reweighting its draws could serve."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size

from zoo._pymc import fgraph_from_model, model_free_rv, model_from_fgraph, toposort_replace
from zoo.arrays import Floats
from zoo.building.chosen import all_chosen, chosen_priors
from zoo.building.curve import Curve
from zoo.building.draws import Draws, prior_draws
from zoo.building.marks import snapshot, values_of
from zoo.building.priors import Prior, is_unnamed_dist, read_prior
from zoo.building.restating import spelt_out
from zoo.building.specification import Specification
from zoo.errors import InputError, unknown
from zoo.results.description import Description, qualified
from zoo.results.prior_levels import log_priors, parameters
from zoo.words import listed

_COMPARED = 5  # draws, at which two likelihoods must agree
_PROBES = np.append(np.geomspace(1e-9, 1e9, 400), -np.geomspace(1e-9, 1e9, 400))


def with_priors(described: Description, priors: Mapping[str, Any], draws: Draws) -> pm.Model:
    """Through its factory where that can be done, and otherwise by editing a copy of its graph."""
    call, free = described.specification, {rv.name for rv in parameters(described)}
    if call is None or "priors" not in call.arguments:
        _require_same_data(described)
        return _edited(described.model, priors, draws)
    by_hand = {name: x for name, x in priors.items() if name in free and name not in call.priors}
    model = _rebuilt(call, spelt_out({k: x for k, x in priors.items() if k not in by_hand}))
    return _edited(Description(model).model, by_hand, draws) if by_hand else model


def _rebuilt(call: Specification, priors: dict[str, Any]) -> pm.Model:
    """As if the factory had been given these priors in the first place."""
    given = spelt_out(call.arguments["priors"])
    with warnings.catch_warnings(action="ignore"):  # they were given when it was first built
        today = chosen_priors(call.build(priors=given)).used
    # A default that a later release has changed stays as it was fitted.
    given |= {name: x for name, x in call.priors.items() if str(today.get(name)) != str(x)}
    changes = {}
    if isinstance(initial := call.arguments.get("initial"), Mapping):
        moved = {x: priors.pop(f"initial_{x}") for x in initial if f"initial_{x}" in priors}
        changes["initial"] = {**initial, **moved}
    try:
        return call.build(priors=given | priors, **changes)
    except InputError:
        # A prior on R0 or a period takes the place of one on a rate, and the other way round.
        for old in (name for name in given if name not in priors):
            with contextlib.suppress(InputError):
                rest = {name: x for name, x in given.items() if name != old}
                model = call.build(priors=rest | priors, **changes)
                if old not in chosen_priors(model).used:
                    return model
        raise


def _require_same_data(described: Description) -> None:
    for now, then in described.frozen.items():
        if not np.array_equal(values_of(now), values_of(then), equal_nan=True):
            raise InputError(
                "The model's data have been changed since it was fitted, so a refit would differ "
                "in more than its priors. Put them back, or fit the model again."
            )


def _edited(model: pm.Model, priors: Mapping[str, Any], draws: Draws) -> pm.Model:
    free = {rv.name: rv for rv in parameters(Description(model))}
    shares = {qualified(k, name) for k, x in all_chosen(model).items() for name in x.shares}
    for name in priors:
        if name not in free:
            remedy = "To change anything else, give a whole model as the alternative."
            raise unknown("parameter", name, free, remedy)
    plain = snapshot(model)
    plain.rvs_to_initial_values = dict.fromkeys(
        model.rvs_to_initial_values
    )  # or it can't be copied
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Detected variables likely created by GP objects")
        graph, places = fgraph_from_model(plain)
        replacements, fixed = [], {}
        for name, given in priors.items():
            old, shape = free[name], draws[name].shape[1:]
            prior = _read(name, given, old.dtype, name in shares)
            if isinstance(prior, float):
                fixed[name] = np.full(shape, prior, old.dtype)
                continue
            scratch = pm.Model(model=None)
            new = scratch.register_rv(change_dist_size(prior, shape), name)
            if hasattr(old.tag, "claim"):  # which step samples it
                new.tag.claim = old.tag.claim
            parts = scratch.rvs_to_values[new], scratch.rvs_to_transforms[new]
            dims = model.named_vars_to_dims.get(name, ())
            replacements.append((places[old], model_free_rv(new, *parts, name, *dims)))
        toposort_replace(graph, replacements)
        edited = model_from_fgraph(graph, mutate_fgraph=True)
        edited = pm.do(edited, fixed) if fixed else edited
    for rv, start in model.rvs_to_initial_values.items():
        if rv.name not in priors and isinstance(start, int | float | np.ndarray | str):
            edited.set_initval(edited[rv.name], start)
    return edited


def _read(name: str, given: Any, dtype: str, is_share: bool) -> Any:
    """A number, or a distribution of one value."""
    prior: Any = None if isinstance(given, Curve) else read_prior(name, given, is_share)
    prior = prior.dist() if isinstance(prior, Prior) else prior
    is_dist = prior is not None and not isinstance(prior, float) and is_unnamed_dist(prior)
    if not (isinstance(prior, float) or (is_dist and prior.dtype == dtype)):
        raise InputError(
            f"The prior for {name} can't take the place of the one in this model. Give a number "
            "or a distribution of the same kind of value, or a whole model as the alternative."
        )
    return prior


def log_prior_ratios(
    old: Description, new: Description, draws: Draws, rng: np.random.Generator
) -> Floats | str:
    """log(new prior / old) at each draw, or the reason why no weights give the new posterior.

    Both are densities of the same variables on their own scales, so no Jacobian comes into it.
    """
    before, after = ({rv.name: rv for rv in x.model.free_RVs} for x in (old, new))
    if before.keys() != after.keys():
        return "it estimates other parameters"
    if not _same_likelihood(old, new, draws):
        return "it changes the likelihood too"
    names = [rv.name for rv in parameters(old)]
    was, now = (log_priors(x, [x.model[n] for n in names], draws) for x in (old, new))
    # Pareto k can't see this, since no draw was ever there.
    drawn = prior_draws(new.model, 4000, rng)
    if wider := [name for name in names if _reaches_further(old, new, name, draws, drawn)]:
        return f"it allows values of {listed(wider)} that the fit ruled out"
    return np.sum([now[name] - was[name] for name in names], axis=0)


def _same_likelihood(old: Description, new: Description, draws: Draws) -> bool:
    few = draws.take(np.linspace(0, draws.count - 1, _COMPARED).astype(int))
    try:
        was, now = (
            log_priors(x, [*x.model.observed_RVs, *x.model.potentials, *x.auxiliary], few)
            for x in (old, new)
        )
    except (ValueError, TypeError, IndexError, AssertionError):  # a variable has another shape
        return False
    return was.keys() == now.keys() and all(np.allclose(was[x], now[x], 1e-9, 1e-6) for x in was)


def _reaches_further(
    old: Description, new: Description, name: str, draws: Draws, drawn: Draws
) -> bool:
    """Whether the new prior is positive at any of many trial values where the old one is zero."""
    shape = draws[name].shape[1:]
    trials = np.multiply.outer(_PROBES, np.ones(shape))
    trials = np.concatenate([trials, drawn[name]]) if name in drawn else trials
    others = draws.take(np.arange(len(trials)) % draws.count)
    at = Draws({**others, name: trials}, len(trials))
    was, now = (log_priors(x, [x.model[name]], at)[name] for x in (old, new))
    return bool(((was == -np.inf) & np.isfinite(now)).any())
