"""The figures of a fit over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.data.dates import DAY, EPOCH
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError
from zoo.plots.style import COLOURS, DATA, Look, draw_bands, from_zero, label_time, panels, plain
from zoo.plots.units import per_row, time_name
from zoo.results.changes import Changes
from zoo.results.goodness import FittedColumn, autocorrelation

_IN_FORCE = "Scenario in force"


def _flat(array: xr.DataArray) -> Floats:
    return array.values.reshape(-1, *array.shape[2:])


def _label_axes(panel: Axes, name: str, data: Outbreak, look: Look) -> None:
    panel.set_ylabel(plain(name))
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    label_time(panel, data.frame.index, time_name(data))
    if look.ax is None:
        panel.label_outer()


def columns_figure(
    family: Family,
    columns: list[FittedColumn],
    look: Look,
    futures: Mapping[str, xr.Dataset] | None = None,
    changes: Changes | None = None,
    held_back: pd.DataFrame | None = None,
) -> Figure:
    """The fit, followed by any forecasts, which go by their names in the legend.

    `held_back` has the forecast's rows as they turned out.
    """
    figure, axes = panels(look.ax, len(columns))
    data, alone = family.timeline.data, look.is_alone(axes[0])
    colour, is_flow = look.colour(axes), {x.name: x.is_flow for x in family.columns}
    for panel, column in zip(axes, columns, strict=True):
        draw_bands(panel, column.times, column.predicted, colour, look.name("Fit", main=True))
        for i, (name, future) in enumerate((futures or {}).items()):
            if column.name in future:
                ahead = _flat(future[column.name])
                if column.running_total:
                    ahead = column.observed[-1] + ahead.cumsum(axis=1)
                # Where colours tell fits apart, the style of line tells their forecasts apart.
                shade, line = (COLOURS[1 + i], "-") if alone else (colour, ("--", ":")[i])
                draw_bands(panel, future["time"].values, ahead, shade, look.name(name), line)
        if futures and changes:
            last = family.timeline.future(futures["Scenario"].sizes["time"])[-1]
            draw_windows(panel, family.timeline, changes, last)
        size = 3.5 if len(column.times) < 200 and look.ax is None else 2.5
        panel.plot(column.times, column.observed, "o", color=DATA, markersize=size, label="Data")
        if held_back is not None and column.name in held_back:
            _draw_held_back(panel, held_back[column.name], column, size)
        if column.observed.max() < 20 and not (column.observed % 1).any():
            panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        unit = per_row(data) if is_flow[column.name] else "(people)"
        name = column.label if column.running_total else f"{column.name} {unit}"
        _label_axes(panel, name, data, look)
    look.show_legend(axes[0], columns=4 if changes or look.label or held_back is not None else 5)
    return figure


def _draw_held_back(panel: Axes, rows: pd.Series, column: FittedColumn, size: float) -> None:
    if column.running_total:
        rows = column.observed[-1] + rows.cumsum(skipna=False)
    if len(seen := rows.dropna()):
        hollow: dict[str, Any] = {"color": DATA, "markerfacecolor": "white", "markersize": size + 1}
        panel.plot(seen.index, seen, "o", label="Held back from the fit", **hollow)


def draw_windows(panel: Axes, timeline: Timeline, changes: Changes, last: float) -> None:
    """Mark when scenarios act, as far as the model time `last`."""

    def place(time: float) -> Any:
        if timeline.data.dated:  # a row is drawn at the start of its last day
            return EPOCH + round(min(time, last - 1) + timeline.origin) * DAY
        return timeline.labels(np.array([min(time, last)]))[0]

    for start, end in changes.windows:
        if start < last:
            panel.axvspan(place(start), place(end), color="0.92", zorder=0, label=_IN_FORCE)
    if changes.doses and min(changes.doses) < last:
        when = place(min(changes.doses)), place(max(changes.doses))
        panel.axvspan(*when, ymax=0.03, color="0.6", label="Vaccination goes on")
    for time in changes.one_off_times:
        if time < last:
            panel.axvline(place(time), color="0.4", linestyle=":", label="Scenario moves people")


def rt_figure(rt: xr.DataArray, data: Outbreak, look: Look) -> Figure:
    figure, (panel,) = panels(look.ax)
    draw_bands(
        panel, rt["time"].values, _flat(rt), look.colour([panel]), look.name("Rt", main=True)
    )
    panel.axhline(1, color=DATA, linestyle="--", linewidth=1, label="Growth stops")
    from_zero(panel)
    _label_axes(panel, "Effective reproduction number" if look.ax is None else "Rt", data, look)
    look.show_legend(panel)
    return figure


def states_figure(states: xr.Dataset, data: Outbreak, look: Look) -> Figure:
    figure, axes = panels(look.ax, len(states), height=2.6)
    frame, colour = data.frame, look.colour(axes)
    for panel, (name, sizes) in zip(axes, states.items(), strict=True):
        draw_bands(panel, frame.index, _flat(sizes), colour, look.name("Given the data", main=True))
        if name in frame:
            panel.plot(frame.index, frame[name], "o", color=DATA, markersize=3.5, label="Data")
        _label_axes(panel, f"People in {name}", data, look)
    look.show_legend(axes[0])
    return figure


def residual_figure(
    columns: list[FittedColumn], data: Outbreak, rng: np.random.Generator, look: Look
) -> Figure:
    rows = min((len(column.times) for column in columns), default=0)
    if rows < 3:
        raise InputError("Residuals need a column with at least three observed rows.")
    figure, (over_time, by_lag) = panels(look.ax, 2, height=2.8, sharex=False)
    lags = np.arange(1, min(20, max(2, rows // 3)) + 1)
    is_first, alone = not by_lag.containers, look.is_alone(over_time)
    colour = look.colour([over_time])
    for i, column in enumerate(columns):
        scores = column.normal_scores(rng)
        style: dict[str, Any] = {"color": COLOURS[i % len(COLOURS)] if alone else colour}
        label = look.name(plain(column.label), main=len(columns) == 1)
        marker = "o" if alone else "os^vD"[i % 5]
        over_time.plot(column.times, scores, marker, markersize=3.5, label=label, **style)
        by_lag.bar(lags, autocorrelation(scores, len(lags)), **style)
    _side_by_side(by_lag)
    if is_first:
        for panel, reach in ((over_time, 1.96), (by_lag, 1.96 / np.sqrt(rows))):
            label = "95% band if the model is right"
            panel.axhspan(-reach, reach, color="0.9", zorder=0, label=label)
            panel.axhline(0, color=DATA, linewidth=0.8)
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
