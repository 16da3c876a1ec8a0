"""The forecasts of a backtest, over what happened."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from zoo.data.levels import indexed, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, flattened, one_table
from zoo.data.repairs import is_size
from zoo.errors import InputError, require_known
from zoo.plots.style import COLOURS, DATA, Look, label_time, new_figure, panels, panels_in, plain
from zoo.plots.units import per_row, time_name

_NEEDED = ("origin", "column", "time", "q5", "q25", "q50", "q75", "q95")
# Bands are cut off at this multiple of the data's peak, so that one wild forecast hides nothing.
_TALLEST = 2.5
MAX_PANELS = 60


def plot_backtest(table: pd.DataFrame, data: Outbreak | Panel, *, ax: Any = None) -> Figure:
    """Draw each forecast of a backtest over what happened.

    Parameters
    ----------
    table : pandas.DataFrame
        What `zoo.backtest` returned.
    data : Outbreak or Panel
        The data that it was given.
    ax : Axes or list of Axes, optional
        One axes for each observed column of each group. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    Going on from the example of `zoo.backtest`:

    >>> figure = zoo.plots.plot_backtest(table, school)
    """
    if not (isinstance(table, pd.DataFrame) and len(table) and isinstance(data, Outbreak | Panel)):
        raise InputError(
            "Give the table from zoo.backtest, and then the Outbreak or Panel that it was of."
        )
    require_known("column of scores", _NEEDED, map(str, table.columns))
    if ("group" in table) != isinstance(data, Panel):
        raise InputError("Only one of the table and the data has groups. Give the backtest's data.")
    groups = table["group"] if "group" in table else [None] * len(table)
    shown = list(dict.fromkeys(zip(table["column"], groups, strict=True)))
    names = [heading if group is None else indexed(heading, group) for heading, group in shown]
    figure_is_grid = "group" in table and ax is None
    table, data = flattened(table), one_table(data)
    require_known("column", names, data.frame.columns)
    figure, axes = _grid(len(names)) if figure_is_grid else panels(ax, len(names))
    for panel, name, (heading, group) in zip(axes, names, shown, strict=True):
        rows = table[table["column"] == name]
        seen = data.frame[name].loc[: rows["time"].max()]
        for number, (origin, forecast) in enumerate(rows.groupby("origin")):
            _draw(panel, origin, forecast, COLOURS[number % 3], labelled=not number)
        size = 3.5 if len(seen) < 200 else 2
        panel.plot(seen.index, seen, "o", color=DATA, markersize=size, label="What happened")
        cut = cut_off_bands(panel, seen, rows)
        unit = "(people)" if is_size(heading) else per_row(data)
        panel.set_ylabel(f"{plain(heading)} {unit}{cut}")
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        label_time(panel, seen.index, time_name(data))
        if group is not None:
            panel.set_title(plain(spelt(group)), loc="left")
        elif ax is None:
            panel.label_outer()
    if figure_is_grid:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
        )
    else:
        Look(ax).show_legend(axes[0], columns=5)
    return figure


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    if count > MAX_PANELS:
        raise InputError(
            f"This plot would have {count:,} panels, and can have {MAX_PANELS}. Give it the rows "
            "of some groups, like table[table['group'].isin(some)]."
        )
    across = min(count, 2)
    figure = new_figure(0.6 + 2.4 * -(-count // across))
    return figure, panels_in(figure, count, across, sharex=True)


def cut_off_bands(panel: Axes, seen: pd.Series, rows: pd.DataFrame) -> str:
    """Returns a line that says how far they reach, if they had to be cut off."""
    top, highest = _TALLEST * max(seen.max(), 4), rows["q95"].max()
    if not highest > top:
        return ""
    panel.set_ylim(min(seen.min(), -0.02 * top), top)
    return f"\n(bands reach {highest:,.0f})"


def _draw(panel: Axes, origin: Any, rows: pd.DataFrame, colour: str, labelled: bool) -> None:
    """Neighbours differ in colour, and the line at each origin has its forecast's."""

    def style(label: str, **more: Any) -> dict[str, Any]:
        return {"color": colour, "label": label if labelled else None, **more}

    times = rows["time"].to_numpy()
    panel.axvline(origin, **style("Origin", linewidth=0.8, linestyle=":"))
    panel.plot(times, rows["q50"], "_" if len(rows) == 1 else "-", **style("Forecast median"))
    for width, low, high, alpha in ((50, "q25", "q75", 0.35), (90, "q5", "q95", 0.15)):
        # One row has no area, so its bands are bars.
        fill, thickness = (panel.vlines, 6) if len(rows) == 1 else (panel.fill_between, 0)
        ends = (np.asarray(rows[low]), np.asarray(rows[high]))
        fill(times, *ends, **style(f"{width}% band", alpha=alpha, linewidth=thickness))
