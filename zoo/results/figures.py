"""The figures of a fit."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from zoo.arrays import Floats
from zoo.errors import InputError
from zoo.plots.style import COLOURS, DATA, draw_bands, label_time, panels, plain
from zoo.results.goodness import FittedColumn, autocorrelation

_FITTED, _PREDICTED = COLOURS[:2]


def _flat(array: xr.DataArray) -> Floats:
    return array.values.reshape(-1, *array.shape[2:])


def _legend(ax: Axes, columns: int) -> None:
    """Above the axes, where it can't cover the data."""
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
    )


def _draw_columns(columns: list[FittedColumn], future: xr.Dataset | None, ax: Any) -> Figure:
    figure, axes = panels(ax, len(columns))
    for panel, column in zip(axes, columns, strict=True):
        draw_bands(panel, column.times, column.predicted, _FITTED, "Fit")
        if future is not None and column.name in future:
            ahead = _flat(future[column.name])
            if column.running_total:
                ahead = column.observed[-1] + ahead.cumsum(axis=1)
            draw_bands(panel, future["time"].values, ahead, _PREDICTED, "Forecast")
        size = 3.5 if len(column.times) < 200 else 2
        panel.plot(column.times, column.observed, "o", color=DATA, markersize=size, label="Data")
        panel.set_ylabel(plain(column.label))
        if column.observed.max() < 20 and not (column.observed % 1).any():
            panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        label_time(panel, column.times)
        if ax is None:
            panel.label_outer()
    _legend(axes[0], 4 if future is None else 3)
    return figure


def fit_figure(columns: list[FittedColumn], ax: Any) -> Figure:
    return _draw_columns(columns, None, ax)


def forecast_figure(columns: list[FittedColumn], future: xr.Dataset, ax: Any) -> Figure:
    return _draw_columns(columns, future, ax)


def rt_figure(rt: xr.DataArray, ax: Any) -> Figure:
    figure, (panel,) = panels(ax)
    draw_bands(panel, rt["time"].values, _flat(rt), _FITTED, "Rt")
    panel.axhline(1, color=DATA, linestyle="--", linewidth=1, label="Growth stops")
    panel.set_ylabel("Effective reproduction number")
    panel.set_ylim(bottom=0)
    label_time(panel, rt["time"].values)
    _legend(panel, 4)
    return figure


def states_figure(states: xr.Dataset, frame: Any, ax: Any) -> Figure:
    figure, axes = panels(ax, len(states), height=2.6)
    for panel, (name, sizes) in zip(axes, states.items(), strict=True):
        draw_bands(panel, frame.index, _flat(sizes), _FITTED, "Given the data")
        if name in frame:
            panel.plot(frame.index, frame[name], "o", color=DATA, markersize=3.5, label="Data")
        panel.set_ylabel(f"People in {name}")
        label_time(panel, frame.index)
        if ax is None:
            panel.label_outer()
    _legend(axes[0], 4)
    return figure


def _bins(values: Floats, seen: float | None) -> Floats:
    """Whole-number bins over all but the rarest values, in ratios if they span many tenfolds."""
    low, typical, high = np.quantile(values, [0.002, 0.75, 0.995])
    low, high = min(low, low if seen is None else seen), max(high, seen or high)
    if high > 30 * max(typical, 20):
        return np.unique(np.geomspace(max(low, 1), high + 1, 60).astype(int)) - 0.5
    width = max(1, np.ceil((high - low) / 60))
    return np.arange(np.floor(low) - 0.5, high + width + 0.5, width)


def final_size_figure(
    given: xr.DataArray, again: xr.DataArray | None, seen: float | None, until: Any, ax: Any
) -> Figure:
    figure, axes = panels(ax)
    panel = axes[0]
    shown = {"Given the data": (_flat(given), _FITTED)}
    if again is not None:
        shown["Run again from the start"] = (_flat(again), _PREDICTED)
    bins = _bins(np.concatenate([sizes for sizes, _ in shown.values()]), seen)
    bars = []
    for name, (sizes, colour) in shown.items():
        low, median, high = np.quantile(sizes, [0.05, 0.5, 0.95])
        label = f"{name}: {median:,.0f} (90%: {low:,.0f} to {high:,.0f})"
        bars.append(np.histogram(sizes, bins)[0] / len(sizes))
        panel.stairs(bars[-1], bins, fill=True, color=colour, alpha=0.55, label=label)
    # A finished outbreak, or early extinction, is a tall bar or two that would flatten the rest.
    top = 1.6 * max(np.sort(shares)[::-1][:4][-1] for shares in bars)
    if top and np.max(bars) > 2 * top:
        panel.set_ylim(0, top)
        for i, (shares, (_, colour)) in enumerate(zip(bars, shown.values(), strict=True)):
            if shares.max() > top:
                place = (bins[np.flatnonzero(shares > top)[-1] + 1], (0.94 - 0.08 * i) * top)
                text = f"cut off: reaches {shares.max():.2f}"
                style: dict[str, Any] = {"color": colour, "fontsize": "small"}
                panel.annotate(text, place, (6, 0), textcoords="offset points", **style)
    if seen is not None:
        panel.axvline(seen, color=DATA, linestyle="--", linewidth=1, label=f"Observed: {seen:,.0f}")
    if np.ptp(np.diff(bins)) > 1:
        panel.set_xscale("log")
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    panel.set_xlabel("Final size (cases)" if until is None else plain(f"Cases until {until}"))
    panel.set_ylabel("Probability")
    _legend(panel, 1)
    return figure


def residual_figure(columns: list[FittedColumn], rng: np.random.Generator, ax: Any) -> Figure:
    figure, (over_time, by_lag) = panels(ax, 2, height=2.8, sharex=False)
    rows = min((len(column.times) for column in columns), default=0)
    if rows < 3:
        raise InputError("Residuals need a column with at least three observed rows.")
    lags = np.arange(1, min(20, max(2, rows // 3)) + 1)
    for i, column in enumerate(columns):
        colour, scores = COLOURS[i % len(COLOURS)], column.normal_scores(rng)
        label = plain(column.label)
        over_time.plot(column.times, scores, "o", color=colour, markersize=3.5, label=label)
        width = 0.7 / len(columns)
        shifted = lags + width * (i - (len(columns) - 1) / 2)
        by_lag.bar(shifted, autocorrelation(scores, len(lags)), width, color=colour)
    for panel, reach in ((over_time, 1.96), (by_lag, 1.96 / np.sqrt(rows))):
        panel.axhspan(-reach, reach, color="0.9", zorder=0, label="95% band if the model is right")
        panel.axhline(0, color=DATA, linewidth=0.8)
    over_time.set_ylabel("Residual (normal score)")
    label_time(over_time, columns[0].times)
    by_lag.set(xlabel="Lag (rows)", ylabel="Autocorrelation")
    by_lag.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(over_time, 4)
    return figure
