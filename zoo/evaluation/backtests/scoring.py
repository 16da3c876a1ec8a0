"""One row of a backtest's table."""

import numpy as np

from zoo import scores
from zoo.arrays import Floats
from zoo.evaluation.backtests.refits import QUANTILES
from zoo.scores.rules import FIRST_SCORES, LATER_SCORES, quantile_scores


def score_draws(observed: float, draws: Floats, baseline: Floats | None) -> dict[str, float]:
    def quantiles(samples: Floats) -> Floats:
        return np.quantile(samples, scores.LEVELS, method="inverted_cdf")  # as in to_hubverse

    ours, flat = quantiles(draws), None if baseline is None else quantiles(baseline)

    def baseline_wis(log: bool) -> float:
        return np.nan if flat is None else float(scores.wis(observed, flat, scores.LEVELS, log=log))

    at = dict(zip(scores.LEVELS, ours, strict=True))
    found = quantile_scores(observed, ours, scores.LEVELS) | {"crps": scores.crps(observed, draws)}
    return {
        "observed": observed,
        **{label: float(at[level]) for label, level in QUANTILES.items()},
        **{name: float(found[name]) for name in FIRST_SCORES},
        "baseline_wis": baseline_wis(log=False),
        **{name: float(found[name]) for name in LATER_SCORES},
        "baseline_wis_log": baseline_wis(log=True),
    }
