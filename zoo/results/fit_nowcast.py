"""The methods of a `Fit` that say what its recent rows will come to, once all reports are in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from zoo.arrays import Floats, Seed
from zoo.building.family import Family
from zoo.errors import InputError, whole_number
from zoo.results.checks.unheeded import unheeded_rows
from zoo.results.fit_plots import column_panels, look_of
from zoo.results.labelling import columns_by_chain
from zoo.results.outbreaks import in_panels, joined, merged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_SHOWN = 28  # rows


def _rows_to_show(family: Family, eventual: dict[str, Floats]) -> int:
    """Twice the rows that may still change, so that complete ones stand beside them."""
    table = family.observed
    gaps = [np.abs(x - table[name].to_numpy()).max(axis=0) for name, x in eventual.items()]
    changing = np.flatnonzero((np.array(gaps) > 0).any(axis=0))
    return max(2 * (len(table) - changing[0]), _MIN_SHOWN) if len(changing) else len(table)


class FitNowcast:
    """What has happened, and has not yet been reported."""

    @joined(merged)
    def nowcast(self: Any, *, seed: Seed = None) -> xr.Dataset:
        """Predict what each row will come to, once all its reports are in.

        A complete row keeps its count, and a blank one stays blank. An incomplete row has what has
        been reported so far, plus a draw of what is still to come.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            For the random numbers. By default it is the fit's own, so a call repeats.

        Returns
        -------
        xarray.Dataset
            Each column over (`chain`, `draw`, `time`), and over its groups if it has any.

        Examples
        --------
        Going on from the example of `zoo.Fit`, whose rows are all complete:

        >>> fit.nowcast()["I"].quantile([0.05, 0.5, 0.95], ("chain", "draw"))
        """
        family, eventual = self._eventual(seed)
        times = family.timeline.data.frame.index
        columns = [x for x in family.columns if x.name in eventual]
        return xr.Dataset(columns_by_chain(family, columns, eventual, self._posterior, times))

    def _eventual(self: Any, seed: Seed) -> tuple[Family, dict[str, Floats]]:
        family: Family = self._require("give a nowcast")
        if type(family).nowcast is Family.nowcast:
            family.require("given_data")
            self._plotted()
        if unheeded := unheeded_rows(family):
            raise InputError(
                f"The last rows of {next(iter(unheeded))!r} are incomplete, and it is not observed "
                "with zoo.observe, so this model can't say what they will come to. Observe it that "
                "way, or use models.nowcast."
            )
        past = None if "given_data" in family.lacks else self._past
        return family, family.nowcast(self._draws, past, self._generator(seed))

    @in_panels(column_panels)
    def plot_nowcast(
        self: Any,
        *,
        rows: int | None = None,
        seed: Seed = None,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw the recent rows as they stand, with bands for what they will come to.

        Parameters
        ----------
        rows : int, optional
            How many of the last rows to draw. By default it is twice the number that may still
            change, and at least 28.
        seed : int or numpy.random.Generator, optional
            For the random numbers. By default it is the fit's own, so a call repeats.
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. By default they
            are the total and up to 24 levels.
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

        >>> figure = fit.plot_nowcast()
        """
        from zoo.results.figures import nowcast_figure

        look, (family, eventual) = look_of(ax, label, color, legend), self._eventual(seed)
        shown = _rows_to_show(family, eventual) if rows is None else whole_number("rows", rows)
        return nowcast_figure(family, eventual, shown, look, levels)
