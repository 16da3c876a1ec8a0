"""The methods of a `Fit` that give its final size, as draws and as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from zoo.arrays import Floats, Seed
from zoo.building.paths import Paths
from zoo.data.dates import Moment
from zoo.errors import InputError, is_number, warn
from zoo.observation.incomplete import as_reported
from zoo.plots.units import by_when
from zoo.results.changes import Changes
from zoo.results.counting import Counting
from zoo.results.final_size import (
    ENDLESS_CURVE,
    final_sizes,
    is_endless,
    own_sizes,
    size_attributes,
    stopping_time,
)
from zoo.results.fit_plots import look_of, require_no_levels
from zoo.results.forecast import warn_of_known_curves
from zoo.results.level_sizes import LevelCounting, counting_for
from zoo.results.outbreaks import in_panels, joined, stacked
from zoo.results.scenario import Scenarios
from zoo.results.size_checks import Total, level_totals, observed_total, warn_of_too_many

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look


def _size_panels(fit: Any, of: str | None = None, levels: Any = None, **_: Any) -> int:
    from zoo.results.level_size_figure import size_block

    if fit._is_by_case:
        return 1
    counting = counting_for(fit._require("give a final size", "dynamics"), of)
    return len(size_block(counting, levels).views) if isinstance(counting, LevelCounting) else 1


class FitSizes:
    """How many cases there will be in the end, or by a date."""

    @joined(stacked)
    def final_size(
        self: Any,
        *,
        of: str | None = None,
        replicate: bool = False,
        until: Moment | None = None,
        scenario: Scenarios | None = None,
        seed: Seed = None,
    ) -> xr.DataArray:
        """Predict the number of cases once the outbreak has ended.

        Any cases that are known to have come before the first row are included.

        Parameters
        ----------
        of : {"reports", "infections"}, optional
            "reports" is the counts so far plus the predicted reports, for blank rows too.
            "infections" is everyone ever infected. The default is reports where the data count
            `cases`, and infections otherwise.
        replicate : bool, default False
            Whether to run the outbreak again from time 0, instead of going on from the data.
        until : date or float, optional
            Stops the count at the start of this day, or at this model time. Give it where the
            outbreak may never end, as with births, lost immunity or a curve that wanders.
        scenario : Scenario or list of Scenario, optional
            Changes that start once the data have ended.
        seed : int or numpy.random.Generator, optional
            For the random numbers. By default it is the fit's own, so a call repeats.

        Returns
        -------
        xarray.DataArray
            The sizes over (`chain`, `draw`). Its `attrs` say what was counted, and until when. With
            levels or groups it is by those, so add them up for the total.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.final_size(of="infections").quantile([0.05, 0.5, 0.95])
        """
        if self._is_by_case and scenario is None:
            return self._sizes_by_case(of, replicate, until, seed)
        counting, stop = self._to_count(of, until)
        family = counting.family
        sizes = self._sizes(counting, replicate, stop, self._changes(scenario, family), seed)
        is_of_reports = isinstance(counting, Counting) and counting.column
        if replicate and is_of_reports and "given_data" not in family.lacks:
            warn_of_too_many(counting, sizes.values.ravel(), self._past)
        return sizes

    def _to_count(
        self: Any, of: str | None, until: Moment | None
    ) -> tuple[Counting | LevelCounting, float]:
        """What to count and the model time at which to stop, with any warning against that."""
        family = self._require("give a final size", "dynamics")
        counting, stop = counting_for(family, of), stopping_time(family, until)
        if is_endless(family, until):
            warn(ENDLESS_CURVE)
        warn_of_known_curves(family, stop)
        return counting, stop

    def _sizes(
        self: Any,
        counting: Counting | LevelCounting,
        replicate: bool,
        stop: float,
        changes: Changes | None,
        seed: Seed,
    ) -> xr.DataArray:
        family, rng = counting.family, self._generator(seed)

        def start() -> Paths:
            family.require("replicate" if replicate else "given_data")
            return self._primed(family.replicate(self._draws, rng)) if replicate else self._past

        sizes: Floats | None
        if isinstance(counting, LevelCounting):
            total, levels = counting.total, counting.levels
            sizes = counting.sizes(start(), not replicate, stop, changes, rng)
        else:
            total, levels, is_to_the_end = counting, None, stop == np.inf and changes is None
            sizes = own_sizes(counting, self._draws, replicate, rng) if is_to_the_end else None
            if sizes is None:
                sizes = final_sizes(counting, start(), not replicate, stop, changes, rng)
        about = size_attributes(total.of, total.unit, by_when(family.timeline, stop))
        return self._by_chain(sizes, levels=levels).rename("final_size").assign_attrs(about)

    @in_panels(_size_panels)
    def plot_final_size(
        self: Any,
        *,
        of: str | None = None,
        until: Moment | None = None,
        observed: float | None = None,
        seed: Seed = None,
        levels: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        legend: bool = True,
    ) -> Figure:
        """Draw the final size given the data, and if the outbreak were run again from time 0.

        Where the data add up to a total, it is marked, and the runs are added up over the same
        rows. A bar that would flatten the rest is cut off, and a note beside it gives its share.

        Parameters
        ----------
        of : {"reports", "infections"}, optional
            What is counted, as in `final_size`.
        until : date or float, optional
            When the count stops. By default, when the outbreak has ended.
        observed : float, optional
            A final size that you know from elsewhere, to mark instead. The runs then go on as far
            as the final size does. With levels, it is that of everybody together.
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
        Going on from the example of `zoo.Fit`:

        >>> figure = fit.plot_final_size(observed=512)
        """
        if observed is not None and not (is_number(observed) and 0 <= observed < np.inf):
            raise InputError(f"observed is {observed!r}. Give the number of cases that there were.")
        look = look_of(ax, label, color, legend)
        if self._is_by_case:
            require_no_levels(levels)
            return self._size_figure_by_case(of, until, observed, seed, look)
        counting, stop = self._to_count(of, until)
        given = self._sizes(counting, False, stop, None, seed)
        if isinstance(counting, LevelCounting):
            return self._level_size_figure(counting, stop, given, seed, look, levels, observed)
        require_no_levels(levels)
        total = self._total(counting, stop, seed) if observed is None else Total(observed)
        return self._size_figure(counting, stop, given, total, seed, look)

    def _level_size_figure(
        self: Any,
        counting: LevelCounting,
        stop: float,
        given: xr.DataArray,
        seed: Seed,
        look: Look,
        levels: Any,
        observed: float | None,
    ) -> Figure:
        from zoo.results.level_size_figure import level_size_figure, size_block

        family, panels, totals = counting.family, size_block(counting, levels), []
        reruns = "replicate" not in family.lacks
        if observed is None and counting.total.column:
            rng = self._generator(seed)
            run = family.replicate(self._draws, rng) if reruns else None
            run = run and as_reported(family.columns, run, rng)
            totals = level_totals(counting, run, stop)
        if not totals:
            again = self._sizes(counting, True, stop, None, seed) if reruns else given
            each = again.values.reshape(-1, len(counting.pairs)).T
            totals = [Total(np.nan, again=x if reruns else None) for x in each]
        return level_size_figure(counting, panels, given, totals, observed, self._past, look)

    def _total(self: Any, counting: Counting, stop: float, seed: Seed) -> Total | None:
        past = None if "given_data" in counting.family.lacks else self._past
        return observed_total(counting, past, self._draws, stop, self._generator(seed))

    def _size_figure(
        self: Any,
        counting: Counting,
        stop: float,
        given: xr.DataArray,
        total: Total | None,
        seed: Seed,
        look: Look,
    ) -> Figure:
        from zoo.plots.size_histograms import size_figure

        family, again = counting.family, total.again if total else None
        if not (total and total.when) and "replicate" not in family.lacks:
            again = self._sizes(counting, True, stop, None, seed).values.ravel()
        limit = np.inf if "given_data" in family.lacks else np.median(counting.at_risk(self._past))
        seen, when = (total.observed, total.when) if total else (None, "")
        return size_figure(given, again, seen, when, float(limit), look)
