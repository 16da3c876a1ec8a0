"""Problems of the kind "misfit": the model does not reproduce the data as a whole."""

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.observation.noise import NegativeBinomial
from zoo.problem import Problem
from zoo.results.goodness import FittedColumn, autocorrelation

_LONG_STRETCHES = 0.4
_POOR_R2 = 0.5


def misfit_problems(column: FittedColumn, excused: pd.Index) -> list[Problem]:
    """Rows in `excused` have been named as odd, and are not held against the model."""
    return [Problem(x, "misfit") for x in (_far_rows(column, excused), _stretches(column)) if x]


def _far_rows(column: FittedColumn, excused: pd.Index) -> str | None:
    rows, draws, judged = len(column.observed), len(column.predicted), ~column.times.isin(excused)
    far = judged & (column.tail_probability <= 0.001)
    # One far row is to be expected now and then; one beyond twice the band's reach is not.
    low, middle, high = np.quantile(column.predicted, [0, 0.5, 1], axis=0)
    wild = (column.observed > 2 * high - middle + 1) | (column.observed < 2 * low - middle - 1)
    wild &= judged
    if far.sum() <= 1 + rows * (0.02 + 4 / draws) and not wild.any():
        return None
    first = show(column.times[(wild if wild.any() else far).argmax()])
    noise = " or more noise (noise='negbin' allows the most)"
    if isinstance(column.noise, NegativeBinomial):
        noise = ""
    elif column.noise is None or not column.noise.counts:
        noise = " or more noise (models.ode with noise='negbin' allows the most)"
    return (
        f"{column.name} lies far outside the predictive band in {far.sum()} of {rows} rows, such "
        f"as {first}. Check those rows, or try a model with other compartments{noise}."
    )


def _stretches(column: FittedColumn) -> str | None:
    rows = len(column.observed)
    if rows <= 3:
        return None
    (runs,), spread = autocorrelation(column.residuals, 1), column.observed.var()
    r2 = 1 - np.mean(column.residuals**2) / spread if spread else 1
    # A few large rows can rule the plain residuals, so chance is judged on an even scale.
    (evened,) = autocorrelation(column.normal_scores(None), 1)
    beyond_chance = 3 / np.sqrt(rows)
    if r2 < _POOR_R2:
        beyond_chance = 3 * (rows - 2) / (rows * np.sqrt(rows - 1)) - 1 / rows
    if not (runs > _LONG_STRETCHES and evened > max(_LONG_STRETCHES, beyond_chance)):
        return None
    remedy = "Try a model whose transmission changes, or one with other compartments."
    if column.running_total:
        remedy = "Fit the counts themselves, with noise='negbin'."
    elif column.has_curve:
        remedy = "Give the curve a shorter length or more steps, or try other compartments."
    effect = "its intervals are too narrow"
    if r2 < _POOR_R2:
        effect = f"it explains little (R² {r2:.2f}), and takes the rest for noise"
    return (
        f"The model misses {column.label} on the same side for long stretches "
        f"(autocorrelation {runs:.2f}), so {effect}. {remedy}"
    )
