"""How well a fit's predictions agree with each observed column."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.observation.noise import Noise


@dataclass(frozen=True, eq=False)
class FittedColumn:
    """A column's observed rows beside predictions of them, on the scale that it was fitted on."""

    name: str
    running_total: bool
    times: pd.Index
    observed: Floats
    expected: Floats  # (draw, row)
    predicted: Floats  # the same with noise
    noise: Noise | None = None
    has_curve: bool = False

    @property
    def label(self) -> str:
        return f"{self.name}, running total" if self.running_total else self.name

    @functools.cached_property
    def fitted(self) -> Floats:
        return np.median(self.expected, axis=0)

    @property
    def residuals(self) -> Floats:
        return self.observed - self.fitted

    @property
    def tail_probability(self) -> Floats:
        """Of a prediction as extreme as each row, on its own side."""
        below = (self.predicted <= self.observed).mean(axis=0)
        return np.minimum(below, (self.predicted >= self.observed).mean(axis=0))

    def normal_scores(self, rng: np.random.Generator | None) -> Floats:
        """Standard normal if the model is right, with ties broken at random (Dunn and Smyth).

        Without a generator, a row takes the middle rank among its ties.
        """
        below = (self.predicted < self.observed).sum(axis=0)
        tied = (self.predicted == self.observed).sum(axis=0)
        rank = below + (rng.uniform(size=len(below)) if rng else 0.5) * (tied + 1)
        return special.ndtri(rank / (len(self.predicted) + 1))

    def coverage(self, width: float) -> float:
        low, high = np.quantile(self.predicted, [(1 - width) / 2, (1 + width) / 2], axis=0)
        return float(np.mean((low <= self.observed) & (self.observed <= high)))


def autocorrelation(series: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`, about the series' mean."""
    centred = series - series.mean()
    total = centred @ centred or np.nan
    return np.array([centred[lag:] @ centred[:-lag] / total for lag in range(1, lags + 1)])


def fitted_columns(family: Family, past: Paths) -> list[FittedColumn]:
    found, table = [], family.observed
    for column in family.columns:
        values = table[column.name]
        if values.isna().all():  # a group whose reports have not begun
            continue
        spans = family.timeline.rows[values.notna()]
        observed = values.dropna().to_numpy()
        expected, predicted = past.expected[column.name], past.reports[column.name]
        if column.running_total:
            errors = (predicted - expected).cumsum(axis=1)[:, spans]
            observed, expected = observed.cumsum(), expected[:, spans].cumsum(axis=1)
            predicted = expected + errors
        else:
            expected, predicted = expected[:, spans], predicted[:, spans]
        times = values.dropna().index
        tried = column.noise, bool(family.schedule and family.schedule.varies)
        found.append(
            FittedColumn(
                column.name, column.running_total, times, observed, expected, predicted, *tried
            )
        )
    return found


def goodness_table(columns: list[FittedColumn]) -> pd.DataFrame:
    rows = {}
    for column in columns:
        mse = float(np.mean(column.residuals**2))
        rows[column.name] = {
            "r2": 1 - mse / (column.observed.var() or np.nan),
            "mse": mse,
            "coverage_50": column.coverage(0.5),
            "coverage_90": column.coverage(0.9),
            "autocorrelation": autocorrelation(column.residuals, 1)[0],
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("column")
