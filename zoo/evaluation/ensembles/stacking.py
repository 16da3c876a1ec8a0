"""Weights learnt from the forecasts that the members would have made at recent origins."""

import copy
import functools
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from zoo import catalogue
from zoo.building.columns import as_rows
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, warn, whole_number
from zoo.evaluation.backtests.days import Data, known_then, origin_days, recent_days, scorable
from zoo.evaluation.backtests.forecast_draws import Forecast
from zoo.evaluation.backtests.forecasters import forecast_job
from zoo.evaluation.backtests.origins import Origins
from zoo.evaluation.backtests.refits import fit_name
from zoo.evaluation.backtests.targets import Origin, targets
from zoo.evaluation.ensembles.weights import best_weights, crps_matrix, shrunk
from zoo.parallel.jobs import describe, pass_on_warnings, run_jobs
from zoo.problem import Problem, as_problem
from zoo.results.fitted import Fit

USUAL_ORIGINS, USUAL_HORIZON = 4, 4
_MAX_DRAWS = 2000  # kept of each past forecast
_INSTEAD = "use weights='equal', or weights of your own"


@dataclass(frozen=True)
class Stacked:
    weights: dict[str, float]
    scores: pd.DataFrame
    problems: list[Problem]


def stacked(
    members: Mapping[str, Any],
    origins: Origins | None,
    horizon: int | str,
    sampling: Mapping[str, Any],
    **running: Any,
) -> Stacked:
    """`running` are the keywords of `run_jobs`."""
    calls = {name: _recorded_call(name, member) for name, member in members.items()}
    data = min((own for _, own in calls.values()), key=lambda x: len(as_rows(x)))
    days = {fit_name(day): day for day in _days(data, origins, horizon)}
    then = functools.cache(known_then)  # members are mostly given the very same data
    at_origin = {at: Origin.on(day, then(data, day), horizon) for at, day in days.items()}
    jobs = {}
    for name, (factory, own) in calls.items():
        for at, day in days.items():
            job = forecast_job(factory, then(own, day), at_origin[at].steps)
            jobs[f"{name} at {at}"] = replace(job, keep=functools.partial(_thinned, job.keep))
    outcomes = run_jobs(jobs, sampling, out=None, **running)
    for label, outcome in outcomes.items():
        pass_on_warnings(f"The refit of {label}", outcome)
    by_member = {name: {at: outcomes[f"{name} at {at}"] for at in days} for name in members}
    problems = [x for name, each in by_member.items() for x in _troubles(name, each)]
    whole = copy.copy(as_rows(data))
    whole.frame = scorable(data, declared=True)
    matrices, times = {}, set()
    for at, origin in at_origin.items():
        if all(x[at].error is None for x in by_member.values()):
            found = _matrices([x[at].value for x in by_member.values()], origin, whole)
            times |= {time for time, _ in found}
            if found:
                matrices[origin.day] = np.array([matrix for _, matrix in found])
    if not matrices:
        raise InputError(
            "Stacking has nothing to learn from, since at no origin could every member be refitted "
            f"and scored. {''.join(f'{x} ' for x in problems)}Give other origins, or {_INSTEAD}."
        )
    for problem in problems:
        warn(problem)
    # Origins whose horizons overlap share their rows, and count for less.
    rows_ahead = max(x.steps - x.behind for x in at_origin.values())
    best = best_weights(np.concatenate(list(matrices.values())).mean(axis=0))
    weights = shrunk(best, len(times) / rows_ahead)
    scores = pd.DataFrame(
        [np.diag(x.mean(axis=0)) for x in matrices.values()],
        pd.Index(matrices, name="origin"),
        pd.Index(members, name="member"),
    )
    return Stacked(dict(zip(members, weights.tolist(), strict=True)), scores, problems)


