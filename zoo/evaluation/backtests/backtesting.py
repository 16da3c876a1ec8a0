"""Refitting a model at past dates, and scoring what it would have forecast."""

import copy
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Seed
from zoo.building.columns import as_rows
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, flattened
from zoo.errors import warn
from zoo.evaluation.backtests.baseline import flat_baseline, without_young_rows
from zoo.evaluation.backtests.days import known_then, origin_days, scorable
from zoo.evaluation.backtests.forecast_draws import Forecast
from zoo.evaluation.backtests.forecasters import forecast_job, with_own_options
from zoo.evaluation.backtests.origins import Origins
from zoo.evaluation.backtests.refits import fit_name, refit, require_factory
from zoo.evaluation.backtests.scoring import score_draws
from zoo.evaluation.backtests.targets import Origin, targets

# The baseline belongs to the data: every model and seed is measured against the same one.
_BASELINE_SEED = 0


def backtest(
    factory: Callable[..., Any],
    data: Outbreak | Panel,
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
    """Refit a model to the rows known at each of some past dates, and score its forecasts.

    An origin that fails is warned of, and is in the table's `attrs["failures"]`. If all fail, the
    first error is raised.

    Data with revisions are fitted as they stood at each origin, and scored against the latest
    version, but for its rows that are still incomplete.

    Parameters
    ----------
    factory : callable
        A function of the data. Give it options with `functools.partial` or a lambda. It may return:

        - a model, as `models.ode` does, which is then fitted;
        - a `Fit`, an ensemble, or any object whose `.forecast(horizon)` gives a Dataset like that
          of `Fit.forecast`. The method is given `seed=` if it takes one, and the function is if it
          requires one;
        - such a Dataset, if it requires a `horizon`, as `zoo.forecast` does. It is given `seed=`
          and `progress=False` if it takes them.
    data : Outbreak or Panel
        The whole series. A group is scored from the first origin by which it has a report.
    origins : int or list
        The last row of each fit. A plain number is a count of fits, spread evenly from a third of
        the rows to the last that has a whole horizon after it. With revisions an origin may be any
        day, and a count is spread over the days of the versions, if there are such.
    horizon : int or str
        How far to forecast: a number of rows, or a length such as "28d" or "4w".
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fits, wherever they run.
    executor : concurrent.futures.Executor, optional
        Where the fits run, as in `zoo.fit_many`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
    out : str or path, optional
        A folder in which each fit is saved, and from which a rerun takes it. By default none is
        saved. It is only for a factory that returns a model.
    progress : bool, default True
        Whether to show a progress bar.
    **sampling
        Options of `zoo.fit` for every fit, such as `draws`, `tune`, `chains` and `sampler`. They
        too are only for a factory that returns a model. A function such as `zoo.forecast` takes its
        own keywords here instead, such as `history`.

    Returns
    -------
    pandas.DataFrame
        A row for each `origin`, `column` and `horizon`, where 1 is the row after the origin. It has
        the `time` and `period` that were forecast, what was `observed`, the quantiles `q5` to
        `q95`, the scores `wis`, `wis_log` and `crps`, the parts of the WIS (`dispersion`,
        `overprediction` and `underprediction`), `coverage_50`, `coverage_90` and `coverage_95`, the
        flat baseline's `baseline_wis` and `baseline_wis_log`, and the fit's `problems`. With a
        `Panel` there is a row for each `group` too. A `Survey` is not scored.

    See Also
    --------
    zoo.scores.summary : Averages the table by horizon.
    zoo.plots.plot_backtest : Draws it.

    Examples
    --------
    >>> from functools import partial
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> factory = partial(models.ode, initial={"I": 1})
    >>> table = zoo.backtest(factory, school, origins=2, horizon=3, seed=1)
    >>> table["horizon"].tolist()
    [1, 2, 3, 1, 2, 3]
    """
    require_factory(factory, "origin")
    running = {"seed": seed, "executor": executor, "workers": workers, "progress": progress}
    return score_table(
        past_forecasts(factory, data, origins, horizon, sampling, out=out, **running)
    )


@dataclass(frozen=True)
class PastForecasts:
    """All but the data are by the name of the origin."""

    data: Outbreak | Panel
    origins: dict[str, Origin]
    forecasts: dict[str, Forecast]
    failures: dict[str, str]


def past_forecasts(
    factory: Callable[..., Any],
    data: Outbreak | Panel,
    origins: Origins,
    horizon: int | str,
    sampling: Mapping[str, Any],
    **running: Any,
) -> PastForecasts:
    factory, sampling = with_own_options(factory, sampling)
    jobs, by_name = {}, {}
    for day in origin_days(data, origins, horizon):
        known, name = known_then(data, day), fit_name(day)
        by_name[name] = Origin.on(day, known, horizon)
        jobs[name] = forecast_job(factory, known, by_name[name].steps)
    forecasts, failures = refit(jobs, sampling, "origin", "the scores leave it out", **running)
    return PastForecasts(data, by_name, forecasts, failures)


def score_table(past: PastForecasts) -> pd.DataFrame:
    whole = copy.copy(as_rows(past.data))
    whole.frame = scorable(past.data)
    table = pd.DataFrame(
        [row for name, x in past.forecasts.items() for row in _scored(x, past.origins[name], whole)]
    )
    table.attrs["failures"] = past.failures
    _warn_of_unscored(table, whole)
    return table


def _warn_of_unscored(table: pd.DataFrame, data: Outbreak) -> None:
    missed = set()
    for (origin, name), rows in flattened(table).groupby(["origin", "column"]):
        seen = data.frame[name].loc[: rows["time"].max()].dropna()
        if (seen.index > origin).sum() > rows["observed"].count():
            missed.add(origin)
    if missed:
        warn(
            f"After {len(missed)} of the origins, such as {show(min(missed))}, some rows don't "
            "line up with the forecast's even steps, and were not scored. Use rows of one length."
        )
    elif table["observed"].isna().all():
        warn("Nothing was observed within the horizon, so nothing was scored. Move the origins.")


def _scored(forecast: Forecast, origin: Origin, data: Outbreak) -> list[dict[str, Any]]:
    table, lengths, problems = [], origin.lengths, "\n".join(forecast.problems)
    settled = without_young_rows(origin.known)
    for name, each in targets(forecast, origin, data):
        is_flow, rng = forecast.is_flow[name], np.random.default_rng(_BASELINE_SEED)
        flat = flat_baseline(settled, name, is_flow, origin.steps, rng)
        if flat is not None and is_flow:
            flat = flat * (lengths / origin.known.period).round(6)[:, None]  # months differ
        for target in each:
            draws = forecast.draws[name][target.steps].sum(axis=0)
            baseline = None if flat is None else flat[target.steps].sum(axis=0)
            table.append(
                {"origin": origin.day, **forecast.keys[name]}
                | {"horizon": target.horizon, "time": target.time}
                | {"period": float(lengths[target.steps].sum())}
                | score_draws(target.observed, draws, baseline)
                | {"problems": problems}
            )
    return table
