"""One row of a backtest's table."""

import numpy as np

from zoo import scores
from zoo.arrays import Floats
from zoo.evaluation.backtests.refits import QUANTILES


def score_draws(observed: float, draws: Floats, baseline: Floats | None) -> dict[str, float]:
    def quantiles(samples: Floats) -> Floats:
        return np.quantile(samples, scores.LEVELS, method="inverted_cdf")  # as in to_hubverse

    def wis(samples: Floats) -> float:
        return float(scores.wis(observed, quantiles(samples), scores.LEVELS))

    at = dict(zip(scores.LEVELS, quantiles(draws), strict=True))
    return {
        "observed": observed,
        **{label: float(at[level]) for label, level in QUANTILES.items()},
        "wis": wis(draws),
        "crps": float(scores.crps(observed, draws)),
        "coverage_50": float(scores.coverage(observed, at[0.25], at[0.75])),
        "coverage_90": float(scores.coverage(observed, at[0.05], at[0.95])),
        "baseline_wis": np.nan if baseline is None else wis(baseline),
    }
