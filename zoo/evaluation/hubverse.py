"""A forecast as the table that a hubverse forecast hub takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.data.dates import DAY, Moment, show, to_date
from zoo.data.group_messages import gathering, in_group, warn_once
from zoo.data.levels import some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, require_known, warn, whole_number
from zoo.evaluation.backtests.forecast_draws import DIMS, is_flow
from zoo.evaluation.hub_tasks import Hub, Rules, Task, Tasks
from zoo.scores import LEVELS

_WEEK = 7


def to_hubverse(
    forecast: xr.Dataset,
    *,
    reference_date: Moment | None = None,
    location: str | Mapping[Any, str] | None = None,
    target: str | None = None,
    column: str = "cases",
    output_type: str | Sequence[str] = "quantile",
    samples: int = 100,
    observed: Outbreak | Panel | None = None,
    tasks: Tasks | None = None,
) -> pd.DataFrame:
    """Turn a forecast into the weekly table that a hubverse forecast hub takes.

    Daily draws are added into weeks before quantiles are taken, and a compartment's size is taken
    on the week's last day. A week that the forecast doesn't fill is left out with a warning.

    Parameters
    ----------
    forecast : xarray.Dataset
        The result of `zoo.forecast` or `Fit.forecast`, for daily or weekly rows with dates.
    reference_date : date, optional
        Horizon 0 is the week that ends on this day. Weekly rows must end on the same weekday. With
        `tasks`, the default is the hub's first after the data.
    location : str or dict, optional
        The place, as the hub spells it. The groups of a forecast are each a place: give a dict from
        their labels to the hub's names, or leave it out to use the labels.
    target : str, optional
        The quantity, as the hub spells it. With `tasks`, the default is the hub's only weekly
        target that could have the forecast's values.
    column : str, default "cases"
        The variable of the forecast to give.
    output_type : {"quantile", "sample"} or list, default "quantile"
        Quantiles at the 23 levels of `zoo.scores.LEVELS`, whole trajectories, or a list of both.
    samples : int, default 100
        How many trajectories, with `output_type="sample"`.
    observed : Outbreak or Panel, optional
        The daily data, whose last days complete the forecast's first week.
    tasks : str, path or dict, optional
        A hub's tasks.json, or its contents. The table then has that hub's columns, levels, horizons
        and types, or the error names the rule that it would break.

    Returns
    -------
    pandas.DataFrame
        A row for each week and quantile, or week and sample. Write it with
        `.to_csv(path, index=False)`.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> so_far = school.between(end="1978-01-28")
    >>> fit = zoo.fit(models.ode(so_far, priors={"gamma": 0.5}, initial={"I": 1}), seed=1)
    >>> names = {"location": "school", "target": "in bed"}
    >>> hub = zoo.to_hubverse(fit.forecast("1w"), column="I", reference_date="1978-02-04", **names)
    >>> len(hub)
    23
    """
    kinds: list[Any] = list(output_type) if isinstance(output_type, list | tuple) else [output_type]
    require_known("output_type", kinds or [kinds], ("quantile", "sample"))
    rules = None if tasks is None else Rules(tasks)
    places = _places(forecast, column, location) or {None: (location, forecast)}
    if None not in places and observed is not None and not isinstance(observed, Panel):
        raise InputError("The forecast has groups, so observed must be the fitted Panel.")
    first = _draws(next(iter(places.values()))[1], column)
    if rules and target is None:
        target = rules.target_for(forecast[column].to_numpy())
    target = _text("target", target)
    if rules and reference_date is None:
        reference_date = rules.date_after(target, first.indexes["time"][0] - _period(first) * DAY)
    reference = to_date("reference_date", reference_date)
    names = {_text("location", place) for place, _ in places.values()}
    tables: list[pd.DataFrame] = []
    said: dict[Any, list[str]] = {label: [] for label in places}
    for label, (place, own) in places.items():
        fixed = {"location": str(place), "reference_date": show(reference), "target": target}
        with in_group(label), gathering(said[label]):
            hubs = {x: Hub(rules, fixed, x, names) if rules else None for x in kinds}
            seen = (
                observed[label] if isinstance(observed, Panel) and label is not None else observed
            )
            draws = _by_week(_draws(own, column), reference, seen)
            tables += [_table(draws, fixed, x, samples, hub) for x, hub in hubs.items()]
    for sentence in dict.fromkeys(said.pop(None, ())):
        warn(sentence)
    warn_once({label: list(dict.fromkeys(x)) for label, x in said.items()})
    if len({x["value"].dtype for x in tables}) > 1:  # or whole numbers would be written as 12.0
        tables = [x.astype({"value": object}) for x in tables]
    return pd.concat(tables, ignore_index=True)


def _text(name: str, given: object) -> str:
    if not isinstance(given, str) or not given:
        raise InputError(f"{name} is {given!r}. Give it as text, as the hub spells it.")
    return given


def _table(
    draws: pd.DataFrame, fixed: Mapping[str, str], output_type: str, samples: int, hub: Hub | None
) -> pd.DataFrame:
    """One place's weeks, as one type of output."""
    location, reference = fixed["location"], pd.Timestamp(fixed["reference_date"])
    values = draws.to_numpy(float).clip(min=0)  # normal noise can go below zero, and a count can't
    weeks = pd.DataFrame(
        {
            "location": location,
            "reference_date": fixed["reference_date"],
            "horizon": (draws.index - reference).days.astype("int64") // _WEEK,
            "target_end_date": draws.index.strftime("%Y-%m-%d"),
            "target": fixed["target"],
            "output_type": output_type,
        }
    )
    count = whole_number("samples", samples) if output_type == "sample" else 0

    def table(taken: Any, task: Task | None = None) -> pd.DataFrame:
        labels: Sequence[int | str]
        if count:
            labels = hub.labels(task, count) if hub and task else ()
            chosen = _samples(values[taken], count)
            # A hub takes rows with one label for one joint draw, which two places' fits are not.
            labels = labels or [f"{location}-{number}" for number in range(1, count + 1)]
        else:
            levels = task.outputs["quantile"].levels if task else LEVELS
            labels = [f"{level:.12g}" for level in levels]
            chosen = np.quantile(values[taken], levels, axis=1, method="inverted_cdf").T  # whole
        rows = weeks.loc[weeks.index[taken].repeat(len(labels))].reset_index(drop=True)
        return rows.assign(output_type_id=list(labels) * len(chosen), value=chosen.ravel())

    if hub is None:
        return table(slice(None))
    parts = [hub.obeying(task, table(taken, task)) for task, taken in hub.divided(weeks)]
    return pd.concat(parts, ignore_index=True)


