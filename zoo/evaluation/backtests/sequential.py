"""What a model would have said at each of several dates, as the data arrived."""

import functools
import inspect
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Seed
from zoo.building.columns import as_rows
from zoo.building.family import Family
from zoo.data.dates import Moment
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.errors import InputError, warn
from zoo.evaluation.backtests.days import cutoff_days, is_revised, known_then, rows_behind
from zoo.evaluation.backtests.origins import MAX_HORIZON, Origins, require_horizon
from zoo.evaluation.backtests.refits import (
    QUANTILES,
    column_draws,
    column_keys,
    fit_name,
    refit,
    require_factory,
    require_fitted_to,
    scored_columns,
)
from zoo.evaluation.backtests.story import Story
from zoo.parallel.jobs import Job
from zoo.results.counting import Counting
from zoo.results.description import Description
from zoo.results.fitted import Fit
from zoo.results.parts import grouping_of, total_part
from zoo.results.quantities import (
    Quantities,
    Quantity,
    interval,
    quantity_names,
    require_quantities,
    require_until,
    scalars,
)

_USUAL = ("R0", "Rt", "final_size")
_MAX_PARAMETERS = 6  # shown by default


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """What is kept of the fit at one cut-off."""

    quantities: dict[str, Quantity]
    missing: dict[str, str]
    chains: int
    forecast: pd.DataFrame | None
    counted: tuple[str, float] | None  # the column that the final size adds up, and what it adds
    problems: Sequence[str]


