"""The plotting methods of a `Fit`. Matplotlib is slow to import, so that waits for a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from zoo.arrays import Seed
from zoo.building.family import Family
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.dynamics.strata import plain
from zoo.errors import InputError, require_known
from zoo.processes.estimate import Estimate
from zoo.processes.study import Study
from zoo.results.later_rows import later_rows
from zoo.results.outbreaks import in_panels
from zoo.results.parts import grouping_of
from zoo.results.scenario import Scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look


def look_of(*options: Any) -> Look:
    from zoo.plots.style import Look

    return Look(*options)


def column_panels(fit: Any, *_: Any, levels: Any = None, **__: Any) -> int:
    from zoo.results.shown_columns import column_blocks

    if isinstance(family := fit._require("be set against the data"), Study):
        return family.panels
    return sum(map(len, column_blocks(fit._plotted(), levels)[1]))


def _residual_panels(fit: Any, levels: Any = None, **_: Any) -> int:
    return column_panels(fit, levels=levels) + 1 if grouping_of(fit._plotted()) else 2


def _state_panels(fit: Any, *names: str, levels: Any = None, **_: Any) -> int:
    from zoo.results.figures import state_blocks

    blocks = state_blocks(fit._require("be plotted", "dynamics"), fit._shown_states(names), levels)
    return sum(len(x.views) for x in blocks)


def _rt_panels(fit: Any, levels: Any = None, **_: Any) -> int:
    from zoo.results.figures import rt_block

    if fit._is_by_case:
        return 1
    return len(rt_block(fit._require("give Rt", "dynamics"), levels).views)


def require_no_levels(levels: Any) -> None:
    from zoo.plots.grid import block

    block("", None, levels)  # which refuses any


class FitPlots:
    """Each method gives its figure, and takes the same four options.

    `ax` is your own axes to draw into. `label` names this fit in the legend and `color` is its
    colour, so that several fits can share axes. `legend=False` draws no legend.
    """

    @in_panels(column_panels)
    def plot_fit(
        self: Any,
        *,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw each observed column over the bands that the fit predicts for it.

        In a chain or a filter, each row is predicted from the rows before it. A survey is drawn
        as the share positive. A total has data only in the rows that no group left blank.

        Parameters
        ----------
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
            added up, and a stratification's name gives each of its levels. By default they are the
            total and up to 24 levels.
        ax : Axes or list of Axes, optional
            One axes for each panel. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> figure = fit.plot_fit()
        """
        from zoo.results import figures

        family, look = self._require("be set against the data"), look_of(ax, label, color, legend)
        if isinstance(family, Estimate):
            if family.levels is None:
                require_no_levels(levels)
            return family.figure(self._draws, self._own_generator(), look, levels)
        return figures.columns_figure(self._plotted(), self._past, look, levels)

    def _plotted(self: Any) -> Family:
        family: Family = self._require("be set against the data")
        if not family.columns:
            family.require("given_data")
            raise InputError(f"There is no fit to show. {self._without_columns(family)}")
        return family

    @in_panels(column_panels)
    def plot_forecast(
        self: Any,
        horizon: int | str,
        *,
        scenario: Scenarios | None = None,
        held_back: Outbreak | Panel | Mapping[str, Outbreak | Panel] | None = None,
        seed: Seed = None,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw the fit and then the forecast.

        Parameters
        ----------
        horizon : int or str
            A number of rows, or a length of time such as "28d" or "4w".
        scenario : Scenario or list of Scenario, optional
            Changes that start once the data have ended. The plot then has the baseline, the
            scenario, and the time that it is in force.
        held_back : Outbreak, Panel or dict, optional
            Data that go on after the fitted rows, such as the outbreak before `.between(end=...)`
            cut it. Its later rows are drawn over the forecast, as open circles. For several
            outbreaks it is a dict by their names.
        seed : int or numpy.random.Generator, optional
            For the random numbers. By default it is the fit's own, so a call repeats.
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
            added up, and a stratification's name gives each of its levels. By default they are the
            total and up to 24 levels.
        ax : Axes or list of Axes, optional
            One axes for each panel. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> school = datasets.load("influenza_boarding_school_1978")
        >>> so_far = school.between(end="1978-01-28")
        >>> fit = zoo.fit(models.ode(so_far, priors={"gamma": 0.5}, initial={"I": 1}), seed=1)
        >>> figure = fit.plot_forecast(7, held_back=school)
        """
        from zoo.results import figures

        family = self._require("forecast", "given_data", "advance")
        look = look_of(ax, label, color, legend)
        changes, later = self._changes(scenario, family), self._later(held_back, horizon)
        if isinstance(seed, np.random.Generator):  # both forecasts need the same numbers
            seed = int(seed.integers(2**62))
        wanted = {"Baseline": None, "Scenario": changes} if changes else {"Forecast": None}
        futures = {x: self._future(family, horizon, y, False, seed) for x, y in wanted.items()}
        return figures.columns_figure(
            self._plotted(), self._past, look, levels, futures, changes, later
        )

    def _later(self: Any, held_back: Any, horizon: int | str) -> tuple[pd.DataFrame, Any] | None:
        names = list(self._description.families)
        if isinstance(held_back, Mapping) and not isinstance(held_back, Panel):
            require_known("outbreak", held_back, names)
            held_back = held_back.get(self.outbreaks[0])
        elif held_back is not None and len(names) > 1:
            raise InputError(
                "This model has several outbreaks, so say whose rows were held back, as in "
                f"held_back={{{self.outbreaks[0]!r}: data}}."
            )
        if held_back is None:
            return None
        return later_rows(self._require("forecast"), held_back, horizon), held_back

    @in_panels(_rt_panels)
    def plot_rt(
        self: Any,
        *,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw the effective reproduction number over time, against its threshold of 1.

        Parameters
        ----------
        levels : label or list of labels, optional
            The groups of a `Panel` to draw, by default up to 24. Levels that mix have one Rt.
        ax : Axes or list of Axes, optional
            One axes for each panel. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> figure = fit.plot_rt()
        """
        from zoo.results import figures

        look = look_of(ax, label, color, legend)
        if self._is_by_case:
            require_no_levels(levels)
            return self._rt_figure_by_case(look)
        return figures.rt_figure(self.rt(), self._require("give Rt", "dynamics"), look, levels)

    @in_panels(_state_panels)
    def plot_states(
        self: Any,
        *names: str,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw compartments' sizes over time, given the data.

        Parameters
        ----------
        *names : str
            The compartments, by default the infected ones.
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
            added up, and a stratification's name gives each of its levels. By default they are the
            total and up to 24 levels.
        ax : Axes or list of Axes, optional
            One axes for each panel. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> figure = fit.plot_states("S", "I")
        """
        from zoo.results import figures

        shown, look = self._shown_states(names), look_of(ax, label, color, legend)
        return figures.states_figure(
            self.states()[shown], self._require("be plotted", "dynamics"), look, levels
        )

    def _shown_states(self: Any, names: Sequence[str]) -> list[str]:
        declared = plain(self._require("plot its states", "given_data", "dynamics").compartments)
        require_known("compartment", names, declared.names)
        return list(names or declared.roles.infected or declared.names)

    def plot_infectious_periods(
        self: Any,
        *,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw each case's infectious period over the hidden number who are infectious.

        It needs a fit of `models.removal_times` with `method="augmented"`.

        Parameters
        ----------
        ax : list of Axes, optional
            Two axes to draw into. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> fit = zoo.fit(models.removal_times(datasets.load("smallpox_abakaliki_1967")), seed=1)
        >>> figure = fit.plot_infectious_periods()
        """
        from zoo.plots.infectious_periods import infectious_periods_figure

        if "infectious_periods" not in self._require("plot infectious periods").hidden_names:
            raise InputError(
                "This plot needs a fit of models.removal_times with method='augmented'. For "
                "models.individual, each case's times are in fit.hidden('times')."
            )
        periods, look = self.hidden("infectious_periods"), look_of(ax, label, color, legend)
        return infectious_periods_figure(periods, self.states()["I"], look)

    @in_panels(_residual_panels)
    def plot_residuals(
        self: Any,
        *,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw the residuals over time, and their autocorrelation.

        They are normal scores, which are standard normal if the model is right.

        Parameters
        ----------
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
            added up, and a stratification's name gives each of its levels. By default they are the
            total and up to 24 levels.
        ax : Axes or list of Axes, optional
            One axes for each panel. By default a new figure is made.
        label : str, optional
            This fit's name in the legend, for when several fits share the axes.
        color : Matplotlib colour, optional
            This fit's colour. By default each further fit on the same axes takes the next one.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> figure = fit.plot_residuals()
        """
        from zoo.results.residual_figure import level_residual_figure, residual_figure

        family, look, rng = (
            self._plotted(),
            look_of(ax, label, color, legend),
            self._own_generator(),
        )
        if grouping_of(family):
            return level_residual_figure(family, self._past, rng, look, levels)
        require_no_levels(levels)
        return residual_figure(self._fitted_columns(), family.timeline.data, rng, look)