def _places(forecast: Any, column: str, location: Any) -> dict[Any, tuple[Any, xr.Dataset]]:
    """By label, each group's name in the hub and its forecast. It is empty with no groups."""
    if not isinstance(forecast, xr.Dataset) or column not in forecast:
        return {}
    dims = [x for x in forecast[column].dims if x not in DIMS]
    if not dims or forecast[column].ndim != len(dims) + 3:
        return {}
    if len(dims) > 1 or isinstance(location, str):
        raise InputError(
            f"The forecast of {column} is by {' and '.join(map(str, dims))}, and a hub takes one "
            "series for each location. Add up what is not a place, as in "
            f"forecast.sum({dims[0]!r}, keep_attrs=True). For groups that are places, leave "
            "location out, or give a dict from their labels to the hub's names."
        )
    labels = forecast[dims[0]].values.tolist()
    names = {x: spelt(x) for x in labels} if location is None else location
    if not isinstance(names, Mapping | pd.Series) or any(x not in names for x in labels):
        raise InputError(f"location must be a dict with a name for each of {some_of(labels)}.")
    if len({str(names[x]) for x in labels}) < len(labels):
        raise InputError("Two groups have the same location. Give each its own, or add them up.")
    return {x: (names[x], forecast[[column]].sel({dims[0]: x}, drop=True)) for x in labels}


