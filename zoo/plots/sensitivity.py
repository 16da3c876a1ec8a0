"""How far priors and data pull each estimate."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from zoo.errors import InputError
from zoo.plots.style import COLOURS, DATA, NotebookFigure, panels, plain

MAX_ESTIMATES = 60
_DARKEST = 0.3  # the sensitivity that gets a colour's full strength


def plot_pulls(
    by_prior: pd.DataFrame, together: pd.DataFrame, threshold: float, ax: Any = None
) -> Figure:
    """A cell for each estimate and each prior, then for all priors and for the data."""
    _require_room(max(by_prior.shape))
    figure, (axes,) = panels(ax)
    rows, gap = len(by_prior), by_prior.shape[1]
    places = np.append(np.arange(gap), gap + 0.4 + np.arange(together.shape[1]))
    if ax is None:
        figure.set_size_inches(max(6, 2.2 + 0.55 * len(places)), 1.9 + 0.34 * rows)
    columns = [*by_prior.items(), *together.items()]
    for place, (name, values) in zip(places, columns, strict=True):
        colour = COLOURS[0] if name == "The data" and place > gap else COLOURS[1]
        shades = LinearSegmentedColormap.from_list("", ["white", colour])
        for row, x in enumerate(values):
            matters = x >= threshold
            fill = shades(0.25 + 0.75 * min(x / _DARKEST, 1)) if matters else "#f4f4f4"
            axes.barh(row, 0.94, 0.92, left=place - 0.47, color=fill)
            ink = "white" if x > 0.7 * _DARKEST else DATA if matters else "#666666"
            weight = "bold" if matters else "normal"
            text = f"{x:.3f}" if x < 1 else f"{x:.2f}"
            axes.text(
                place, row, text, ha="center", va="center", size=8.5, weight=weight, color=ink
            )
    names = [plain(str(name)) for name, _ in columns]
    axes.set_xticks(places, names, rotation=40, ha="left", rotation_mode="anchor")
    axes.set_yticks(range(rows), [plain(name) for name in by_prior.index])
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set(xlim=(places[0] - 0.5, places[-1] + 0.5), ylim=(rows - 0.5, -0.5), ylabel="Estimate")
    axes.set_xlabel(
        f"Sensitivity to each prior, to all of them and to the data\n(coloured from {threshold})"
    )
    return figure


def plot_intervals(table: pd.DataFrame, ax: Any = None) -> Figure:
    """A panel for each estimate, with its median and 90% interval in each setting."""
    names, settings = (list(table.index.unique(level)) for level in (0, 1))
    _require_room(len(names))
    figure, grid = _grid(len(names), len(settings)) if ax is None else panels(ax, len(names))
    labels = [plain(textwrap.shorten(x, 40, placeholder="…") if " " in x else x) for x in settings]
    for number, (axes, name) in enumerate(zip(grid, names, strict=True)):
        rows = table.xs(name)
        axes.axvspan(*rows.iloc[0][["q5", "q95"]], color=DATA, alpha=0.07, linewidth=0)
        axes.use_sticky_edges = False
        for place, (_, row) in enumerate(rows.iterrows()):
            colour = COLOURS[(place - 1) % len(COLOURS)] if place else DATA
            axes.hlines(place, row["q5"], row["q95"], colour, linewidth=2)
            axes.plot(row["q50"], place, "o", color=colour)
        is_left = ax is not None or number % 2 == 0
        axes.set_yticks(range(len(settings)), labels if is_left else [""] * len(labels))
        axes.set_ylim(len(settings) - 0.4, -0.6)
        axes.set_title(plain(name), loc="left", size="medium")
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(axis="y", length=0)
    if ax is None:
        figure.supxlabel("Medians and 90% intervals. The band is the fit's own.", size="medium")
    return figure


def _grid(count: int, settings: int) -> tuple[Figure, list[Axes]]:
    """Panels in two columns."""
    rows = -(-count // 2)
    figure, grid = plt.subplots(
        rows,
        min(count, 2),
        figsize=(7, 0.4 + rows * (0.7 + 0.22 * settings)),
        squeeze=False,
        layout="constrained",
        FigureClass=NotebookFigure if "inline" in plt.get_backend() else Figure,
    )
    for axes in grid.flat:
        axes.spines[["top", "right", "left"]].set_visible(False)
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, list(grid.flat[:count])


def _require_room(count: int) -> None:
    if count > MAX_ESTIMATES:
        raise InputError(
            f"This plot would have {count} estimates or priors, and the limit is {MAX_ESTIMATES}. "
            "Choose some with quantities= or priors=."
        )
