"""Proper scores for forecasts. Lower is better, in the units of what was forecast.

A blank observation gets a blank score. The arithmetic is scoringrules'.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scoringrules
from numpy.typing import ArrayLike

from zoo.arrays import Floats
from zoo.errors import InputError, require_known

__all__ = ["LEVELS", "crps", "hubverse", "summary", "wis"]

#: The 23 quantile levels that forecast hubs ask for.
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_DIGITS = 6  # levels that agree this far are the same, however they were computed


def wis(observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> Floats:
    """Score forecasts that are given as quantiles, by the weighted interval score.

    Parameters
    ----------
    observed : float or array_like
        What happened. A blank gets a blank score.
    quantiles : array_like
        The forecasts, with the shape of `observed` and one more axis, which follows `levels`.
    levels : array_like
        The quantiles' levels, which must pair up around 0.5, as `LEVELS` do.

    Returns
    -------
    float or array
        The score of each forecast, in the units of `observed`. Lower is better.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021).

    Examples
    --------
    >>> float(zoo.scores.wis(1, [-1, 0, 1, 2, 3], [0.1, 0.25, 0.5, 0.75, 0.9]).round(2))
    0.36
    """
    levels = _paired(levels)
    observed, quantiles = _aligned(observed, quantiles, "quantiles")
    if quantiles.shape[-1] != len(levels):
        raise InputError(
            f"There are {len(levels)} levels, but the last axis of quantiles has "
            f"{quantiles.shape[-1]}. Give one quantile for each level, along that axis."
        )
    order = np.argsort(levels)
    if len(falls := np.argwhere(np.diff(quantiles[..., order]) < 0)):
        below, above = levels[order][falls[0, -1] : falls[0, -1] + 2]
        raise InputError(
            f"A quantile at level {above:g} is below the one at {below:g}. "
            "Give the quantiles in the order of their levels."
        )
    # With the usual weights, the interval scores add up to twice the mean quantile score.
    return 2 * scoringrules.quantile_score(observed[..., None], quantiles, levels).mean(axis=-1)


def crps(observed: ArrayLike, samples: ArrayLike) -> Floats:
    """Score forecasts that are given as draws, by the continuous ranked probability score.

    Parameters
    ----------
    observed : float or array_like
        What happened. A blank gets a blank score.
    samples : array_like
        The forecasts, with the shape of `observed` and one more axis for the draws.

    Returns
    -------
    float or array
        The score of each forecast, in the units of `observed`. Lower is better.

    Examples
    --------
    >>> float(zoo.scores.crps(10, [7, 7, 7]))  # with no spread, it is the absolute error
    3.0
    """
    observed, samples = _aligned(observed, samples, "samples")
    with scoringrules.config_context(numba=False):  # compiling would take longer than scoring
        return scoringrules.crps_ensemble(observed, samples)


def summary(table: pd.DataFrame, by: str | Sequence[str] = ("column", "horizon")) -> pd.DataFrame:
    """Average a table's scores and coverage, in groups of rows.

    Rows with no observation are left out.

    Parameters
    ----------
    table : pandas.DataFrame
        What `zoo.backtest` or `zoo.scores.hubverse` returned.
    by : str or list of str, default ("column", "horizon")
        The table's columns to group by. A table from `hubverse` has no `column`, so give others.
        That of a `Panel` has a `group`, and by default all the groups are averaged together.

    Returns
    -------
    pandas.DataFrame
        For each group, the number of `forecasts` and their mean scores and coverage. Where the
        table has a baseline, `relative_wis` is the model's total WIS over the baseline's on the
        same rows, so below 1 beats the baseline. `skill` is one minus that.

    Examples
    --------
    Going on from the example of `zoo.backtest`:

    >>> zoo.scores.summary(table, by="horizon")[["wis", "relative_wis", "coverage_90"]]
    """
    keys = [by] if isinstance(by, str) else list(by)
    require_known("column of scores", [*keys, "observed", "wis"], map(str, table.columns))
    seen = table[table["observed"].notna()]
    groups = seen.groupby(keys)
    means = [name for name in ("wis", "crps", "coverage_50", "coverage_90") if name in seen]
    result = groups[means].mean()
    result.insert(0, "forecasts", groups.size())
    if "baseline_wis" in seen:
        totals = seen.dropna(subset="baseline_wis").groupby(keys)[["wis", "baseline_wis"]].sum()
        result["baseline_wis"] = groups["baseline_wis"].mean()
        result["relative_wis"] = totals["wis"] / totals["baseline_wis"]
        result["skill"] = 1 - result["relative_wis"]
    return result


def hubverse(model_output: pd.DataFrame, target_data: pd.DataFrame) -> pd.DataFrame:
    """Score a hub's table against its target data: quantiles by WIS, and samples by CRPS.

    Other output types are passed over. Read both files with `dtype={"location": str}`, so that a
    code such as 06 keeps its zero.

    Parameters
    ----------
    model_output : pandas.DataFrame
        The forecasts, as from `zoo.to_hubverse`. It needs the columns `location`, `target`,
        `target_end_date`, `output_type`, `output_type_id` and `value`.
    target_data : pandas.DataFrame
        What happened, with the columns `location`, `target`, `target_end_date` and `observation`.

    Returns
    -------
    pandas.DataFrame
        A row for each forecast, with what was `observed`, `wis`, `crps`, `coverage_50` and
        `coverage_90`.

    Examples
    --------
    >>> task = {"location": "06", "target": "admissions", "target_end_date": "2024-01-06"}
    >>> quantiles = {"output_type_id": [0.25, 0.5, 0.75], "value": [80, 100, 130]}
    >>> forecast = pd.DataFrame(task | {"output_type": "quantile"} | quantiles)
    >>> happened = pd.DataFrame([task | {"observation": 110}])
    >>> zoo.scores.hubverse(forecast, happened)["wis"].round(2).tolist()
    [11.67]
    """
    output = ["output_type", "output_type_id", "value"]
    shared = ["location", "target", "target_end_date"]
    forecasts = _hub_table("model_output", model_output, [*shared, *output])
    truth = _hub_table("target_data", target_data, [*shared, "observation"])
    task = [name for name in forecasts if name not in output]
    keys = [name for name in task if name in truth]
    observations = truth.set_index(keys)["observation"]
    if observations.index.has_duplicates:
        twice = ", ".join(map(str, observations.index[observations.index.duplicated()][0]))
        raise InputError(f"target_data has several rows for {twice}. Keep one version of each.")
    rows = []
    scorable = forecasts[forecasts["output_type"].isin(["quantile", "sample"])]
    for labels, group in scorable.groupby(task, dropna=False):
        row = dict(zip(task, labels, strict=True))
        observed = observations.get(tuple(row[key] for key in keys), np.nan)
        try:
            rows.append(row | _hub_scores(float(_numbers("observation", observed)), group))
        except InputError as error:
            raise InputError(
                f"In the forecast for {', '.join(map(str, labels))}: {error}"
            ) from None
    table = pd.DataFrame(rows)
    if table.empty or table["observed"].isna().all():
        raise InputError(
            "No quantile or sample forecast has an observation in target_data. Check that the "
            f"two tables spell {', '.join(keys)} alike."
        )
    return table


def coverage(observed: ArrayLike, low: ArrayLike, high: ArrayLike) -> Floats:
    """1 where the interval, ends included, holds the observation, and 0 where it doesn't."""
    value, low, high = (np.asarray(x, float) for x in (observed, low, high))
    return np.where(np.isnan(value + low + high), np.nan, (low <= value) & (value <= high))


