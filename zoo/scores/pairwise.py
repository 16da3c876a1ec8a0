"""Ranking models that did not all make the same forecasts."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from zoo.arrays import Floats
from zoo.errors import InputError, require_known, warn
from zoo.reading.options import several
from zoo.scores.rules import FIRST_SCORES, LATER_SCORES, PARTS, numbers
from zoo.words import a_few

MAX_MODELS = 1_000
_MODEL_COLUMNS = ("model_id", "model")
_RANKED = ("wis", "wis_log", "crps")
_COVERAGE = ("coverage_50", "coverage_90", "coverage_95")
# The columns that tell how a forecast did. All the others tell what was forecast.
_OUTCOME = re.compile(
    "|".join([*FIRST_SCORES, *LATER_SCORES, r"observed|problems|baseline_\w+|q\d+|Unnamed: \d+"])
)


def relative_skill(
    tables: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    score: str = "wis",
    baseline: str | None = None,
    by: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Rank models by comparing each pair on the forecasts that both made.

    A model's ratio to another is its mean score over the other's, on the tasks that they share.
    Its relative skill is the geometric mean of its ratios to every model, itself included. So
    skipping the hard tasks does not help as it would help a mean score.

    Two models have no ratio if they share no task, or if just one scores zero on all that they
    share. Such pairs are warned of and left out. A model that nothing links to the rest gets a
    blank.

    Parameters
    ----------
    tables : pandas.DataFrame or dict
        Scores with a column `model_id` or `model`, as from `zoo.scores.hubverse`, or a table from
        `zoo.backtest` under each model's name. Rows are for the same task if they agree in every
        column but the model, the scores, the quantiles and the problems.
    score : {"wis", "wis_log", "crps"}, default "wis"
        The score to compare. Rows in which it is blank are left out.
    baseline : str, optional
        A model by whose relative skill all are divided, so that below 1 beats it. By default 1 is
        a typical model.
    by : str or list of str, optional
        Columns, such as "target" or "horizon", for each value of which there is a ranking.

    Returns
    -------
    pandas.DataFrame
        A row for each model, best first, with its number of `forecasts` and its `relative_skill`.
        Lower is better. Its mean score, the parts of "wis" and its coverage are over its own
        forecasts.

    See Also
    --------
    zoo.plots.plot_ranking : Draws it.

    References
    ----------
    Cramer and others (2022).

    Examples
    --------
    The second model has the lower mean only because it skipped the hard week:

    >>> tables = {
    ...     "steady": pd.DataFrame({"week": [1, 2, 3], "wis": [2, 4, 90]}),
    ...     "choosy": pd.DataFrame({"week": [1, 2], "wis": [4, 8]}),
    ... }
    >>> ranking = zoo.scores.relative_skill(tables, baseline="steady")
    >>> ranking["relative_skill"].round(2).to_dict()
    {'steady': 1.0, 'choosy': 2.0}
    """
    table, model = _one_table(tables)
    require_known("score", [score], [name for name in _RANKED if name in table])
    task = [name for name in table if name != model and not _OUTCOME.fullmatch(str(name))]
    keys = [] if by is None else several(by)
    require_known("column of tasks", keys, map(str, task))
    table[score] = numbers(score, table[score])
    names = table[model].unique().tolist()
    if len(names) > MAX_MODELS:
        raise InputError(
            f"There are {len(names):,} models, and the limit is {MAX_MODELS:,}. Rank fewer."
        )
    table = table[table[score].notna()]
    _check(table, model, task, score)
    scored = set(table[model].unique())
    if baseline is not None and baseline not in scored:
        require_known("baseline", [str(baseline)], map(str, names))
        raise InputError(f"The baseline {baseline!r} has no {score}. Choose another.")
    if unscored := [name for name in names if name not in scored]:
        warn(f"The ranking leaves out {a_few(unscored)}, for which there is no {score}.")
    for name in ("target", "column"):
        if name in task and name not in keys and table[name].nunique() > 1:
            warn(
                f"The scores of {a_few(table[name].unique())} are added together, so the largest "
                f"counts decide the ranking. Give by={name!r} to rank each apart."
            )
    shown = [x for x in (score, *(PARTS if score == "wis" else ()), *_COVERAGE) if x in table]
    rankings = []
    for labels, rows in table.groupby(keys, dropna=False) if keys else [((), table)]:
        groups = rows.groupby(model)
        ranking = groups[shown].mean()
        skill, cautions = _skill(rows, ranking.index, task, score, baseline)
        ranking.insert(0, "forecasts", groups.size())
        ranking.insert(1, "relative_skill", skill)
        where = dict(zip(keys, labels, strict=True))
        place = ", ".join(f"{key} {label}" for key, label in where.items())
        for caution in cautions:
            warn(f"For {place}: {caution}" if place else caution)
        rankings.append(ranking.sort_values("relative_skill", kind="stable").assign(**where))
    return pd.concat(rankings).reset_index().set_index([*keys, model])


