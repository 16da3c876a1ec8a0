"""The figure of a fit to households."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.arrays import Integers
from zoo.plots.style import Look, legend_inside, new_figure, panels, panels_in
from zoo.words import counted

_MAX_LINES = 12  # in a panel. More would hide the bars, so they become a band


def households_figure(family: Any, predicted: Integers, look: Look) -> Figure:
    """For each size, the households by their number infected, under what the fit predicts."""
    sizes, places = np.unique(family.sizes, return_inverse=True)
    totals = np.bincount(places, family.counts).astype(int)
    shown = np.sort(np.argsort(-totals, kind="stable")[: family.panels])
    if look.ax is None:
        across = 2 if len(shown) == 4 else min(len(shown), 3) if len(shown) <= 12 else 4
        rows = -(-len(shown) // across)
        figure = new_figure(1 + rows * (2.6 if rows == 1 else 1.9 if rows <= 3 else 1.45))
        axes = panels_in(figure, len(shown), across)
    else:
        figure, axes = panels(look.ax, len(shown))
    colour, is_first = look.colour(axes), not axes[0].has_data()
    # A later fit on the same axes stands beside the earlier ones.
    shift = 0.15 * (len(axes[0].lines) % 4)
    for panel, place in zip(axes, shown, strict=True):
        own = places == place
        infected, drawn = family.infected[own], predicted[:, own]
        low, high = np.quantile(drawn, [0.05, 0.95], axis=0, method="inverted_cdf")
        width = float(np.clip(20 / len(infected), 0.6, 2))
        if is_first:
            panel.bar(infected, family.counts[own], 0.85, color="#b8b8b8", label="Observed")
        label, at = f"{look.name('Fit', main=True)}, mean", infected + shift
        panel.plot(at, drawn.mean(axis=0), "o", color=colour, markersize=2.5 * width, label=label)
        if len(infected) <= _MAX_LINES:
            panel.vlines(at, low, high, colour, linewidth=width, label="90% interval")
        else:
            band: dict[str, Any] = {"step": "mid", "alpha": 0.15, "linewidth": 0}
            panel.fill_between(infected, low, high, color=colour, label="90% interval", **band)
        count = counted(totals[place], "household")
        panel.set_title(f"Size {sizes[place]}: {count}", fontsize="small", loc="left")
        panel.xaxis.set_major_locator(
            MaxNLocator(7 if len(axes) <= 12 else 5, integer=True, min_n_ticks=1)
        )
        panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.set_ylim(bottom=0, auto=None)
    handles, labels = axes[0].get_legend_handles_labels()
    across_label = "Members infected" + ", with the index cases" * (family.design == "index")
    if len(shown) < len(sizes):
        across_label += f" (the {len(shown)} commonest of {len(sizes)} sizes)"
    if look.ax is None:
        figure.supxlabel(across_label, fontsize="medium")
        figure.supylabel("Households", fontsize="medium")
        if look.legend:
            figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
        return figure
    for panel in axes:
        panel.set_xlabel("Members infected")
    axes[0].set_ylabel("Households")
    if look.legend:
        legend_inside(axes[0], handles, labels)
    return figure
