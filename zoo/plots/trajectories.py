"""The result of `zoo.simulate`, against time and in the phase plane."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from zoo.arrays import Floats
from zoo.data.levels import Levels
from zoo.errors import InputError, require_known, whole_number
from zoo.plots.grid import block, finish, level_panels
from zoo.plots.style import (
    COLOURS,
    DATA,
    Look,
    draw_bands,
    label_time,
    legend_beside,
    panels,
    plain,
)

_LINE_STYLES: tuple[Any, ...] = ("-", "--", ":")


def _require_runs(runs: object) -> None:
    if not isinstance(runs, xr.Dataset) or "time" not in runs.dims:
        raise InputError(f"runs is a {type(runs).__name__}. Give the result of zoo.simulate.")


def _levels(runs: xr.Dataset, name: str) -> Levels | None:
    """Their dimensions come after time."""
    require_known("variable", [name], map(str, runs.data_vars))
    after = itertools.dropwhile(lambda dim: dim != "time", map(str, runs[name].dims))
    dims = tuple(x for x in after if x not in ("time", "run", "chain", "draw"))
    return Levels(dims, tuple(tuple(runs[x].values.tolist()) for x in dims)) if dims else None


def _paths(runs: xr.Dataset, name: str, places: Any = slice(None)) -> Floats:
    """Over (run, time), added up over the levels at these places."""
    levels = _levels(runs, name)
    values = runs[name].transpose(..., "time", *(levels.dims if levels else ())).to_numpy()
    return values.reshape(-1, runs.sizes["time"], len(levels or [0]))[..., places].sum(axis=-1)


def plot_runs(
    runs: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    paths: int = 0,
    levels: Any = None,
    ax: Any = None,
) -> Figure:
    """Draw simulated runs over time, as a median with 50% and 90% bands.

    One run is drawn as it is.

    Parameters
    ----------
    runs : xarray.Dataset
        What `zoo.simulate` returned.
    variables : str or list of str, optional
        The compartments or flows to draw, by default all the compartments.
    paths : int, default 0
        How many of the first runs to add as thin lines.
    levels : label or list of labels, optional
        With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
        added up, and a stratification's name gives each of its levels. By default they are the
        total and up to 24 levels.
    ax : Axes or list of Axes, optional
        One axes for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> rates, start = {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}
    >>> runs = zoo.simulate(models.SIR, rates, start, range(61), method="gillespie", runs=200)
    >>> figure = zoo.plots.plot_runs(runs, "I", paths=5)
    """
    _require_runs(runs)
    paths = whole_number("paths", paths, least=0)
    sizes = np.atleast_1d(runs.attrs.get("compartments", list(runs.data_vars))).tolist()
    if variables is None:
        variables = [name for name in sizes if name in runs] or [*map(str, runs.data_vars)]
    names = [variables] if isinstance(variables, str) else list(variables)
    found = {_levels(runs, name) for name in names}
    if len(found) > 1:
        raise InputError("These variables have different levels. Draw them one at a time.")
    unit = "People" if set(names) & set(sizes) else "People since the time before"
    each, times = block(unit, next(iter(found), None), levels), runs["time"].to_numpy()
    if not any(found):
        figure, (axes,) = panels(ax, height=3.8)
        keys, title = _draw_runs(axes, times, {name: _paths(runs, name) for name in names}, paths)
        if title:
            axes.set_title(title, loc="left")
        legend_beside(axes, ax is None, keys)
        axes.set_ylabel(unit)
        return figure
    figure, (grid,) = level_panels(ax, [each])
    legends = [
        _draw_runs(axes, times, {x: _paths(runs, x, view.places) for x in names}, paths)
        for view, axes in zip(each.views, grid, strict=True)
    ]
    keys, title = max(legends, key=lambda legend: len(legend[0]))
    for axes in grid:
        axes.yaxis.set_major_formatter("{x:,.10g}")
    finish([each], [grid], Look(ax, legend=False))
    if ax is None:
        figure.legend(handles=keys, loc="outside upper center", ncols=6, frameon=False, title=title)
    else:
        legend_beside(grid[0], False, keys)
    return figure


def _draw_runs(
    axes: Axes, times: Any, drawn: dict[str, Floats], paths: int
) -> tuple[list[Any], str]:
    """It gives the legend's keys, and a title."""
    keys: list[Any] = []
    varied = 0
    looks = itertools.cycle(itertools.product(_LINE_STYLES, COLOURS))
    for (name, samples), (style, colour) in zip(drawn.items(), looks, strict=False):
        if np.ptp(samples, axis=0).any():
            draw_bands(axes, times, samples, colour, plain(name))
            axes.lines[-1].set_linestyle(style)
            varied = len(samples)
        else:
            axes.plot(times, samples[0], style, color=colour, label=plain(name))
        for path in samples[:paths]:
            axes.plot(times, path, color=colour, linewidth=0.5, alpha=0.5)
        keys.append(Line2D([], [], color=colour, linestyle=style, label=plain(name)))
    if varied:
        keys += [
            Patch(color=COLOURS[-1], alpha=alpha, linewidth=0, label=f"{width}% of runs")
            for width, alpha in ((50, 0.45), (90, 0.15))
        ]
    axes.set_ylim(bottom=0)
    label_time(axes, times)
    return keys, f"Median of {varied:,} runs" if varied else ""


def plot_phase_plane(
    runs: xr.Dataset, x: str = "S", y: str = "I", *, paths: int = 30, ax: Any = None
) -> Figure:
    """Draw one variable of simulated runs against another, with where they start and end.

    Any levels are added up. For one of them, give something like `runs.sel(age="65+")`.

    Parameters
    ----------
    runs : xarray.Dataset
        What `zoo.simulate` returned.
    x : str, default "S"
        The variable on the horizontal axis.
    y : str, default "I"
        The variable on the vertical axis.
    paths : int, default 30
        How many of the first runs to draw.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> runs = zoo.simulate(models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, range(61))
    >>> figure = zoo.plots.plot_phase_plane(runs)
    """
    _require_runs(runs)
    paths = whole_number("paths", paths)
    across, up = _paths(runs, x)[:paths], _paths(runs, y)[:paths]
    figure, (axes,) = panels(ax, height=4.4)
    several = len(across) > 1
    axes.plot(
        across.T, up.T, color=COLOURS[0], linewidth=0.7 if several else 1.5, alpha=1 - several / 2
    )
    axes.plot(across[:, 0], up[:, 0], "o", color=DATA, label="Start", clip_on=False, zorder=4)
    axes.plot(across[:, -1], up[:, -1], "s", color=COLOURS[1], ms=4, label="End", clip_on=False)
    if several:
        axes.set_title(f"{len(across):,} runs", loc="left")
    axes.set(xlabel=f"{plain(x)} (people)", ylabel=f"{plain(y)} (people)")
    legend_beside(axes, ax is None)
    return figure