def sequential(
    factory: Callable[..., pm.Model],
    data: Outbreak | Panel | Events,
    *,
    cutoffs: Origins = 5,
    quantities: str | Iterable[str] | None = None,
    horizon: int | str | None = None,
    of: str | None = None,
    until: Moment | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Story:
    """Fit a model to the rows known at each of several cut-offs, to see how its answers changed.

    Parameters
    ----------
    factory : callable
        A function from data to a model, such as `models.ode`. Give it options with
        `functools.partial` or a lambda.
    data : Outbreak, Panel or Events
        The whole outbreak. For `Events` the factory must take `until`, as `models.removal_times`
        does.
    cutoffs : int or list, default 5
        The last row of each fit. A plain number is a count of fits, spread evenly up to the last
        row. With revisions a cut-off may be any day, and the data are fitted as they stood on it.
    quantities : str or list of str, optional
        What to estimate, as for `zoo.agreement`. By default: up to six of the model's parameters,
        R0, Rt and the final size.
    horizon : int or str, optional
        How far to forecast: a number of rows, or a length such as "28d" or "4w". By default, to a
        little past the end of the data.
    of : {"reports", "infections"}, optional
        What the final size counts. By default, reports where the data count `cases`.
    until : date or float, optional
        When the final size stops counting. By default, when the outbreak has ended.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fits, wherever they run.
    executor : concurrent.futures.Executor, optional
        Where the fits run, as in `zoo.fit_many`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
    out : str or path, optional
        A folder in which each fit is saved, and from which a rerun takes it. With the same folder,
        seed and options as a `zoo.backtest`, the two share their fits.
    progress : bool, default True
        Whether to show a progress bar.
    **sampling
        Options of `zoo.fit` for every fit, such as `draws`, `tune`, `chains` and `sampler`.

    Returns
    -------
    Story
        A `table` of the estimates with a row for each cut-off, their `draws`, the `forecasts`, and
        a `plot()` of both.

    Examples
    --------
    >>> from functools import partial
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> factory = partial(models.ode, initial={"I": 1})
    >>> story = zoo.sequential(factory, school, cutoffs=["1978-01-29", "1978-02-04"], seed=1)
    >>> story.table[["R0", "R0_q5", "R0_q95"]]
    """
    require_factory(factory, "cut-off")
    asked = quantity_names(quantities, of)
    rows = data.binned() if isinstance(data, Events) else as_rows(data)
    require_until(rows, until)
    if horizon is not None:
        require_horizon(rows, horizon)
    jobs, labels, then = {}, {}, {}
    counts = rows if isinstance(data, Events) else data
    for day in cutoff_days(counts, cutoffs):
        known, name = known_then(counts, day), fit_name(day)
        seen = as_rows(known)
        later = int((rows.frame.index > seen.frame.index[-1]).sum())
        ahead = min(later + math.ceil(len(rows) / 10), MAX_HORIZON)
        if horizon is not None:
            ahead = rows_behind(seen, day) + len(Timeline.of(seen).future(horizon)) - 1
        keep = functools.partial(_snapshot, asked, ahead, of, until)
        jobs[name], labels[name] = Job(_builder(factory, data, known, day), keep), day
        if is_revised(counts):
            then[day] = seen.frame
    require_quantities(asked, [next(reversed(jobs.values())).build])
    running = {"seed": seed, "executor": executor, "workers": workers, "progress": progress}
    kept, failures = refit(jobs, sampling, "cut-off", "is left out", out=out, **running)
    total = None if until is not None else _total(data, next(reversed(kept.values())))
    story = _story({labels[name]: x for name, x in kept.items()}, rows, failures, total, then)
    reasons = {key: why for x in kept.values() for key, why in x.missing.items()}
    for key, why in reasons.items():
        if key not in story.draws and (asked or key == "final_size"):
            warn(f"No cut-off gives {key}. {why}")
    return story


def _builder(
    factory: Callable[..., pm.Model],
    data: Outbreak | Panel | Events,
    known: Outbreak | Panel,
    day: Any,
) -> Callable[[], pm.Model]:
    if not isinstance(data, Events):
        return functools.partial(_model_of_rows, factory, known)
    if "until" not in inspect.signature(factory).parameters:
        raise InputError(
            "For Events, the factory is told the cut-off as until=, which this one does not take. "
            "Use models.removal_times, or give data.binned()."
        )
    return functools.partial(_model_of_events, factory, data, float(day))


def _model_of_rows(factory: Callable[..., pm.Model], known: Outbreak | Panel) -> pm.Model:
    require_fitted_to(Description(model := factory(known)), known, forecasts=False)
    return model


def _model_of_events(factory: Callable[..., pm.Model], events: Events, until: float) -> pm.Model:
    model = factory(events, until=until)
    family = Description(model).family
    if family and family.timeline.data.ends[-1] > until + family.timeline.data.period - 1e-9:
        raise InputError(
            f"The factory was given until={until:g}, but fitted rows up to time "
            f"{family.timeline.data.ends[-1]:g}. Leave the later removals out of its model."
        )
    return model


def _snapshot(
    asked: list[str] | None,
    horizon: int,
    of: str | None,
    until: Moment | None,
    fit: Fit,
    seed: int,
) -> _Snapshot:
    free = [rv.name for rv in fit._description.model.free_RVs if rv.name in scalars(fit)]
    names = asked or list(dict.fromkeys([*free[:_MAX_PARAMETERS], *_USUAL]))
    found, missing = Quantities(fit, of, until, seed, now="the cut-off").each(names)
    family, forecast, counted = fit._description.family, None, None
    if family and scored_columns(family) and not family.lacks.keys() & {"given_data", "advance"}:
        forecast = _quantiles(family, fit.forecast(horizon, seed=seed))
    if family and "final_size" in found and "given_data" not in family.lacks:
        whole = total_part(family) if grouping_of(family) else None
        counting = Counting.chosen(whole or family, of)
        if counting.column:
            before = counting.at_start(whole.of(fit._past) if whole else fit._past)
            counted = counting.column.name, float(np.median(before))
    reasons = {key: str(error) for key, error in missing.items()}
    chains = fit._posterior.sizes["chain"]
    return _Snapshot(found, reasons, chains, forecast, counted, fit.problems)


def _quantiles(family: Family, forecast: xr.Dataset) -> pd.DataFrame:
    tables = []
    for column, draws in column_draws(family, forecast):
        levels = np.quantile(draws, list(QUANTILES.values()), axis=1, method="inverted_cdf")
        columns = {key: [x] * len(draws) for key, x in column_keys(column).items()}
        times = {"time": forecast.indexes["time"]}
        tables.append(pd.DataFrame(columns | times | dict(zip(QUANTILES, levels, strict=True))))
    return pd.concat(tables)


def _total(data: Outbreak | Panel | Events, last: _Snapshot) -> float | None:
    """What the final size counts, in all the data."""
    if isinstance(data, Events):
        return len(data)
    if isinstance(data, Panel):
        if not all(last.counted and last.counted[0] in x.frame for x in data.values()):
            return None
        data = data.total()
    if last.counted is None or last.counted[0] not in data.frame:
        return None
    # The final size fills in blank and absent rows, and the data then have no total to match it.
    total = last.counted[1] + float(Timeline.of(data).by_span(last.counted[0]).sum())
    return None if math.isnan(total) else total


def _story(
    kept: dict[Any, _Snapshot],
    data: Outbreak,
    failures: dict[str, str],
    total: float | None,
    then: dict[Any, pd.DataFrame],
) -> Story:
    index = pd.Index(kept, name="cutoff")
    last = next(reversed(kept.values()))
    draws, table = xr.Dataset(coords={"cutoff": index}), pd.DataFrame(index=index)
    for key in dict.fromkeys(key for x in reversed(kept.values()) for key in x.quantities):
        given = {label: x.quantities[key] for label, x in kept.items() if key in x.quantities}
        arrays = [
            xr.DataArray(x.draws.reshape(last.chains, -1), dims=("chain", "draw"))
            for x in given.values()
        ]
        draws[key] = xr.concat(arrays, pd.Index(given, name="cutoff"))
        draws[key].attrs["long_name"] = next(iter(given.values())).meaning
        table = table.join(pd.DataFrame([interval(key, x.draws) for x in given.values()], given))
    table["problems"] = ["\n".join(x.problems) for x in kept.values()]
    table["note"] = [
        " ".join(f"No {key}. {why}" for key, why in x.missing.items() if key in draws)
        for x in kept.values()
    ]
    parts = [x.forecast.assign(cutoff=label) for label, x in kept.items() if x.forecast is not None]
    forecasts = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    forecasts = forecasts.reindex(
        columns=["cutoff", "column", *["group"] * ("group" in forecasts), "time", *QUANTILES]
    )
    return Story(table, draws, forecasts, failures, data, total, then)
