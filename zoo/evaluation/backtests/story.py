"""What `zoo.sequential` returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.data.outbreak import Outbreak
from zoo.data.panel import flattened
from zoo.errors import InputError
from zoo.markup import card
from zoo.plots.estimates import written
from zoo.plots.past_forecasts import MAX_PANELS
from zoo.plots.sequence import draw_estimates, draw_forecast
from zoo.plots.style import grid_of_panels, new_figure, panels_in

_ACROSS, _MAX_SHOWN = 3, 12


@dataclass(frozen=True, eq=False, repr=False)
class Story:
    """A model's answers at each cut-off, which `zoo.sequential` returns.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each cut-off. It has each quantity's median and 90% interval, as `R0`, `R0_q5` and
        `R0_q95`, then the fit's `problems` and a `note` on any blank.
    draws : xarray.Dataset
        Each quantity over (`cutoff`, `chain`, `draw`).
    forecasts : pandas.DataFrame
        The quantiles `q5` to `q95`, by `cutoff`, `column` and `time`.
    failures : dict
        The reason for each cut-off that has no fit.

    Examples
    --------
    Going on from the example of `zoo.sequential`:

    >>> (story.draws["Rt"] > 1).mean(("chain", "draw"))  # the chance that it was still growing
    """

    table: pd.DataFrame
    draws: xr.Dataset
    forecasts: pd.DataFrame
    failures: dict[str, str]
    _data: Outbreak
    _total: float | None  # of what the final size counts, in all the data
    #: The counts as they stood at each cut-off, if they were revised later.
    _then: Mapping[Any, pd.DataFrame] = field(default_factory=dict)

    def plot(self) -> Figure:
        """Draw the forecasts from the first, middle and last cut-off, over all the estimates.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.sequential`:

        >>> figure = story.plot()
        """
        cutoffs = self.forecasts["cutoff"].unique()
        if not len(cutoffs) or not self.draws:
            return self.plot_forecasts() if len(cutoffs) else self.plot_estimates()
        shown, across = self._each_forecast(_ACROSS), min(len(cutoffs), _ACROSS)
        heights = [0.3 + 2.3 * math.ceil(len(shown) / across)]
        heights.append(0.3 + 2.1 * math.ceil(len(self.draws) / _ACROSS))
        figure = new_figure(sum(heights))
        grid = figure.add_gridspec(2, height_ratios=heights)
        above, below = (figure.add_subfigure(grid[row]) for row in (0, 1))
        self._draw_forecasts(panels_in(above, len(shown), across), shown, above)
        self._draw_estimates(panels_in(below, len(self.draws), _ACROSS), below)
        return figure

    def plot_forecasts(self, *, ax: Any = None) -> Figure:
        """Draw the forecasts of up to 12 cut-offs, each over the data.

        Parameters
        ----------
        ax : list of Axes, optional
            One axes for each column and cut-off. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.sequential`:

        >>> figure = story.plot_forecasts()
        """
        if self.forecasts.empty:
            raise InputError("This model makes no forecasts. Use plot_estimates().")
        shown = self._each_forecast(_MAX_SHOWN)
        figure, axes = grid_of_panels(ax, len(shown), height=2.3)
        self._draw_forecasts(axes, shown, figure if ax is None else None)
        return figure

    def plot_estimates(self, *, ax: Any = None) -> Figure:
        """Draw each quantity's median and its 50% and 90% intervals, by cut-off.

        Parameters
        ----------
        ax : list of Axes, optional
            One axes for each quantity. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.sequential`:

        >>> figure = story.plot_estimates()
        """
        if not self.draws:
            raise InputError("The model gave none of these quantities. Use plot_forecasts().")
        figure, axes = grid_of_panels(ax, len(self.draws), height=2.1)
        self._draw_estimates(axes, figure if ax is None else None)
        return figure

    def _each_forecast(self, most: int) -> list[pd.DataFrame]:
        cutoffs = self.forecasts["cutoff"].unique()
        spread = cutoffs[np.linspace(0, len(cutoffs) - 1, most).round().astype(int)]
        chosen = self.forecasts[self.forecasts["cutoff"].isin(spread)]
        shown = [rows for _, rows in flattened(chosen).groupby(["column", "cutoff"])]
        if "group" in chosen and len(shown) > MAX_PANELS:
            raise InputError(
                f"These groups and cut-offs would need {len(shown):,} panels, and a plot can have "
                f"{MAX_PANELS}. Use plot_estimates(), or draw some of the rows of .forecasts."
            )
        return shown

    def _draw_forecasts(self, axes: Any, shown: list[pd.DataFrame], own: Any) -> None:
        for panel, rows in zip(axes, shown, strict=True):
            draw_forecast(panel, self._data, rows, self._then.get(rows["cutoff"].iloc[0]))
        if own is not None:
            entries = axes[0].get_legend_handles_labels()
            own.legend(*entries, loc="outside upper center", ncols=5, frameon=False, fontsize=9)

    def _draw_estimates(self, axes: Any, own: Any) -> None:
        marks = {} if self._total is None else {"final_size": self._total}
        draw_estimates(axes, self.draws, self._data, marks)
        if own is not None:
            own.suptitle("Medians, with 50% and 90% intervals", fontsize="medium")

    def summary(self) -> pd.DataFrame:
        """Write the table as a paper would print it.

        Returns
        -------
        pandas.DataFrame
            Each median and 90% interval as text, like "3.7 (3.2 to 4.4)".

        Examples
        --------
        Going on from the example of `zoo.sequential`:

        >>> story.summary()["R0"]
        """
        return written(self.table, list(map(str, self.draws)))

    def __repr__(self) -> str:
        return "\n".join(["Medians and 90% intervals", self.summary().to_string(), *self._key])

    @property
    def _key(self) -> list[str]:
        meanings = {name: x.attrs["long_name"] for name, x in self.draws.items()}
        return [f"{name}: {words}" for name, words in meanings.items() if name != words]

    def _repr_html_(self) -> str:
        return card("Medians and 90% intervals", self.summary().to_html(border=0), self._key)
