"""Scoring the forecasts of a hub, from tables or from its teams' files."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.errors import InputError, unknown, warn
from zoo.progress import progress_bar
from zoo.reading.cells import clean, each
from zoo.reading.options import setting
from zoo.scores.hub_files import HubFile, Paths, figures, hub_files, labels, open_file
from zoo.scores.rules import FIRST_SCORES, LATER_SCORES, crps, numbers, quantile_scores
from zoo.scores.targets import DATE, Targets, require_columns
from zoo.words import a_few, counted

_OUTPUT = ("output_type", "output_type_id", "value")
_NEEDED = ("location", "target", DATE, *_OUTPUT)
_SCORES = ("observed", *FIRST_SCORES, *LATER_SCORES)
_SCORABLE = ("quantile", "sample")
_LEVELS = "quantile levels"  # a column that the user never sees


def hubverse(
    model_output: pd.DataFrame | Paths,
    target_data: pd.DataFrame | Paths,
    *,
    target: str | None = None,
    as_of: str | datetime.date | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Score a hub's forecasts against its target data: quantiles by WIS, and samples by CRPS.

    Other output types are passed over. A file that can't be scored is warned of and left out. If
    none can be, the first error is raised.

    Parameters
    ----------
    model_output : pandas.DataFrame, path or list of paths
        The forecasts: a table as from `zoo.to_hubverse`, CSV or Parquet files, or a hub's
        `model-output` folder. They need the columns `location`, `target`, `target_end_date`,
        `output_type`, `output_type_id` and `value`. A file's `model_id` comes from its folder or
        its name, unless it has that column.
    target_data : pandas.DataFrame or path
        What happened: a hub's time series or oracle output, or a table of `date`, `location` and
        `value`. In a DataFrame, locations must be text, so that a code such as 06 keeps its zero.
    target : str, optional
        The one target to score. It is needed if the forecasts have several and `target_data`
        names none.
    as_of : str or date, optional
        If `target_data` has versions, score against what was known on this day. By default each
        observation is taken from the latest version that has it.
    progress : bool, default True
        Whether to show a progress bar while files are read.

    Returns
    -------
    pandas.DataFrame
        A row for each forecast, with what was `observed`, `wis`, `crps`, `coverage_50`,
        `coverage_90`, `wis_log`, the parts of the WIS (`dispersion`, `overprediction` and
        `underprediction`) and `coverage_95`. Its `attrs["left_out"]` lists each file that was left
        out, with the reason.

    See Also
    --------
    zoo.scores.relative_skill : Ranks the teams.

    Examples
    --------
    >>> task = {"location": "06", "target": "admissions", "target_end_date": "2024-01-06"}
    >>> quantiles = {"output_type_id": [0.25, 0.5, 0.75], "value": [80, 100, 130]}
    >>> forecast = pd.DataFrame(task | {"output_type": "quantile"} | quantiles)
    >>> happened = pd.DataFrame([task | {"observation": 110}])
    >>> zoo.scores.hubverse(forecast, happened)["wis"].round(2).tolist()
    [11.67]
    >>> forecast.to_csv("2024-01-06-team-model.csv", index=False)
    >>> zoo.scores.hubverse("2024-01-06-team-model.csv", happened)["model_id"].tolist()
    ['team-model']
    """
    if target is not None and not isinstance(target, str):
        raise InputError(f"target is {target!r}. Give the name of one target.")
    left_out: list[str] = []
    met: set[str] = set()  # the targets of all the forecasts
    if isinstance(model_output, pd.DataFrame):
        forecasts = _with_date(model_output)
        require_columns("model_output", forecasts, _NEEDED)
        truth = Targets(target_data, as_of)
        forecasts = forecasts[_wanted(forecasts, target, met)].astype({DATE: str})
        table = _scored(forecasts, truth)
    else:
        files = hub_files("model_output", model_output, "model-output")
        truth = Targets(target_data, as_of)
        table, left_out = _scored_files(files, truth, target, met, progress)
    for line in left_out:
        warn(f"Left out {line}")
    if target is not None and target not in met:
        raise unknown("target", target, sorted(met))
    dated = table.loc[table[DATE].notna(), "target"].unique()
    if "target" not in truth.labels and len(dated) > 1:
        raise InputError(
            f"The forecasts are of {a_few(map(repr, dated))}, and target_data does not say which "
            f"it holds. Name that one, as in {setting('target', dated[0])}."
        )
    if table["observed"].isna().all():
        keys = [name for name in table if name in truth.labels]
        raise InputError(
            "No quantile or sample forecast has an observation in target_data. Check that the "
            f"two tables spell {', '.join(keys)} alike."
        )
    if not (isinstance(model_output, pd.DataFrame) and isinstance(target_data, pd.DataFrame)):
        _warn_of_unmatched(table, truth)
    _warn_of_levels(table)
    table = table.drop(columns=_LEVELS)
    table.attrs["left_out"] = left_out
    return table


