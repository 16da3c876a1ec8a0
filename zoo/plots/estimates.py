"""The table of `zoo.agreement`, as a picture."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from zoo.errors import InputError
from zoo.plots.style import COLOURS, DATA, grid_of_panels, plain

AVERAGE = "average"
# Positive values that span more than this ratio are drawn on a logarithmic scale.
_WIDE = 30
_THRESHOLDS = {"Rt": 1, "peak_time": 0}


def number(value: float) -> str:
    """Three significant figures, but never in powers of ten for a count."""
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def written(table: pd.DataFrame, keys: Iterable[str]) -> pd.DataFrame:
    """These quantities as a paper would print them, like "3.7 (3.2 to 4.4)"."""

    def cell(middle: float, low: float, high: float) -> str:
        ends = number(low), number(high)
        return number(middle) + f" ({ends[0]} to {ends[1]})" * (ends[0] != ends[1])

    columns = {x: list(map(cell, table[x], table[f"{x}_q5"], table[f"{x}_q95"])) for x in keys}
    return pd.DataFrame(columns, table.index)


def plot_agreement(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw each model's median and 90% interval, and their average, in a panel for each quantity.

    Parameters
    ----------
    table : pandas.DataFrame
        What `zoo.agreement` returned.
    ax : Axes or list of Axes, optional
        One axes for each quantity. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    Going on from the example of `zoo.agreement`:

    >>> figure = zoo.plots.plot_agreement(table)
    """
    keys = [x for x in table if f"{x}_q5" in table] if isinstance(table, pd.DataFrame) else []
    if not keys or "weight" not in table:
        raise InputError("This is not a table of estimates. Give what zoo.agreement returned.")
    figure, axes = grid_of_panels(ax, len(keys), height=0.8 + 0.26 * len(table), sharey=True)
    is_average, scored = table.index == AVERAGE, table["weight"].notna().to_numpy()
    kinds = {
        "Weighted average": (is_average, DATA, "D"),
        "A scored model, with its weight": (scored, COLOURS[0], "o"),
        "Not scored": (~scored & ~is_average, COLOURS[-1], "s"),
    }
    names = [
        plain(textwrap.shorten(str(name), 40, placeholder="…") or str(name)[:40])
        + ("" if np.isnan(weight) else f"  {weight:.2f}")
        for name, weight in table["weight"].items()
    ]
    for panel, key in zip(axes, keys, strict=True):
        low, middle, high = (table[key + x].to_numpy() for x in ("_q5", "", "_q95"))
        for rows, colour, marker in kinds.values():
            places = np.flatnonzero(rows)
            panel.hlines(places, low[rows], high[rows], color=colour)
            panel.plot(middle[rows], places, marker, color=colour, markersize=4.5)
        if is_average.any():
            panel.axvspan(low[is_average][0], high[is_average][0], color="#ececec", zorder=0)
        if key in _THRESHOLDS and np.nanmin(low) < _THRESHOLDS[key] < np.nanmax(high):
            panel.axvline(_THRESHOLDS[key], color=DATA, linewidth=0.8, linestyle=":")
        scale(panel, panel.xaxis, low, high)
        meaning = table.attrs.get("meanings", {}).get(key, key)
        panel.set_xlabel(plain(textwrap.fill(meaning, 26)), fontsize="small")
        panel.set_yticks(range(len(table)), names)
        panel.set_ylim(len(table) - 0.5, -0.5)
    if ax is None:
        shown = [
            Line2D([], [], color=colour, marker=marker, markersize=4.5, label=label)
            for label, (rows, colour, marker) in kinds.items()
            if rows.any()
        ]
        title = "Medians and 90% intervals"
        figure.legend(
            handles=shown, loc="outside upper center", ncols=3, frameon=False, title=title
        )
    return figure


def scale(panel: Axes, axis: Axis, low: Any, high: Any) -> None:
    """A few plain numbers along an axis, on which one vast estimate hides no other."""
    if 0 < _WIDE * np.nanmin(low) < np.nanmax(high):
        (panel.set_xscale if axis is panel.xaxis else panel.set_yscale)("log")
        axis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
        axis.set_minor_formatter(NullFormatter())
    else:
        whole = bool((np.nan_to_num([*low, *high]) % 1 == 0).all())
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))
    panel.tick_params(labelsize="small")