def _recorded_call(name: str, member: Any) -> tuple[Callable[..., Any], Data]:
    """The member's factory as a function of the data alone, and the data that it was given."""
    call = member._description.specification if isinstance(member, Fit) else None
    if call is None:
        raise InputError(
            f"Stacking fits each member again at earlier origins, but {name!r} is not the fit of a "
            "model as a factory built it. Build its model in a function marked @zoo.factory, or "
            f"{_INSTEAD}."
        )
    keyword, data = next(iter(call.arguments.items()), ("", None))
    if not isinstance(data, Outbreak | Panel):
        raise InputError(
            f"Stacking cuts rows of counts short, and {name!r} was given other data as its first "
            f"argument. Fit it to an Outbreak or a Panel, or {_INSTEAD}."
        )
    # Not the priors that it went on to use, some of which may have been set from later rows.
    options = {key: x for key, x in call.arguments.items() if key != keyword}
    factory = call.function or catalogue.find_factory(call.factory)
    return functools.partial(_built, factory, keyword, options), data


def _built(factory: Callable[..., Any], keyword: str, options: dict[str, Any], data: Data) -> Any:
    return factory(**options, **{keyword: data})


def _days(data: Data, origins: Origins | None, horizon: int | str) -> list[Any]:
    if origins is not None and not isinstance(origins, numbers.Number):
        return origin_days(data, origins, horizon)
    count = USUAL_ORIGINS if origins is None else whole_number("origins, as a count,", origins)
    days = recent_days(data, count, horizon)
    if len(days) < (1 if origins is None else count):
        raise InputError(
            f"Stacking needs past origins with a whole horizon of {horizon!r} after them, and "
            f"these {len(as_rows(data))} rows have room for {len(days) or 'none'}. "
            f"{'Ask for fewer origins, s' if days else 'S'}horten the horizon, or {_INSTEAD}."
        )
    return days


def _thinned(keep: Callable[[Any, int], Forecast], result: Any, seed: int) -> Forecast:
    forecast = keep(result, seed)
    draws = {k: x[:, :: -(-x.shape[1] // _MAX_DRAWS)] for k, x in forecast.draws.items()}
    return replace(forecast, draws=draws)


def _troubles(name: str, outcomes: Mapping[str, Any]) -> list[Problem]:
    failed = {at: describe(x.error) for at, x in outcomes.items() if x.error is not None}
    if len(failed) == len(outcomes):
        at = next(reversed(failed))
        raise InputError(
            f"Stacking could not refit {name!r} at any origin. At {at}: {failed[at]} Give later "
            f"origins, drop that member, or {_INSTEAD}."
        )
    found = [
        Problem(
            f"{name}: Its refit at {at} failed, so the weights ignore that origin. {why}", "data"
        )
        for at, why in failed.items()
    ]
    # A misfit shows in the score. Poor draws make the score itself unreliable.
    stuck = [
        (at, problem)
        for at, outcome in outcomes.items()
        for problem in (() if at in failed else outcome.value.problems)
        if as_problem(problem, "misfit").kind == "sampler"
    ]
    if stuck:
        text = (
            f"{name}: Its refits at {len(dict(stuck))} of {len(outcomes)} origins sampled poorly, "
            f"so the weights are rough. At {stuck[0][0]}: {stuck[0][1]}"
        )
        found.append(Problem(text, "sampler"))
    return found


def _matrices(forecasts: list[Forecast], origin: Origin, data: Outbreak) -> list[tuple[Any, Any]]:
    """The time and the `crps_matrix` of each observation that all of them forecast."""

    def logged(counts: Any) -> Any:
        """Errors are then relative, so no large place or peak decides (Bosse and others 2023)."""
        return np.log1p(np.maximum(counts, 0))

    first = forecasts[0]
    shared = {k: x for k, x in first.is_flow.items() if all(k in y.draws for y in forecasts)}
    found = []
    for name, each in targets(replace(first, is_flow=shared), origin, data):
        for target in each:
            if np.isfinite(target.observed):
                draws = [logged(x.draws[name][target.steps].sum(axis=0)) for x in forecasts]
                found.append((target.time, crps_matrix(logged(target.observed), draws)))
    return found
