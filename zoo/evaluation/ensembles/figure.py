"""An ensemble's forecast, with what each member says."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from zoo.data.levels import indexed, spelt
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError
from zoo.evaluation.backtests.forecast_draws import DIMS, is_flow
from zoo.plots.past_forecasts import MAX_PANELS
from zoo.plots.style import COLOURS, DATA, grid_of_panels, label_time, plain
from zoo.plots.units import per_row, time_name

_ROWS_BEFORE, _HORIZONS_BEFORE = 20, 3  # of data, whichever is more
_DASHES = ("-", "--", "-.", ":")


def plot_pool(
    pool: xr.Dataset, forecasts: Mapping[str, xr.Dataset], data: Outbreak | None, ax: Any
) -> Figure:
    shown = []
    for heading, array in pool.items():
        dims = [x for x in array.dims if x not in DIMS]
        cells = itertools.product(*(array.get_index(x) for x in dims))
        shown += [(str(heading), dict(zip(dims, cell, strict=True))) for cell in cells]
    if len(shown) > MAX_PANELS:
        raise InputError(
            f"This plot would have {len(shown):,} panels, and can have {MAX_PANELS}. Draw some "
            "groups from the quantiles of .forecast(horizon)."
        )
    figure, axes = grid_of_panels(ax, len(shown), 3.6 if len(shown) == 1 else 2.4, sharex=True)
    weights = dict(zip(pool.attrs["members"], pool.attrs["weights"], strict=True))
    for panel, (heading, cell) in zip(axes, shown, strict=True):
        own = {name: x[heading].sel(cell) for name, x in forecasts.items()}
        _draw(panel, pool[heading].sel(cell), own, weights)
        group, times, unit = tuple(cell.values()), pool.indexes["time"], ""
        name = indexed(heading, group) if group else heading
        if data is not None and name in data.frame:
            seen = data.frame[name].tail(max(_ROWS_BEFORE, _HORIZONS_BEFORE * len(times)))
            panel.plot(seen.index, seen, "o", color=DATA, markersize=3, label="Data")
            times = seen.index.append(times)
            unit = per_row(data) if is_flow(pool[heading]) else "(people)"
        panel.set_ylabel(f"{plain(heading)} {unit}".strip())
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        label_time(panel, times, "Time" if data is None else time_name(data))
        panel.set_title(plain(spelt(group)), loc="left")
    if ax is None:
        handles = axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    else:
        axes[0].legend(frameon=False)
    return figure


def _draw(
    panel: Axes, pool: xr.DataArray, own: Mapping[str, xr.DataArray], weights: Mapping[str, float]
) -> None:
    times, is_one = pool["time"].values, pool.sizes["time"] == 1
    for width, alpha in ((50, 0.3), (90, 0.12)):
        ends = pool.quantile(0.5 + np.array([-width, width]) / 200, DIMS[:2]).values
        # One row has no area, so its bands are bars.
        fill, thickness = (panel.vlines, 6) if is_one else (panel.fill_between, 0)
        label = f"Ensemble's {width}% band"
        fill(times, *ends, color=DATA, alpha=alpha, linewidth=thickness, label=label)
    for k, (name, draws) in enumerate(own.items()):
        style = "_" if is_one else _DASHES[k // len(COLOURS) % len(_DASHES)]
        label = f"Median of {plain(name)} (weight {weights[name]:.2f})"
        panel.plot(
            times, draws.median(DIMS[:2]), style, color=COLOURS[k % len(COLOURS)], label=label
        )
