"""Refitting a model at past dates, and scoring what it would have forecast."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from zoo import scores
from zoo.arrays import Floats, Seed
from zoo.building.columns import require_outbreak
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, warn
from zoo.evaluation.backtests.baseline import flat_baseline
from zoo.evaluation.backtests.origins import Origins, known_at, origin_rows
from zoo.parallel.jobs import Job, describe, pass_on_warnings, run_jobs
from zoo.results.description import Description
from zoo.results.fitted import Fit

_SHOWN = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# The baseline belongs to the data: every model and seed is measured against the same one.
_BASELINE_SEED = 0


@dataclass(frozen=True)
class _Forecast:
    draws: dict[str, Floats]  # by column, over (step, draw)
    is_flow: dict[str, bool]
    problems: Sequence[str]


def backtest(
    factory: Callable[[Outbreak], pm.Model],
    data: Outbreak,
    *,
    origins: Origins,
    horizon: int | str,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **sampling: Any,
) -> pd.DataFrame:
    """Fit `factory(data as known then)` at each origin, and score its forecast.

    `origins` lists the last row of each fit, or is a count of evenly spread ones. `horizon` is a
    number of rows, or "28d" or "4w". The other keywords are those of `zoo.fit_many`. Give the
    model its options with `functools.partial(models.ode, noise="poisson")`.

    The table has a row for each `origin`, `column` and `horizon`, with its `time` and `period`,
    what was `observed`, the quantiles `q5` to `q95`, `wis`, `crps`, `coverage_50`, `coverage_90`,
    the flat baseline's `baseline_wis`, and the fit's `problems`. `zoo.scores.summary` averages it
    by horizon, and `zoo.plots.plot_backtest` draws it. An origin that fails is warned of, and is in
    `attrs["failures"]`; if all fail, the first error is raised.
    """
    if not callable(factory) or isinstance(factory, pm.Model):
        raise InputError(
            f"factory is a {type(factory).__name__}, but a model is built afresh at each origin. "
            "Give a function of the data, such as models.ode or lambda data: models.ode(data, ...)."
        )
    rows = origin_rows(require_outbreak(data), origins, horizon)
    known = {_name(data.frame.index[row]): known_at(data, row) for row in rows}
    keep = functools.partial(_forecast, horizon)
    jobs = {name: Job(functools.partial(_built, factory, x), keep) for name, x in known.items()}
    outcomes = run_jobs(
        jobs, sampling, out=out, seed=seed, executor=executor, workers=workers, progress=progress
    )
    errors = {name: x.error for name, x in outcomes.items() if x.error is not None}
    if len(errors) == len(outcomes):
        raise next(iter(errors.values()))
    forecasts = {name: x.value for name, x in outcomes.items() if name not in errors}
    table = pd.DataFrame(
        [row for name, x in forecasts.items() for row in _scored(x, known[name], data, horizon)]
    )
    table.attrs["failures"] = {name: describe(error) for name, error in errors.items()}
    for name, outcome in outcomes.items():
        pass_on_warnings(f"Origin {name}", outcome)
    for name, reason in table.attrs["failures"].items():
        warn(f"Origin {name} failed, and the scores leave it out: {reason}")
    if troubled := [name for name, forecast in forecasts.items() if forecast.problems]:
        warn(
            f"The fits at {len(troubled)} of {len(forecasts)} origins have problems, which are in "
            f"the table. At {troubled[0]}: {forecasts[troubled[0]].problems[0]}"
        )
    _warn_of_unscored(table, data)
    return table


def _warn_of_unscored(table: pd.DataFrame, data: Outbreak) -> None:
    missed = set()
    for (origin, name), rows in table.groupby(["origin", "column"]):
        seen = data.frame[name].loc[origin : rows["time"].max()].iloc[1:].dropna()
        if len(seen) > rows["observed"].count():
            missed.add(origin)
    if missed:
        warn(
            f"After {len(missed)} of the origins, such as {show(min(missed))}, some rows don't "
            "line up with the forecast's even steps, and were not scored. Use rows of one length."
        )
    elif table["observed"].isna().all():
        warn("Nothing was observed within the horizon, so nothing was scored. Move the origins.")


def _name(label: Any) -> str:
    return show(label) if isinstance(label, pd.Timestamp) else f"{label:.15g}"


def _built(factory: Callable[[Outbreak], pm.Model], known: Outbreak) -> pm.Model:
    """What could not forecast from this origin is refused before it is sampled."""
    model = factory(known)
    family = Description(model).family
    if family and family.left_out:
        raise InputError(f"A column can't be forecast. {' '.join(family.left_out.values())}")
    if family is None or not family.columns:
        raise InputError(
            "This model has no observed columns to forecast. Build it with a factory of the zoo, "
            "or with one zoo.trajectory and a likelihood that is named after its column."
        )
    family.require("given_data", "advance")
    fitted = family.timeline.data
    if (fitted.ends[-1], fitted.period) != (known.ends[-1], known.period):
        raise InputError(
            f"The factory was given rows of {known.period:g} up to {show(known.frame.index[-1])}, "
            f"but fitted rows of {fitted.period:g} up to {show(fitted.frame.index[-1])}. Build the "
            "model from the function's own argument, and drop only early rows."
        )
    for name in family.observed:
        used = fitted.frame[name].dropna()
        if name not in known.frame or not known.frame[name].reindex(used.index).equals(used):
            raise InputError(
                f"The factory fitted other values of {name!r} than it was given, so its forecast "
                "can't be scored against the data. Rename or change columns before the backtest."
            )
    return model


def _forecast(horizon: int | str, result: Fit, seed: int) -> _Forecast:
    forecast, family = result.forecast(horizon, seed=seed), result._description.family
    is_flow = {column.name: column.is_flow for column in family.columns} if family else {}
    draws = {name: forecast[name].values.reshape(-1, forecast.sizes["time"]).T for name in is_flow}
    return _Forecast(draws, is_flow, result.problems)


def _scored(
    forecast: _Forecast, known: Outbreak, data: Outbreak, horizon: int | str
) -> list[dict[str, Any]]:
    timeline = Timeline.of(known)
    edges = timeline.future(horizon)
    times, lengths = timeline.labels(edges[1:]), np.diff(edges).round(9)
    # Where each row of the data begins and ends, counted in the forecast's steps.
    steps, padded = np.arange(len(edges) + 1), np.append(edges, edges[-1] + lengths[-1])
    starts, ends = (
        np.interp(x - timeline.origin, padded, steps).round(6)
        for x in (data.ends - data.periods, data.ends)
    )
    row_ending = {end: row for row, end in enumerate(ends)}
    table = []
    for name, draws in forecast.draws.items():
        is_flow, rng = forecast.is_flow[name], np.random.default_rng(_BASELINE_SEED)
        flat = flat_baseline(known, name, is_flow, len(times), rng)
        if flat is not None and is_flow:
            flat = flat * (lengths / known.period).round(6)[:, None]  # months differ in length
        for step, time in enumerate(times, 1):
            row, observed, first = row_ending.get(step), np.nan, step - 1
            if row is not None and (not is_flow or starts[row].is_integer()):
                observed = data.frame[name].iloc[row]
                # A count that covers several steps is set against their sum.
                first = int(starts[row]) if is_flow else first
            baseline = None if flat is None else flat[first:step].sum(axis=0)
            table.append(
                {"origin": known.frame.index[-1], "column": name, "horizon": step, "time": time}
                | {"period": float(lengths[first:step].sum())}
                | _scores(observed, draws[first:step].sum(axis=0), baseline)
                | {"problems": "\n".join(forecast.problems)}
            )
    return table


def _scores(observed: float, draws: Floats, baseline: Floats | None) -> dict[str, float]:
    def quantiles(samples: Floats) -> Floats:
        return np.quantile(samples, scores.LEVELS, method="inverted_cdf")  # as in to_hubverse

    def wis(samples: Floats) -> float:
        return float(scores.wis(observed, quantiles(samples), scores.LEVELS))

    at = dict(zip(scores.LEVELS, quantiles(draws), strict=True))
    return {
        "observed": observed,
        **{label: float(at[level]) for label, level in _SHOWN.items()},
        "wis": wis(draws),
        "crps": float(scores.crps(observed, draws)),
        "coverage_50": float(scores.coverage(observed, at[0.25], at[0.75])),
        "coverage_90": float(scores.coverage(observed, at[0.05], at[0.95])),
        "baseline_wis": np.nan if baseline is None else wis(baseline),
    }
