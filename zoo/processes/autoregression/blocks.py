"""The block of `models.autoregression`: from the data to the table that is regressed."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.columns import as_rows, require_counts
from zoo.building.curve import Smoothing
from zoo.building.marks import mark
from zoo.building.recording import record_as
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group
from zoo.data.population import unlimited
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known, whole_number
from zoo.processes.autoregression import checks
from zoo.processes.autoregression.design import Design, Table
from zoo.processes.autoregression.family import Autoregression
from zoo.processes.autoregression.reading import read_regression
from zoo.processes.autoregression.rows import Counts, Grid
from zoo.processes.autoregression.season import history_season, known_history
from zoo.processes.panels import columns_in

MIN_ROWS = 4
MAX_ROWS, MAX_SERIES = 20_000, 5000
# The default window, in rows. Within these limits, all the series have about `_ENOUGH` values.
_MAX_WINDOW, _MIN_WINDOW, _ENOUGH = 200, 30, 50_000


class GrowthRegression:
    """The table that `models.autoregression` regresses, as data of the model in context.

    It has a line for each row of each series. Write the regression on it, and then `attach` that.

    Parameters
    ----------
    data, history, holidays, observe, window
        As for `zoo.models.autoregression`.

    Attributes
    ----------
    names : tuple of str
        The terms, in order.
    terms : tensor
        Their values, over (line, term).
    growth : tensor
        Each line's growth from its series' level, on the fourth-root scale.
    variances : tensor
        How noisy each line is, compared with the others.
    rows : tensor
        The row that each line is in, counted from 0. Each column has rows of its own.
    shocks : int
        The number of those rows, or 0 if there are no groups to share a shock.

    Examples
    --------
    >>> parish = datasets.load("covid_jefferson_parish_2020")
    >>> with pm.Model() as model:
    ...     table = zoo.blocks.GrowthRegression(parish)
    ...     effects = [pm.Normal(name, 0, 0.2) for name in table.names]
    ...     mean = pm.math.dot(table.terms, pm.math.stack(effects))
    ...     lam = pm.Gamma("precision", 2, 1) / table.variances
    ...     growth = pm.StudentT("growth", nu=3, mu=mean, lam=lam, observed=table.growth)
    ...     table.attach(growth, effects)
    """

    def __init__(
        self,
        data: Outbreak | Panel,
        *,
        history: pd.DataFrame | None = None,
        holidays: Any = None,
        observe: str | Sequence[str] | None = None,
        window: int | None = None,
    ) -> None:
        given = copy.deepcopy(require_counts(data))
        each = each_group(given)
        first = next(iter(each.values()))
        if len(first) > MAX_ROWS or len(grid := Grid.of(first)) > MAX_ROWS:
            raise InputError(
                f"The data span more than {MAX_ROWS:,} rows. Keep the later ones with "
                ".between(start) (--start), or add them up into weeks with .binned(7) (--bin 7)."
            )
        if not first.dated and (history is not None or holidays is not None):
            raise InputError(
                "history and holidays are matched to the data by date, but these rows are "
                "numbered. Give the data dates, or leave those out."
            )
        counts = [Counts.of(name, x, grid) for name, x in _series(each, observe).items()]
        season = None
        if history is not None:
            season = history_season(
                record_as(history, known_history(history, first.frame.index[-1]))
            )
        start = min(_first_row(grid, counts, window), *(x.complete for x in counts))
        kept = min(int(np.searchsorted(grid.places, start, "right")) - 1, len(first) - 2)
        self._designs = [Design.of(x, int(grid.places[kept]), season, holidays) for x in counts]
        self._table = table = Table.of(self._designs, pooled=len(each) > 1)
        if not len(table.growth):
            raise InputError(
                "None of the latest rows has a complete count to learn from. Leave out the blank "
                "rows at the end with .between(end=) (--end), or give a longer window."
            )
        self._problems = [x for own in self._designs for x in checks.data_problems(own, each)]
        self._problems += checks.history_problems(self._designs[0])
        begun, recent = {x for own in counts for x in own.groups}, given
        if isinstance(given, Panel):
            recent = given._only(x for x in given if x in begun)
        recent = unlimited(recent.between(first.frame.index[kept]) if kept else recent)
        self._timeline = dataclasses.replace(Timeline.of(as_rows(recent)), source=given)

        self.names, self.shocks = table.names, int(table.rows[-1] + 1) * (len(each) > 1)
        self.terms, self.growth, self.variances, self.rows = (
            data_variable(x, getattr(table, x)) for x in ("terms", "growth", "variances", "rows")
        )

    def attach(
        self, growth: Tensor, effects: Sequence[Tensor], shocks: Tensor | None = None
    ) -> None:
        """Say which variables make up the regression, so that a fit of it can forecast.

        If the effects have normal priors and the precisions Gamma ones, `zoo.fit` uses a Gibbs
        sampler. With any other priors it uses NUTS.

        Parameters
        ----------
        growth : tensor
            The observed `pm.StudentT`, which is called "growth". Its mean is `terms @ effects +
            shocks[rows]`, and its variance is in proportion to `variances`.
        effects : list of tensors
            The effect of each term. A number fixes it.
        shocks : tensor, optional
            A `pm.StudentT` around 0, with a value for each row.

        Examples
        --------
        Going on from the example of `zoo.blocks.GrowthRegression`:

        >>> forecast = zoo.fit(model, seed=1).forecast(7)
        """
        model = pm.modelcontext(None)
        if growth not in model.observed_RVs or growth.name != model.name_for("growth"):
            raise InputError("The first argument must be the observed variable, called 'growth'.")
        if len(effects) != len(self.names):
            raise InputError(
                f"Give one effect for each of these, in order: {', '.join(self.names)}."
            )
        tensors = [pt.as_tensor(x).astype("float64") for x in effects]
        values, conjugate = read_regression(self._table, growth, tensors, shocks)
        # These priors are meant to carry weight, so a fit is not to be faulted for keeping to them.
        mark(model, Smoothing(tuple(x.name for x in model.free_RVs), ()), anchors=[growth])
        parts = self._timeline, self._designs, self._table, values, conjugate, self._problems
        attach(Autoregression(*parts))


def _series(each: Mapping[Any, Outbreak], observe: Any) -> dict[str, dict[Any, Outbreak]]:
    """By column, the groups that have a count of it."""
    columns = columns_in(each)
    names = columns if observe is None else [observe] if isinstance(observe, str) else observe
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"observe is {observe!r}. Give the name of a column, or a list of them.")
    require_known("column", names, columns)
    if len(names) * len(each) > MAX_SERIES:
        raise InputError(
            f"The columns times the groups are more than {MAX_SERIES:,}. Choose one column with "
            "observe= (--observe)."
        )
    found = {}
    for name in names:
        rows = {
            x: int(Counts.usable(own, name).count()) for x, own in each.items() if name in own.frame
        }
        if max(rows.values()) < MIN_ROWS:
            others = " Or choose other columns, with observe= (--observe)." * (len(names) > 1)
            raise InputError(
                f"A forecast needs {MIN_ROWS} rows with a complete count, and {name!r} has "
                f"{max(rows.values())}. Wait for more rows.{others}"
            )
        found[name] = {x: each[x] for x, count in rows.items() if count}
    return found


def _first_row(grid: Grid, counts: Sequence[Counts], window: int | None) -> int:
    if window is None:
        series = sum(len(x.groups) for x in counts)
        window = int(np.clip(_ENOUGH // series, _MIN_WINDOW, _MAX_WINDOW))
    return max(len(grid) - whole_number("window", window), 0)