def _with_date(table: pd.DataFrame) -> pd.DataFrame:
    return table if DATE in table else table.rename(columns={"target_date": DATE})


def _wanted(forecasts: pd.DataFrame, target: str | None, met: set[str]) -> pd.Series:
    scorable = forecasts["output_type"].isin(_SCORABLE)
    met.update(map(str, forecasts["target"][scorable].unique()))
    return scorable if target is None else scorable & (forecasts["target"] == target)


def _scored_files(
    files: list[HubFile], truth: Targets, target: str | None, met: set[str], progress: bool
) -> tuple[pd.DataFrame, list[str]]:
    """One file at a time, so that only the scores of a whole season are ever in memory."""
    tables, faults = {}, {}
    with progress_bar(progress, len(files)) as show:
        for place, file in enumerate(files):
            show("Scoring files", place)
            try:
                tables[place] = _scored(_read(file, target, met), truth)
            except InputError as error:
                faults[place] = str(error)
    if not tables:
        count = f"None of the {len(files):,} files can be scored. " * (len(files) > 1)
        raise InputError(f"{count}{files[0].name}: {faults[0]}")
    table = pd.concat({place: x for place, x in tables.items() if len(x)} or tables)
    task = [name for name in table if name not in (*_SCORES, _LEVELS)]
    source = pd.Series(table.index.get_level_values(0), table.index)
    first = source.groupby([table[name] for name in task], dropna=False).transform("first")
    for place, earlier in first[first != source].groupby(level=0).first().items():
        faults[place] = f"It repeats forecasts that are in {files[earlier].name}. Keep one file."
    table = table.loc[~source.isin(faults), [*task, *_SCORES, _LEVELS]].reset_index(drop=True)
    return table, [f"{files[place].name}: {faults[place]}" for place in sorted(faults)]


def _read(file: HubFile, target: str | None, met: set[str]) -> pd.DataFrame:
    """The rows of a file that are to be scored."""
    table = open_file(file)
    table.cells.columns = _with_date(table.cells).columns
    require_columns("It", table.cells, _NEEDED)
    kinds = each(table.cells["output_type"], lambda text: clean(text).lower())
    if odd := set(kinds.unique()) - {*_SCORABLE, "mean", "median", "pmf", "cdf"}:
        raise InputError(f"Its output_type {min(odd)!r} is not one of the hubverse's. Mend it.")
    found = pd.DataFrame({"output_type": kinds, "target": labels(table, "target")})
    table = table.rows(_wanted(found, target, met))
    columns = {name: labels(table, name) for name in table.cells if name not in _OUTPUT}
    for name in ("model_id", "target", "location"):
        if name in columns and (blank := columns[name].isna()).any():
            raise InputError(f"Its {name} is blank in row {blank.idxmax()}. Fill it in.")
    kinds = kinds.loc[table.cells.index]
    is_quantile = kinds == "quantile"
    names = labels(table, "output_type_id")
    names[is_quantile] = figures(table.rows(is_quantile), "output_type_id").to_numpy()
    output = {"output_type": kinds, "output_type_id": names, "value": figures(table, "value")}
    return pd.DataFrame({"model_id": file.model} | columns | output)


