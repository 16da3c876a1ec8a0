"""The figure of a fit's residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError
from zoo.plots.grid import Block, View, finish, level_panels
from zoo.plots.style import COLOURS, DATA, Look, label_time, panels, plain
from zoo.plots.units import time_name
from zoo.results.goodness import FittedColumn, autocorrelation
from zoo.results.shown_columns import column_blocks, fitted_by_name

_FEWEST = 3  # rows, for an autocorrelation


def _lags(columns: list[FittedColumn]) -> tuple[int, Any]:
    """The rows of the shortest column that has enough, which a survey may not, and its lags."""
    rows = min((len(x.times) for x in columns if len(x.times) >= _FEWEST), default=0)
    if not rows:
        raise InputError("Residuals need a column with at least three observed rows.")
    return rows, np.arange(1, min(20, max(2, rows // 3)) + 1)


def _draw_band(panel: Axes, reach: float) -> None:
    panel.axhspan(-reach, reach, color="0.9", zorder=0, label="95% band if the model is right")
    panel.axhline(0, color=DATA, linewidth=0.8)


def residual_blocks(family: Family, levels: Any) -> list[Block]:
    blocks, shown = column_blocks(family, levels)
    named = [
        x._replace(name=f"Residual of {own[0].columns[0].heading} (normal score)") if own else x
        for x, own in zip(blocks, shown, strict=True)
    ]
    return [*named, Block("Autocorrelation", [View("A dot for each panel above", [])])]


def level_residual_figure(
    family: Family, past: Paths, rng: np.random.Generator, look: Look, levels: Any
) -> Figure:
    blocks, by_name = residual_blocks(family, levels), fitted_by_name(family, past)
    columns = [x.fitted(by_name) for own in column_blocks(family, levels)[1] for x in own]
    rows, lags = _lags([x for x in columns if x])
    figure, axes = level_panels(look.ax, blocks)
    *over_time, by_lag = every = [panel for own in axes for panel in own]
    is_first, colour, data = not by_lag.has_data(), look.colour(every), family.timeline.data
    style: dict[str, Any] = {"color": colour, "label": look.name("Residual", main=True)}
    for panel, column in zip(over_time, columns, strict=True):
        if column:
            scores = column.normal_scores(rng)
            panel.plot(column.times, scores, "o", markersize=2.5 if len(scores) > 5 else 5, **style)
            if len(scores) >= _FEWEST:
                by_lag.plot(lags, autocorrelation(scores, len(lags)), "o", markersize=3, **style)
        # Every panel spans all the rows, however few of them it has.
        panel.plot(data.frame.index[[0, -1]], [0, 0], color=DATA, linewidth=0.8)
        label_time(panel, data.frame.index, time_name(data))
    for panel in every if is_first else ():
        _draw_band(panel, 1.96 / np.sqrt(rows if panel is by_lag else 1))
    by_lag.set_xlabel("Lag (rows)")
    by_lag.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    finish(blocks, axes, look)
    return figure


def residual_figure(
    columns: list[FittedColumn], data: Outbreak, rng: np.random.Generator, look: Look
) -> Figure:
    rows, lags = _lags(columns)
    figure, (over_time, by_lag) = panels(look.ax, 2, height=2.8, sharex=False)
    is_first, alone = not by_lag.containers, look.is_alone(over_time)
    colour = look.colour([over_time])
    for i, column in enumerate(columns):
        scores = column.normal_scores(rng)
        style: dict[str, Any] = {"color": COLOURS[i % len(COLOURS)] if alone else colour}
        label = look.name(plain(column.label), main=len(columns) == 1)
        marker = "o" if alone else "os^vD"[i % 5]
        over_time.plot(column.times, scores, marker, markersize=3.5, label=label, **style)
        if len(scores) >= _FEWEST:
            by_lag.bar(lags, autocorrelation(scores, len(lags)), **style)
    _side_by_side(by_lag)
    if is_first:
        for panel, reach in ((over_time, 1.96), (by_lag, 1.96 / np.sqrt(rows))):
            _draw_band(panel, reach)
    over_time.set_ylabel("Residual (normal score)")
    label_time(over_time, columns[0].times, time_name(data))
    by_lag.set(xlabel="Lag (rows)", ylabel="Autocorrelation")
    by_lag.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    look.show_legend(over_time)
    return figure


def _side_by_side(panel: Axes) -> None:
    """Share each lag among its bars, which may be those of an earlier fit too."""
    width = 0.7 / len(panel.containers)
    for i, bars in enumerate(panel.containers):
        for lag, bar in enumerate(bars, 1):
            bar.set(x=lag - 0.35 + i * width, width=width)
