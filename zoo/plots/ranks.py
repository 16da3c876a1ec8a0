"""The ranks and the coverage of a simulation-based calibration."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from zoo.plots.style import COLOURS, DATA, panels, plain

_ACROSS = 3
_MAX_NAMED = 8  # quantities. A longer legend would hide the lines.


def ranks_figure(ranks: xr.DataTree, p_values: pd.Series, level: float) -> Figure:
    """ArviZ's Δ-ECDF of each variable in `prior_sbc`, with its adjusted p-value in the title."""
    from arviz_plots import plot_ecdf_pit

    count = len(p_values)
    across, down = min(count, _ACROSS), -(-count // _ACROSS)
    drawn = plot_ecdf_pit(
        ranks,
        envelope_prob=1 - level / count,
        backend="matplotlib",
        col_wrap=_ACROSS,
        figure_kwargs={
            "figsize": (0.6 + 3 * across, 0.4 + 2.3 * down),
            "sharex": False,
            "sharey": False,
            "layout": "constrained",
        },
        visuals={
            "ecdf_lines": {"color": COLOURS[0]},
            "suspicious_points": {"color": COLOURS[1]},
            "p_value_text": False,
            "title": False,
            "xlabel": {"text": "Rank of the truth"},
        },
    )
    figure = drawn.viz["figure"].item()
    for name, p_value in p_values.items():
        drawn.viz["plot"][name].item().set_title(f"{plain(name)}, p = {p_value:.2g}")
    figure.supylabel("ECDF less the uniform's", fontsize="medium")
    if "inline" in plt.get_backend():  # or a notebook would show it twice
        plt.close(figure)
    return figure


def coverage_figure(below: pd.DataFrame, ax: Any = None) -> Figure:
    """`below` is, over (run, quantity), the share of the posterior that lies below the truth."""
    figure, (axes,) = panels(ax, height=4)
    widths, runs = np.linspace(0, 1, 51), len(below)
    low, high = stats.binom.interval(0.99, runs, widths)
    axes.fill_between(
        widths, low / runs, high / runs, color=DATA, alpha=0.12, lw=0, label="99% by chance"
    )
    held = (2 * np.abs(below.to_numpy()[..., None] - 0.5) < widths).mean(axis=0)
    furthest = np.argsort(-np.abs(held - widths).max(axis=1), kind="stable")
    for i, own in enumerate(sorted(furthest[:_MAX_NAMED])):
        style, label = ("-", "--", ":")[i // len(COLOURS)], plain(str(below.columns[own]))
        axes.plot(widths, held[own], style, color=COLOURS[i % len(COLOURS)], label=label)
    if len(others := furthest[_MAX_NAMED:]):
        first, *_ = axes.plot(widths, held[others].T, color=DATA, alpha=0.25, lw=0.7, zorder=1)
        first.set_label(f"{len(others):,} more, nearer the diagonal")
    axes.set(xlabel="Central interval", ylabel="Held the truth", xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, loc="upper left")
    return figure
