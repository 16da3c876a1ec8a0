"""Fits to the data as they stood at past rows, which backtests and sequences share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import Column, as_rows
from zoo.building.family import Family
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, warn
from zoo.parallel.jobs import Job, describe, pass_on_warnings, run_jobs
from zoo.results.description import Description
from zoo.results.forecast import forecast_columns

#: Those of a forecast that the tables hold, by column.
QUANTILES = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


def require_factory(factory: object, each: str) -> None:
    if not callable(factory) or isinstance(factory, pm.Model):
        raise InputError(
            f"factory is a {type(factory).__name__}, but a model is built afresh at each {each}. "
            "Give a function of the data, such as models.ode or lambda data: models.ode(data, ...)."
        )


def fit_name(label: Any) -> str:
    """A fit's seed and its file go by this name, so the same `out` serves both uses."""
    return show(label) if isinstance(label, pd.Timestamp) else f"{label:.15g}"


def refit(
    jobs: Mapping[str, Job], sampling: Mapping[str, Any], each: str, result: str, **running: Any
) -> tuple[dict[str, Any], dict[str, str]]:
    """What was kept of each fit, and why the others failed. If all do, the first error is raised.

    `each` is the word for one of the fits, and `result` ends the sentence that says one failed.
    """
    outcomes = run_jobs(jobs, sampling, **running)
    errors = {name: x.error for name, x in outcomes.items() if x.error is not None}
    if len(errors) == len(outcomes):
        raise next(iter(errors.values()))
    kept = {name: x.value for name, x in outcomes.items() if name not in errors}
    failures = {name: describe(error) for name, error in errors.items()}
    for name, outcome in outcomes.items():
        pass_on_warnings(f"{each.capitalize()} {name}", outcome)
    for name, reason in failures.items():
        warn(f"{each.capitalize()} {name} failed, and {result}: {reason}")
    if troubled := [name for name, x in kept.items() if x.problems]:
        warn(
            f"The fits at {len(troubled)} of {len(kept)} {each}s have problems, which are in "
            f"the table. At {troubled[0]}: {kept[troubled[0]].problems[0]}"
        )
    return kept, failures


def scored_columns(family: Family) -> list[Column]:
    """A survey is left out, since nobody knows beforehand how many it will test."""
    return [x for x in forecast_columns(family) if not is_survey(x)]


def is_survey(column: Column) -> bool:
    return bool(column.noise and column.noise.is_survey)


def column_draws(family: Family, forecast: xr.Dataset) -> list[tuple[Column, Floats]]:
    """Each column of each group, over (step, draw)."""
    found: list[tuple[Column, Floats]] = []
    columns = scored_columns(family)
    for heading in dict.fromkeys(x.heading for x in columns):
        each = [x for x in columns if x.heading == heading]
        values = forecast[heading].transpose(..., "time", "chain", "draw").values
        found += zip(each, values.reshape(len(each), forecast.sizes["time"], -1), strict=True)
    return found


def column_keys(column: Column) -> dict[str, Any]:
    """What names it in a table."""
    return {"column": column.heading} | ({} if column.group is None else {"group": column.group})


def require_fitted_to(described: Description, data: Outbreak | Panel, forecasts: bool) -> None:
    """Refuse a model that saw other data, or can't make the `forecasts` that are needed."""
    family, known = described.family, as_rows(data)
    if not forecasts and (family is None or "given_data" in family.lacks):
        return
    if forecasts and family and family.left_out:
        raise InputError(f"A column can't be forecast. {' '.join(family.left_out.values())}")
    if family is None or (forecasts and not family.columns):
        raise InputError(
            "This model has no observed columns to forecast. Build it with a factory of the zoo, "
            "or with one zoo.trajectory and a likelihood that is named after its column."
        )
    if forecasts and not scored_columns(family):
        raise InputError(
            "This model observes only surveys, which are not scored, since their future size is "
            "unknown. Observe a column of counts too."
        )
    if forecasts:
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
                "can't be set against the data. Rename or change columns, or add groups up, "
                "beforehand."
            )
