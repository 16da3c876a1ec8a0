"""What a backtest's factory may be, and how each kind is asked for its forecast."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pymc as pm
import xarray as xr

from zoo.errors import InputError
from zoo.evaluation.backtests.days import Data
from zoo.evaluation.backtests.forecast_draws import Forecast, finite, of_dataset, texts
from zoo.evaluation.backtests.refits import column_draws, column_keys, is_survey, require_fitted_to
from zoo.parallel.jobs import Job, Ready
from zoo.results.description import Description
from zoo.results.fitted import Fit


def forecast_job(factory: Callable[..., Any], known: Data, steps: int) -> Job:
    """Its result is the `Forecast` of so many rows after the `known` ones."""
    return Job(
        functools.partial(_made, factory, known),
        functools.partial(_forecast, known, steps),
        is_seeded=True,
    )


def with_own_options(
    factory: Callable[..., Any], options: Mapping[str, Any]
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """A function such as `zoo.forecast` is given the options that it names. The rest are left."""
    own = _taken(factory, **options) if _requires(factory, "horizon") else {}
    rest = {key: x for key, x in options.items() if key not in own}
    return functools.partial(factory, **own) if own else factory, rest


def can_forecast(thing: object) -> bool:
    return callable(getattr(thing, "forecast", None))


def ask(forecaster: Any, horizon: int | str, seed: int) -> Any:
    """Its forecast, under this seed if it takes one."""
    return forecaster.forecast(horizon, **_taken(forecaster.forecast, seed=seed))


def fits_in(forecaster: Any) -> list[Fit]:
    """Itself, or those among the members of an ensemble."""
    if isinstance(forecaster, Fit):
        return [forecaster]
    members = getattr(forecaster, "members", None)
    each = members.values() if isinstance(members, Mapping) else ()
    return [fit for member in each for fit in fits_in(member)]


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}


def _requires(function: Callable[..., Any], name: str) -> bool:
    parameter = _parameters(function).get(name)
    return parameter is not None and parameter.default is parameter.empty


def _taken(function: Callable[..., Any], **offered: Any) -> dict[str, Any]:
    """The keywords that it names, but for those that a partial has fixed."""
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    return {k: x for k, x in offered.items() if k in _parameters(function) and k not in fixed}


@dataclass(frozen=True)
class _Direct:
    """A function such as `zoo.forecast`, with its data."""

    function: Callable[..., Any]
    known: Data

    def forecast(self, horizon: int, seed: int) -> Any:
        options = _taken(self.function, seed=seed, progress=False)
        return self.function(self.known, horizon=horizon, **options)


def _made(factory: Callable[..., Any], known: Data, seed: int) -> pm.Model | Ready:
    if _requires(factory, "horizon"):
        return Ready(_Direct(factory, known))
    # An optional seed is left alone, since it may be part of a model's definition.
    made = factory(known, seed=seed) if _requires(factory, "seed") else factory(known)
    if isinstance(made, pm.Model):
        require_fitted_to(Description(made), known, forecasts=True)
        return made
    if isinstance(made, xr.Dataset):
        raise InputError(
            "The factory returned a forecast, but was not told how far to look. Give it a "
            "parameter called horizon, with no default, as in lambda data, horizon: ..."
        )
    if not can_forecast(made):
        raise InputError(
            f"The factory returned a {type(made).__name__}. It must return a PyMC model, as "
            "models.ode(data) does, or a fit, an ensemble or anything else with a .forecast method."
        )
    for fit in fits_in(made):
        require_fitted_to(fit._description, known, forecasts=True)
    return Ready(made)


def _forecast(known: Data, steps: int, made: Any, seed: int) -> Forecast:
    forecast = ask(made, steps, seed)
    problems = texts(getattr(made, "problems", None))
    if isinstance(made, Fit) and (family := made._description.family):
        found = column_draws(family, forecast)
        return Forecast(
            {column.name: finite(column.name, draws) for column, draws in found},
            {column.name: column.is_flow for column, _ in found},
            {column.name: column_keys(column) for column, _ in found},
            problems,
            seed,
        )
    families = [fit._description.family for fit in fits_in(made)]
    surveys = {x.heading for each in families if each for x in each.columns if is_survey(x)}
    return replace(of_dataset(forecast, known, steps, problems, surveys), seed=seed)
