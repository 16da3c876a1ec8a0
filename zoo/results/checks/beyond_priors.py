"""Whether a poor fit is a prior's doing.

When a prior rules out the values that fit, the posterior can stay inside it and call the misfit
noise. It then shows little sign of the conflict, so better values have to be searched for.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator
from zoo.inference.modes import unconstrain
from zoo.problem import Problem
from zoo.results.checks.priors import Scored, conflict_problem
from zoo.results.description import Description

_ROUNDS, _TRIED, _KEPT = 12, 120, 15
_LOOSER = 8.0  # how many times wider each prior is made for the search
_GAIN, _OUTSIDE = 5.0, 3.0  # in log-likelihood, and in the prior's sds


def better_fit_problems(
    described: Description, draws: Draws, parameters: list[Scored], rng: np.random.Generator
) -> list[Problem]:
    """Search by the cross-entropy method, which needs no gradient and so no compiling."""
    model, family = described.model, described.whole
    if not family or family.pointwise != "exact" or "log_likelihood" in family.lacks:
        return []
    if not parameters or described.auxiliary or (family.schedule and family.schedule.wanders):
        return []
    draws = draws.take(np.linspace(0, draws.count - 1, _TRIED).astype(int))
    values = unconstrain(model, draws)
    names = [model.rvs_to_values[model[x.name]].name for x in parameters]
    middle, sd = np.array([(x.middle, x.sd) for x in parameters]).T
    constrain = Evaluator(model.replace_rvs_by_values(model.free_RVs), inputs=model.value_vars)

    def log_likelihood(points: Floats) -> Floats:
        found = constrain(Draws(values | dict(zip(names, points.T, strict=True)), _TRIED))
        tried = Draws({rv.name: x for rv, x in zip(model.free_RVs, found, strict=True)}, _TRIED)
        with np.errstate(all="ignore"):
            return np.nan_to_num(family.log_likelihood(tried, rng).sum(axis=1), nan=-np.inf)

    points = np.column_stack([values[name] for name in names])
    fitted, centre = log_likelihood(points).max(), points.mean(axis=0)
    covariance = np.diag(np.minimum(_LOOSER * sd, 0.7) ** 2)
    for _ in range(_ROUNDS):
        points = rng.multivariate_normal(centre, covariance, _TRIED)
        scores, found = (points - middle) / sd, log_likelihood(points)
        best = np.argsort(((scores / _LOOSER) ** 2).sum(axis=1) / 2 - found)[:_KEPT]
        # Measured from the old centre, the spread stays long in the direction of travel.
        steps = points[best] - centre
        centre, covariance = points[best].mean(axis=0), steps.T @ steps / _KEPT
    outside = np.abs(scores[best[0]]) > _OUTSIDE
    blamed = [x for x, far in zip(parameters, outside, strict=True) if far and not x.is_nuisance]
    if not blamed or found[best[0]] < fitted + _GAIN:
        return []
    effect = ": values outside the prior fit far better, and the noise has absorbed the misfit"
    return [conflict_problem(blamed, effect)]