def _scored(forecasts: pd.DataFrame, truth: Targets) -> pd.DataFrame:
    """A row for each forecast. Those of one shape are scored together, as one array."""
    task = [name for name in forecasts if name not in _OUTPUT]
    owners = forecasts.groupby(task, dropna=False).ngroup().to_numpy()
    firsts = forecasts[task].iloc[np.unique(owners, return_index=True)[1]]
    tasks = pd.DataFrame({name: firsts[name].tolist() for name in task})
    observed = truth.observed(tasks)
    scores = {name: np.full(len(tasks), np.nan) for name in _SCORES} | {"observed": observed}
    level_sets = np.full(len(tasks), None)
    names, values = forecasts["output_type_id"].to_numpy(), forecasts["value"].to_numpy()
    is_sample = (forecasts["output_type"] == "sample").to_numpy()

    def of_samples(rows: Any) -> None:
        drawn = pd.DataFrame({"owner": owners[rows].ravel(), "name": names[rows].ravel()}).dropna()
        if len(twice := drawn[drawn.duplicated()]):
            raise InputError(
                f"The sample {twice['name'].iloc[0]} comes twice. Keep one version of each "
                "forecast, or tell them apart by a column such as model_id."
            )
        at = owners[rows[:, 0]]
        scores["crps"][at] = crps(observed[at], numbers("samples", values[rows]))

    def of_quantiles(rows: Any) -> None:
        for levels, alike in _by_levels(rows, numbers("levels", names[rows])):
            at, quantiles = owners[alike[:, 0]], numbers("quantiles", values[alike])
            for name, found in quantile_scores(observed[at], quantiles, levels).items():
                scores[name][at] = found
            level_sets[at] = " ".join(f"{level:g}" for level in levels.round(6))

    for score, chosen in ((of_samples, is_sample), (of_quantiles, ~is_sample)):
        for rows in _by_length(owners, np.flatnonzero(chosen)):
            if fault := _first_fault(score, rows):
                which = ", ".join(map(str, tasks.iloc[owners[fault[0]]]))
                raise InputError(f"In the forecast for {which}: {fault[1]}")
    return pd.DataFrame(dict(tasks.items()) | scores | {_LEVELS: level_sets})


def _by_length(owners: Any, rows: Any) -> Iterator[Any]:
    """Row numbers over (forecast, its rows), for the forecasts of each length."""
    rows = rows[np.argsort(owners[rows], kind="stable")]
    lengths = np.bincount(owners[rows])[owners[rows]]
    for length in np.unique(lengths):
        yield rows[lengths == length].reshape(-1, length)


def _by_levels(rows: Any, levels: Floats) -> Iterator[tuple[Floats, Any]]:
    """Each set of levels, rising, with the rows of the forecasts that have it."""
    order = np.argsort(levels)
    rows, levels = np.take_along_axis(rows, order, 1), np.take_along_axis(levels, order, 1)
    places = defaultdict(list)
    for place, own in enumerate(levels):
        places[own.tobytes()].append(place)
    for alike in places.values():
        yield levels[alike[0]], rows[alike]


def _first_fault(score: Callable[[Any], None], rows: Any) -> tuple[int, str] | None:
    """Score the forecasts. If that fails, find a row of the first bad one by halving."""
    try:
        score(rows)
    except InputError as error:
        if len(rows) > 1:
            for half in np.array_split(rows, 2):
                if fault := _first_fault(score, half):
                    return fault
        return rows[0, 0], str(error)
    return None


def _warn_of_unmatched(table: pd.DataFrame, truth: Targets) -> None:
    """Weeks still to come have no observation. Any other gap may be a matter of spelling."""
    blank = table[table["observed"].isna() & (table[DATE] <= truth.labels[DATE].max())]
    for name in ("target", "location", DATE):
        if name not in truth.labels:
            continue
        known = blank[name].isin(truth.labels[name].unique())
        odd, blank = blank[~known], blank[known]
        if len(odd):
            whose = f" by {a_few(odd['model_id'].unique(), 3)}" if "model_id" in odd else ""
            zeros = " A spreadsheet turns a code such as 06 into 6." * (name == "location")
            warn(
                f"target_data has no {name} {a_few(map(repr, odd[name].unique()), 5)}, which "
                f"leaves {counted(len(odd), 'forecast')}{whose} with no score. If that is not "
                f"meant, spell them alike.{zeros}"
            )


def _warn_of_levels(table: pd.DataFrame) -> None:
    if "model_id" not in table:
        return
    for target, rows in table.dropna(subset="wis").groupby("target"):
        others = rows.loc[rows[_LEVELS] != rows[_LEVELS].mode()[0], "model_id"].unique()
        if len(others):
            warn(
                f"Forecasts of {target} by {a_few(others)} have other quantile levels than most. "
                "The WIS depends on the levels, so it compares them with the rest only roughly."
            )
