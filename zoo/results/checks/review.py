"""Every check of a fit, in the order in which its problems should be mended."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import ChosenPriors, all_chosen
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.traits import Advice
from zoo.dynamics.expanded import Expanded
from zoo.errors import InputError
from zoo.inference.convergence import sampling_problems
from zoo.problem import Problem, as_problem
from zoo.processes.estimate import MAX_SPELT_OUT
from zoo.results.arviz_groups import for_outbreak
from zoo.results.checks import assumptions
from zoo.results.checks.beyond_priors import better_fit_problems
from zoo.results.checks.earlier_cases import earlier_case_problems
from zoo.results.checks.groups import column_problems, group_problems
from zoo.results.checks.lulls import lull_problems
from zoo.results.checks.priors import Scored, is_in_conflict, prior_problems, scored, setting
from zoo.results.checks.slips import slip_problems
from zoo.results.checks.unheeded import unheeded_problems
from zoo.results.deferred import POINTWISE, PREDICTIONS, Deferred
from zoo.results.description import qualified
from zoo.results.implied import for_everybody
from zoo.results.parts import total_part
from zoo.results.size_checks import size_problems
from zoo.results.studies import unchecked

_ORDER = ("sampler", "data", "prior", "misfit", "approximation")


@dataclass
class Fitted:
    """One outbreak of a fit. Without a `past`, `failure` may say why."""

    family: Family
    past: Paths | None = None
    failure: str = ""
    implied: Mapping[str, Floats] = field(default_factory=dict)


def review(
    deferred: Deferred,
    outbreaks: Mapping[str, Fitted],
    from_sampler: Sequence[str],
    rng: np.random.Generator,
) -> list[Problem]:
    described, idata, draws = deferred.described, deferred.tree, deferred.draws
    model = described.model
    found = sampling_problems(idata, [rv.name for rv in model.free_RVs], unchecked(described))
    found += [as_problem(x, "sampler") for x in from_sampler]
    parameters, said = scored(model, draws, rng), set[str]()
    for name, outbreak in outbreaks.items():
        family = outbreak.family
        deferred.add(*_groups_read(family))
        tree = for_outbreak(idata, (x.heading for x in family.columns), described.prefix(name))
        own = [as_problem(x, "approximation") for x in family.problems(tree)]
        own += unheeded_problems(family, described.variables.get(name, ()))
        own += lull_problems(family)
        own += _against_data(outbreak, rng, deferred.progress)
        outbreak = _as_a_whole(outbreak)
        family = outbreak.family
        chosen = all_chosen(model).get(name, ChosenPriors(name))
        if outbreak.past:
            own += assumptions.assumed_problems(family, outbreak.past, chosen.offered)
        own += slip_problems(family, outbreak.implied, chosen)
        own += _set_by_priors(outbreak, draws.get(qualified(name, "R0")), parameters, said)
        found += [Problem(f"In {name}: {x}", x.kind) if len(outbreaks) > 1 else x for x in own]
    advice = {x.family._advice for x in outbreaks.values()}
    found += prior_problems(model, parameters, said, advice.pop() if len(advice) == 1 else Advice())
    doubtful = any(x.kind == "misfit" for x in found) or any(
        not x.is_nuisance and (x.conflict > 2 or (x.is_known and x.spread > 0.5))
        for x in parameters
    )
    if doubtful and not any(map(is_in_conflict, parameters)):
        with contextlib.suppress(InputError):  # a check never stops a fit
            found += better_fit_problems(described, draws, parameters, rng)
    return sorted(found, key=lambda problem: _ORDER.index(problem.kind))


def _groups_read(family: Family) -> tuple[str, ...]:
    """What its own `problems` may look at. None of ours reads the likelihood, but a user's may."""
    check = type(family).problems
    if not check.__module__.startswith("zoo."):
        return POINTWISE, PREDICTIONS
    return (PREDICTIONS,) if family.columns and check is not Family.problems else ()


def _against_data(outbreak: Fitted, rng: np.random.Generator, progress: bool) -> list[Problem]:
    family, past = outbreak.family, outbreak.past
    if outbreak.failure and family.columns:
        return [Problem(f"The fit was not checked against the data. {outbreak.failure}", "misfit")]
    if past is None or not family.columns or family.checks_own_rows:
        return []
    has_levels = isinstance(family.compartments, Expanded)
    found = group_problems(family, past, progress) if has_levels else column_problems(family, past)
    with contextlib.suppress(InputError):  # the forecast itself will give the reason
        if not has_levels:
            found += earlier_case_problems(family, past)
            found += size_problems(family, past, rng)
        found += assumptions.wild_forecast_problems(family, past, rng)[:MAX_SPELT_OUT]
    return found


def _as_a_whole(outbreak: Fitted) -> Fitted:
    """For the checks of periods and priors, which are the same in every level or not made."""
    if not isinstance(outbreak.family.compartments, Expanded):
        return outbreak
    total, past = total_part(outbreak.family), outbreak.past
    return Fitted(
        total, past and total.of(past.take(slice(1))), "", for_everybody(outbreak.implied)
    )


def _set_by_priors(
    outbreak: Fitted, r0: Floats | None, parameters: list[Scored], said: set[str]
) -> list[Problem]:
    """The estimate that people act on is Rt now where a curve wanders, and otherwise R0."""
    schedule, name, estimate = outbreak.family.schedule, "R0", r0
    if schedule and schedule.wanders:
        name, estimate = "Rt", outbreak.implied.get("Rt_now")
    blamed = (
        []
        if estimate is None or estimate.ndim > 1
        else setting(estimate, [x for x in parameters if not x.smooths])
    )
    if not blamed:
        return []
    said.update(x.name for x in blamed)
    growth_known = any(x.startswith(("doubling", "halving")) for x in outbreak.implied)
    return [assumptions.set_by_priors_problem(name, blamed, growth_known, outbreak.family._advice)]
