"""Estimates from a fit's draws, as they are or with importance weights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from zoo.arrays import Floats
from zoo.inference.mixing import diagnostics

#: Each is over (chain, draw).
type DrawsByName = Mapping[str, Floats]

COLUMNS = ["mean", "sd", "q5", "q50", "q95"]
AS_FITTED = "as fitted"
# Above this the weights have no variance, and the ends of an interval suffer first. The usual
# limit is 0.7 (Vehtari et al. 2024).
MAX_PARETO_K = 0.5
# Pareto k is estimated from the draws, so it misses a tail that they never reached. Widening a
# normal posterior by the factor r has a true k of 1 − 1/r², which is about 1/4 at this one.
_MAX_WIDENING = 1.15
_ENOUGH_DRAWS = 400
_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Weights:
    """Pareto-smoothed importance weights. `doubt` says why they can't be trusted, if they can't."""

    values: Floats
    pareto_k: float
    ess: float
    doubt: str


class Reweighter:
    """Weights for one fit's draws, judged by what they do to its `parameters` and `quantities`."""

    def __init__(self, quantities: DrawsByName, parameters: Mapping[str, Floats]) -> None:
        self._ess = least_ess(quantities)
        count = next(iter(quantities.values())).size
        columns = [x.reshape(count, -1) for x in (*quantities.values(), *parameters.values())]
        # As normal scores, a parameter widens by the same factor as its logarithm does.
        scores = special.ndtri((stats.rankdata(np.hstack(columns), axis=0) - 0.5) / count)
        self._scores = stats.zscore(scores[:, np.ptp(scores, axis=0) > 0])

    def __call__(self, log_ratios: Floats) -> Weights:
        """From log(new density / old) at each draw."""
        log_ratios, own_ess = log_ratios.ravel(), self._ess
        kept = log_ratios > -np.inf
        values, k = np.zeros(len(kept)), math.inf
        if kept.any() and (log_ratios < np.inf).all():
            values[kept], k = _smoothed(log_ratios[kept], own_ess / len(kept))
        ess = own_ess / len(kept) / (values @ values) if values.any() else 0.0
        doubt = ""
        if ess < min(_ENOUGH_DRAWS, own_ess / 2):
            doubt = f"reweighting leaves an effective sample size of only {ess:,.0f}"
        elif k > MAX_PARETO_K:
            doubt = f"Pareto k is {k:.2f}, above {MAX_PARETO_K}"
        elif (widening := self._widening(values)) > _MAX_WIDENING:
            doubt = f"it widens the posterior by {widening - 1:.0%} or more, beyond the fit's draws"
        return Weights(values, k if math.isfinite(k) else math.nan, float(ess), doubt)

    def _widening(self, weights: Floats) -> float:
        return float(np.sqrt(np.max(weights @ (self._scores - weights @ self._scores) ** 2)))


def _smoothed(log_ratios: Floats, efficiency: float) -> tuple[Floats, float]:
    from arviz_stats.base import array_stats  # a fit that never asks should not wait for ArviZ

    # Where the largest ratios are equal, as between two uniform priors, there is no tail to fit.
    if np.mean(log_ratios > log_ratios.max() - 1e-9) > 0.05:
        return special.softmax(log_ratios), -math.inf
    try:
        with np.errstate(all="ignore"):
            # It is written for leaving a row out, and so takes the ratios' negatives.
            log_weights, k = array_stats.psislw(-log_ratios, r_eff=max(efficiency, 0.01))
    except (ValueError, IndexError):  # too few draws have any weight
        return special.softmax(log_ratios), math.inf
    return np.exp(log_weights), float(k) if np.isfinite(k) else math.inf


def least_ess(quantities: DrawsByName) -> float:
    """The bulk effective sample size of the quantity that mixed worst."""
    found = [ess for x in quantities.values() if np.isfinite(ess := diagnostics(x)[0])]
    return float(min([next(iter(quantities.values())).size, *found]))


def estimates(quantities: DrawsByName, weights: Floats | None = None) -> pd.DataFrame:
    """A row for each quantity, with `COLUMNS`."""
    rows = {}
    for name, by_chain in quantities.items():
        x = by_chain.ravel()
        if weights is None:
            rows[name] = x.mean(), x.std(ddof=1), *np.quantile(x, _LEVELS)
        else:
            mean = weights @ x
            quantiles = np.quantile(x, _LEVELS, weights=weights, method="inverted_cdf")
            rows[name] = mean, np.sqrt(weights @ (x - mean) ** 2), *quantiles
    return pd.DataFrame.from_dict(rows, "index", float, COLUMNS).rename_axis("estimate")


def side_by_side(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """Tables of `estimates` as one, with the `shift` of each mean in sds of the first table."""
    first = next(iter(tables.values()))
    shifted = {
        label: x.reindex(first.index).assign(shift=(x["mean"] - first["mean"]) / first["sd"])
        for label, x in tables.items()
    }
    order = pd.MultiIndex.from_product([first.index, list(tables)], names=["estimate", name])
    return pd.concat(shifted, names=[name]).swaplevel().reindex(order)


def interval_text(row: pd.Series) -> str:
    """Like "1.73 (1.65 to 1.82)"."""

    def shown(x: float) -> str:
        return f"{x:,.0f}" if 99.95 <= abs(x) < 1e12 else f"{x:#.3g}"

    if np.isnan(row["q50"]):
        return ""
    if row["sd"] == 0:
        return f"{row['q50']:.4g} (fixed)"
    return f"{shown(row['q50'])} ({shown(row['q5'])} to {shown(row['q95'])})"