def _one_table(tables: Any) -> tuple[pd.DataFrame, str]:
    """With the name of its column of models."""
    remedy = "Give a table with a column model_id, or a dict of each model's table by its name."
    if isinstance(tables, pd.DataFrame):
        if not (found := [name for name in _MODEL_COLUMNS if name in tables]):
            raise InputError(f"The table does not say whose forecast each row is. {remedy}")
        if tables[found[0]].isna().any():
            raise InputError(f"Some rows have a blank {found[0]}. Fill it in, or drop them.")
        return tables.reset_index(drop=True), found[0]
    given = tables if isinstance(tables, Mapping) else {}
    if not given or not all(isinstance(table, pd.DataFrame) for table in given.values()):
        raise InputError(f"These are not tables of scores. {remedy}")
    named = [x.drop(columns="model_id", errors="ignore").assign(model=k) for k, x in given.items()]
    return pd.concat(named, ignore_index=True), "model"


def _check(table: pd.DataFrame, model: str, task: list[str], score: str) -> None:
    if table.empty:
        raise InputError(f"No forecast has a {score}. Choose another score, or other forecasts.")
    if not task:
        raise InputError("No column says what was forecast. Add some, such as location and date.")
    if not table[score].between(0, np.inf, inclusive="left").all():
        raise InputError(f"Some {score} is negative or infinite, as no score is. Check the table.")
    if len(twice := table[table.duplicated([model, *task])]):
        raise InputError(
            f"{twice[model].iloc[0]} has several scores for {a_few(twice[task].iloc[0])}. Keep "
            "one of each, or add a column that tells the tasks apart."
        )
    if "observed" in table:
        seen = table.groupby(task, dropna=False)["observed"]
        low, high = seen.transform("min"), seen.transform("max")
        if len(differing := table[high - low > 1e-9 * high.abs()]):
            raise InputError(
                f"The models were scored against different observations for "
                f"{a_few(differing[task].iloc[0])}. Score them all on one version of the data."
            )


def _skill(
    rows: pd.DataFrame, models: pd.Index, task: list[str], score: str, baseline: str | None
) -> tuple[Floats, list[str]]:
    """Each model's relative skill, and what its reader should know."""
    blank = np.full(len(models), np.nan)
    if len(models) == 1:
        return blank, [f"Only {models[0]} has scores, so it has no relative skill."]
    if baseline is not None and baseline not in models:
        return blank, [f"The baseline {baseline} has no scores, so nothing has a relative skill."]
    places = rows.groupby(task, dropna=False).ngroup(), models.get_indexer(rows[models.name])
    made = sparse.csr_array((np.ones(len(rows)), places))
    # Row i of column j is the total of model i on the tasks that it shares with j.
    totals = (sparse.csr_array((rows[score].to_numpy(), places)).T @ made).toarray()
    apart = (made.T @ made).toarray() == 0
    # A ratio of zero or infinity would swamp all the others. Two zeros are a tie.
    perfect = (totals == 0) & (totals.T > 0)
    compared = ~(apart | perfect | perfect.T)
    logs = np.log(np.where(totals > 0, totals, 1))
    skill = np.exp(np.mean(logs - logs.T, axis=1, where=compared))

    _, part = connected_components(compared)
    if baseline is not None:
        ranked = part == part[models.get_loc(baseline)]
        skill /= skill[models.get_loc(baseline)]
    else:
        ranked = compared.sum(axis=1) > 1
    if ranked.sum() < 2 or len(set(part[ranked])) > 1:
        ranked[:] = False

    cautions = []
    if apart.any():
        pairs = (f"{models[i]} and {models[j]}" for i, j in np.argwhere(np.triu(apart)))
        cautions.append(
            f"These pairs share no task (the same {a_few(task)}), so they are not compared with "
            f"each other: {a_few(pairs, 5)}."
        )
    if perfect.any():
        pairs = (f"{models[i]} against {models[j]}" for i, j in np.argwhere(perfect))
        cautions.append(
            "A perfect score of zero on every shared task gives no ratio, so these pairs are not "
            f"compared: {a_few(pairs, 5)}."
        )
    if not ranked.all():
        cautions.append(
            f"There is no relative skill for {a_few(models[~ranked])}, as no comparisons link "
            f"them to {'all the other models' if baseline is None else baseline}."
        )
    return np.where(ranked, skill, blank), cautions