def _samples(values: Floats, count: int) -> Floats:
    available = values.shape[1]
    if count > available:
        raise InputError(f"samples is {count}, but there are {available} draws. Ask for fewer.")
    return values[:, np.arange(count) * available // count]


def _draws(forecast: xr.Dataset, column: str) -> xr.DataArray:
    if not isinstance(forecast, xr.Dataset):
        raise InputError(
            f"forecast is a {type(forecast).__name__}. Give the result of fit.forecast('4w')."
        )
    require_known("column", [column], map(str, forecast.data_vars))
    draws = forecast[column]
    if set(draws.dims) != set(DIMS) or not np.isfinite(draws).all():
        raise InputError(
            f"The forecast of {column} must hold a number for each chain, draw and time. "
            "Give the draws of fit.forecast, not a summary of them."
        )
    if draws["time"].dtype.kind != "M":
        raise InputError("A hub needs dates, but these rows are numbered. Fit data with dates.")
    return draws.sortby("time").transpose("time", "chain", "draw")


def _by_week(draws: xr.DataArray, reference: pd.Timestamp, data: Any) -> pd.DataFrame:
    """A row for each whole week, by its last day, and a column for each draw."""
    rows = pd.DataFrame(draws.values.reshape(len(draws), -1), draws.indexes["time"])
    period = _period(draws)
    days_left = (reference - rows.index).days % _WEEK
    if period == _WEEK:
        if days_left.any():
            raise InputError(
                f"The forecast's weeks end on {rows.index[0]:%A}, but reference_date "
                f"{show(reference)} is a {reference:%A}. Weekly counts can't be split, so fit "
                "daily data or weeks that end on the hub's day."
            )
        return rows
    if not is_flow(draws):
        weeks = rows[days_left == 0]
    else:
        if data is not None:
            rows = _with_days_before(rows, _WEEK - 1 - days_left[0], data, str(draws.name))
        groups = rows.groupby(rows.index + (reference - rows.index).days % _WEEK * DAY)
        days = groups.size()
        weeks = groups.sum()[days == _WEEK]
        if len(weeks) and len(partial := days[days < _WEEK]):
            listed = " and ".join(
                f"{show(end)} ({count} of 7 days)" for end, count in partial.items()
            )
            warn(
                f"Only whole weeks are given, which leaves out those ending {listed}. "
                "observed=data completes the first week, and a longer forecast the last."
            )
    if weeks.empty:
        raise InputError(
            f"The days from {show(rows.index[0])} to {show(rows.index[-1])} fill no week that ends "
            f"on a {reference:%A}. Forecast further ahead."
        )
    return weeks


def _period(draws: xr.DataArray) -> float:
    period = draws.attrs.get("period")
    if period is None:
        if len(draws) == 1:
            raise InputError("One row doesn't show whether it is a day or a week. Forecast more.")
        period = np.diff(draws["time"]).min() / DAY
    if period not in (1, _WEEK):
        raise InputError(
            f"The forecast's rows cover {period:g} days, which don't make up a hub's weeks. "
            "Fit daily or weekly data."
        )
    return float(period)


def _with_days_before(rows: pd.DataFrame, days: int, data: Outbreak, column: str) -> pd.DataFrame:
    if not (isinstance(data, Outbreak) and data.dated and column in data.frame):
        raise InputError(f"observed must be the dated Outbreak that was fitted, with {column}.")
    wanted = pd.date_range(end=rows.index[0] - DAY, periods=days)
    seen = data.frame[column][data.periods == 1].reindex(wanted)
    if seen.isna().any():
        raise InputError(
            f"observed has no daily count of {column} for {show(seen.isna().idxmax())}, so that "
            "week can't be completed. Leave out observed to drop the week."
        )
    if days and data.incomplete_from is not None and data.incomplete_from <= wanted[-1]:
        warn(
            f"The week that begins on {show(wanted[0])} includes days that are not all reported "
            "yet, so its forecast is too low. Forecast from data that end before those days."
        )
    return pd.concat(
        [pd.DataFrame(seen.to_numpy()[:, None].repeat(rows.shape[1], 1), wanted), rows]
    )
