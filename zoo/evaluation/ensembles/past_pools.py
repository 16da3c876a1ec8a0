"""The backtest of an ensemble with equal weights, made of its members' backtests."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zoo.errors import InputError
from zoo.evaluation.backtests.backtesting import PastForecasts
from zoo.evaluation.backtests.forecast_draws import Forecast
from zoo.evaluation.ensembles.draws import chosen_draws, shuffler


def equal_pool(members: Mapping[str, PastForecasts]) -> PastForecasts:
    """What `zoo.ensemble` of their fits would forecast. They share their origins and seed."""
    first, forecasts, failures = next(iter(members.values())), {}, {}
    for at in first.origins:
        failed = [f"{name}: {x.failures[at]}" for name, x in members.items() if at in x.failures]
        if each := {name: x.forecasts[at] for name, x in members.items() if at in x.forecasts}:
            forecasts[at] = _pooled(each, failed)
        else:
            failures[at] = " ".join(failed)
    return replace(first, forecasts=forecasts, failures=failures)


def _pooled(forecasts: Mapping[str, Forecast], failed: list[str]) -> Forecast:
    first, *others = each = list(forecasts.values())
    shared = {
        name: is_flow
        for name, is_flow in first.is_flow.items()
        if all(x.is_flow.get(name) == is_flow for x in others)
    }
    if not shared:
        raise InputError("No column is forecast by every model. Have them observe the same one.")
    counts = [x.draws[next(iter(shared))].shape[1] for x in each]
    member, draw = chosen_draws(counts, np.ones(len(each)) / len(each), shuffler(first.seed))
    places = np.cumsum([0, *counts])[member] + draw
    draws = {name: np.hstack([x.draws[name] for x in each])[:, places] for name in shared}
    problems = [f"{name}: {x}" for name, own in forecasts.items() for x in own.problems]
    return replace(
        first, draws=draws, is_flow=shared, problems=[*problems, *(f"Left out {x}" for x in failed)]
    )
