"""Simulated data beside the real ones that they imitate."""

import pandas as pd
from matplotlib.figure import Figure

from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.plots.style import COLOURS, DATA, Look, from_zero, label_time, panels, plain


def plot_simulated(simulated: Outbreak | Events, real: Outbreak | Events) -> Figure:
    """A panel for each simulated column."""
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


def _table(data: Outbreak | Events) -> pd.DataFrame:
    if isinstance(data, Outbreak):
        return data.frame
    return pd.DataFrame({"removals so far": range(1, len(data) + 1)}, data.removal_times)