def _hub_scores(observed: float, group: pd.DataFrame) -> dict[str, float]:
    scores = dict.fromkeys(("wis", "crps", "coverage_50", "coverage_90"), np.nan)
    is_sample = group["output_type"] == "sample"
    if is_sample.any():
        names = group["output_type_id"][is_sample].dropna()
        if not names.is_unique:
            raise InputError(
                f"The sample {names[names.duplicated()].iloc[0]} comes twice. Keep one version of "
                "each forecast, or tell them apart by a column such as model_id."
            )
        scores["crps"] = float(crps(observed, group["value"][is_sample]))
    if len(quantiles := group[~is_sample]):
        levels = _paired(quantiles["output_type_id"])
        scores["wis"] = float(wis(observed, quantiles["value"], levels))
        at = dict(zip(levels, quantiles["value"], strict=True))
        for width, ends in ((50, (0.25, 0.75)), (90, (0.05, 0.95))):
            low, high = (at.get(level, np.nan) for level in ends)
            scores[f"coverage_{width}"] = float(coverage(observed, low, high))
    return {"observed": observed} | scores


def _hub_table(name: str, table: pd.DataFrame, needed: list[str]) -> pd.DataFrame:
    reading = "Read the hub's file with pandas.read_csv(path, dtype={'location': str})."
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}, not a DataFrame. {reading}")
    if absent := [column for column in needed if column not in table]:
        raise InputError(f"{name} has no column {', '.join(absent)}. Rename or add it.")
    if pd.api.types.is_numeric_dtype(table["location"]):
        raise InputError(f"The locations in {name} were read as numbers. {reading}")
    return table.astype({"target_end_date": str})


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def _aligned(observed: ArrayLike, forecast: ArrayLike, name: str) -> tuple[Floats, Floats]:
    seen, values = _numbers("observed", observed), _numbers(name, forecast)
    if not (values.ndim and values.shape[-1] and np.isfinite(values).all()):
        raise InputError(f"{name} must be a list of finite numbers. Drop the blank forecasts.")
    try:
        shape = np.broadcast_shapes(seen.shape, values.shape[:-1])
    except ValueError:
        shape = None
    # A column of observations against a row of forecasts would score each against all.
    if shape is None or shape not in (seen.shape, values.shape[:-1]):
        raise InputError(
            f"observed has shape {seen.shape} and {name} {values.shape}. "
            f"Give {name} the shape of observed, and one more axis at the end."
        )
    return np.broadcast_to(seen, shape), np.broadcast_to(values, (*shape, values.shape[-1]))


def _paired(given: ArrayLike) -> Floats:
    levels = _numbers("levels", given).round(_DIGITS)
    if levels.ndim != 1 or not len(levels) or not ((levels > 0) & (levels < 1)).all():
        raise InputError("levels must be a list of shares between 0 and 1, like [0.25, 0.5, 0.75].")
    unique, counts = np.unique(levels, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"The level {unique[counts.argmax()]:g} comes twice. Give each once.")
    if len(alone := levels[~np.isin((1 - levels).round(_DIGITS), levels)]):
        raise InputError(
            f"The level {alone[0]:g} is unpaired, so it bounds no central interval. "
            f"Add {1 - alone[0]:g}, or leave it out."
        )
    return levels
