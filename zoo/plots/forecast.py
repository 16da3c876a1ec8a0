"""A forecast as a fan, after the rows that led up to it."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from zoo.arrays import Floats
from zoo.data.levels import as_label, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.repairs import is_size
from zoo.errors import InputError, require_known, whole_number
from zoo.plots.grid import MAX_PANELS, Block, View, finish, level_panels
from zoo.plots.style import (
    COLOURS,
    DATA,
    Look,
    draw_bands,
    from_zero,
    label_time,
    panels,
    plain,
    shade_incomplete,
)
from zoo.plots.units import per_row, time_name

_OF_DRAWS = ("chain", "draw", "time")
_MIN_SHOWN, _HORIZONS_SHOWN = 26, 4


class Series(NamedTuple):
    """One column of one group. With no groups, `group` and `title` are empty."""

    column: str
    group: str
    title: str
    data: Outbreak
    times: pd.Index
    draws: Floats  # over (draw, time)
    is_flow: bool
    name: str  # what a reader calls the column

    @property
    def unit(self) -> str:
        return f"{self.name} {per_row(self.data) if self.is_flow else '(people)'}"


def plot_forecast(
    forecast: xr.Dataset,
    data: Outbreak | Panel,
    *,
    rows: int | None = None,
    levels: Any = None,
    ax: Any = None,
) -> Figure:
    """Draw a forecast's median with 50% and 90% bands, after the last rows of the data.

    Rows that are not all reported yet are shaded. If the data go on into the forecast, those rows
    are open circles.

    Parameters
    ----------
    forecast : xarray.Dataset
        What `zoo.forecast` or `Fit.forecast` returned. For one column, give `forecast[["cases"]]`.
    data : Outbreak or Panel
        The data that it was made from, or a later version of them.
    rows : int, optional
        How many rows to show before the forecast. By default they are four times as many as it
        has, and at least 26.
    levels : label or list of labels, optional
        With groups, those to draw, such as ["North", "South"]. By default they are the first 24.
    ax : Axes or list of Axes, optional
        One axes for each column of each group. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> weeks = datasets.load("covid_ecuador_weekly_2020_2023").between("2022-09-01", "2023-02-05")
    >>> so_far = weeks.between(end="2023-01-08")
    >>> figure = zoo.plots.plot_forecast(zoo.forecast(so_far, 4, seed=1), weeks)
    """
    every, note = series_of(forecast, data), ""
    groups = list(dict.fromkeys(x.group for x in every))
    if levels is not None:
        if not isinstance(data, Panel):
            raise InputError(f"levels is {levels!r}, but there are no groups here. Leave it out.")
        is_label = isinstance(levels, tuple) and isinstance(next(iter(data)), tuple)
        is_one = is_label or isinstance(levels, str) or not np.iterable(levels)
        wanted = list(dict.fromkeys(spelt(as_label(x)) for x in ([levels] if is_one else levels)))
        require_known("group", wanted, groups)
        if not 0 < len(groups := wanted) <= MAX_PANELS:
            raise InputError(f"levels has {len(groups):,} groups. Give from 1 to {MAX_PANELS}.")
    elif len(groups) > MAX_PANELS:
        note = f"The first {MAX_PANELS} of {len(groups):,}. Choose others with levels="
    shown = [x for group in groups[:MAX_PANELS] for x in every if x.group == group]
    return forecast_figure(shown, None if rows is None else whole_number("rows", rows), ax, note)


def series_of(forecast: xr.Dataset, data: Outbreak | Panel) -> list[Series]:
    """Each series that is in both, and has draws."""
    if not (isinstance(forecast, xr.Dataset) and isinstance(data, Outbreak | Panel)):
        raise InputError("Give the result of zoo.forecast, and then its Outbreak or Panel.")
    groups = {spelt(x): y for x, y in data.items()} if isinstance(data, Panel) else {"": data}
    found = []
    for name, draws in forecast.data_vars.items():
        if not set(_OF_DRAWS) <= set(draws.dims):
            continue
        dims = [x for x in draws.dims if x not in _OF_DRAWS]
        values, times = draws.transpose(*dims, *_OF_DRAWS).to_numpy(), draws.indexes["time"]
        labels = [draws[x].values.tolist() for x in dims]
        is_flow = draws.attrs.get("counts", "size" if is_size(str(name)) else "flow") != "size"
        for place in np.ndindex(values.shape[:-3]):
            group = spelt(tuple(x[i] for x, i in zip(labels, place, strict=True)))
            own, paths = groups.get(group), values[place].reshape(-1, len(times))
            matches = own is not None and name in own.frame and np.isfinite(paths).all()
            if own is not None and matches and own.dated == (times.dtype.kind == "M"):
                found.append(Series(str(name), group, group, own, times, paths, is_flow, str(name)))
    if not found:
        raise InputError(
            "The forecast has no draws of any column and group of these data. Give the draws "
            "themselves, with the data that they were made from."
        )
    return found


def forecast_figure(
    series: Sequence[Series], rows: int | None = None, ax: Any = None, note: str = ""
) -> Figure:
    if not any(x.group for x in series):
        figure, axes = panels(ax, len(series))
        for panel, one in zip(axes, series, strict=True):
            draw_forecast(panel, one, rows)
        Look(ax).show_legend(axes[0], columns=6 if len(axes[0].lines) < 3 else 3)
        return figure
    columns = [[x for x in series if x.unit == y] for y in dict.fromkeys(x.unit for x in series)]
    blocks = [Block(own[0].unit, [View(x.title, []) for x in own], note) for own in columns]
    figure, grids = level_panels(ax, blocks)
    for grid, own in zip(grids, columns, strict=True):
        for panel, one in zip(grid, own, strict=True):
            draw_forecast(panel, one, rows, size=2)
    finish(blocks, grids, Look(ax))
    return figure


def draw_forecast(panel: Axes, one: Series, rows: int | None = None, size: float = 3.5) -> None:
    counts = one.data.frame[one.column].loc[: one.times[-1]]
    past = counts[counts.index < one.times[0]]
    past = past.tail(rows or max(_MIN_SHOWN, _HORIZONS_SHOWN * len(one.times)))
    later = counts[counts.index >= one.times[0]].dropna()
    panel.plot(past.index, past, "o-", color=DATA, markersize=size, linewidth=0.5, label="Data")
    draw_bands(panel, one.times.values, one.draws, COLOURS[0], "Forecast")
    if len(later):
        style: dict[str, Any] = {"color": DATA, "markersize": size + 1, "markerfacecolor": "white"}
        panel.plot(later.index, later, "o", label="What happened", **style)
    first = one.data.incomplete_from
    if first is not None and len(counts) > 1 and first <= counts.index[-1]:
        half = (counts.index[-1] - counts.index[-2]) / 2
        start = max([first, *past.index[:1]])
        shade_incomplete(panel, start - half, counts.index[-1] + half)
    from_zero(panel)
    # A band's far end would flatten the counts.
    seen = pd.concat([past, later]).fillna(0).to_numpy()
    upper, highest = np.quantile(one.draws, [0.75, 0.95], axis=0).max(axis=1)
    top = 2 * max(seen.max(initial=0), upper)
    if 0 < top < highest:
        panel.set_ylim(0, top)
        where: dict[str, Any] = {"ha": "right", "va": "top", "transform": panel.transAxes}
        panel.text(0.98, 1, f"Band reaches {highest:,.0f}", size="x-small", **where)
    is_whole = not (seen % 1).any()
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=is_whole, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    panel.set_ylabel(plain(textwrap.fill(one.unit, 28)))
    label_time(panel, one.times, time_name(one.data))
