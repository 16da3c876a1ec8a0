"""Simulated data beside the real ones that they imitate."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from zoo.data.events import Events
from zoo.data.levels import Levels
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.plots.grid import block, finish, level_panels
from zoo.plots.style import COLOURS, DATA, Look, from_zero, label_time, panels, plain


def plot_simulated(simulated: Outbreak | Panel | Events, real: Outbreak | Panel | Events) -> Figure:
    """A panel for each simulated column."""
    if isinstance(simulated, Panel) or isinstance(real, Panel):
        return _plot_groups(simulated, real)
    ours, theirs = _table(simulated), _table(real)
    figure, axes = panels(None, len(ours.columns), height=2.6)
    for ax, name in zip(axes, ours, strict=True):
        if name in theirs:
            ax.plot(theirs[name], "o", color=DATA, markersize=3, alpha=0.5, label="Real")
        ax.plot(ours[name].dropna(), ".-", color=COLOURS[0], label="Simulated")
        ax.set_ylabel(plain(name))
        from_zero(ax)
    Look().show_legend(axes[0])
    label_time(axes[-1], ours.index)
    return figure


def _plot_groups(simulated: Any, real: Any) -> Figure:
    """Only `cases` and `deaths` have a total, since another column may be a share."""
    ours, theirs = simulated.frame, real.frame.reindex(columns=simulated.frame.columns)
    tables = {name: (ours[name], theirs[name]) for name in ours.columns.unique("column")}
    blocks = [
        block(name, Levels(("group",), (tuple(own),)), adds=name in ("cases", "deaths"))
        for name, (own, _) in tables.items()
    ]
    figure, axes = level_panels(None, blocks)
    for each, grid, pair in zip(blocks, axes, tables.values(), strict=True):
        for view, ax in zip(each.views, grid, strict=True):
            made, seen = (x.iloc[:, view.places].sum(axis=1, skipna=False) for x in pair)
            ax.plot(seen, "o", color=DATA, markersize=2, alpha=0.5, label="Real")
            ax.plot(made.dropna(), ".-", color=COLOURS[0], markersize=3, label="Simulated")
            from_zero(ax)
            label_time(ax, ours.index)
    finish(blocks, axes, Look())
    return figure


def _table(data: Outbreak | Events) -> pd.DataFrame:
    if isinstance(data, Outbreak):
        return data.frame
    return pd.DataFrame({"removals so far": range(1, len(data) + 1)}, data.removal_times)
