"""The means of a table of scores."""

from collections.abc import Sequence

import pandas as pd

from zoo.errors import require_known
from zoo.scores.rules import FIRST_SCORES, LATER_SCORES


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
        same rows, so below 1 beats the baseline. `skill` is one minus that, and
        `relative_wis_log` is the same ratio on the log scale.

    See Also
    --------
    zoo.scores.relative_skill : Compares models that did not all make the same forecasts.

    Examples
    --------
    Going on from the example of `zoo.backtest`:

    >>> zoo.scores.summary(table, by="horizon")[["wis", "relative_wis", "coverage_90"]]
    """
    keys = [by] if isinstance(by, str) else list(by)
    require_known("column of scores", [*keys, "observed", "wis"], map(str, table.columns))
    seen = table[table["observed"].notna()]
    groups = seen.groupby(keys)
    result = groups[[name for name in FIRST_SCORES if name in seen]].mean()
    result.insert(0, "forecasts", groups.size())
    if "baseline_wis" in seen:
        result["baseline_wis"] = groups["baseline_wis"].mean()
        result["relative_wis"] = _over_baseline(seen, keys, "wis")
        result["skill"] = 1 - result["relative_wis"]
    for name in (*LATER_SCORES, "baseline_wis_log"):
        if name in seen:
            result[name] = groups[name].mean()
    if "wis_log" in seen and "baseline_wis_log" in seen:
        result["relative_wis_log"] = _over_baseline(seen, keys, "wis_log")
    return result


def _over_baseline(table: pd.DataFrame, keys: list[str], score: str) -> pd.Series:
    both = [score, f"baseline_{score}"]
    totals = table.dropna(subset=both).groupby(keys)[both].sum()
    return totals[score] / totals[f"baseline_{score}"]
