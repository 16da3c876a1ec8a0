"""An ensemble's forecast, with what each member says."""

import itertools
from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from zoo.data.levels import indexed, spelt
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError
from zoo.evaluation.backtests.forecast_draws import DIMS, is_flow
from zoo.plots.forecast import Series, draw_forecast
from zoo.plots.past_forecasts import MAX_PANELS
from zoo.plots.style import COLOURS, draw_bands, grid_of_panels, label_time, plain

_POOL_COLOUR, *_OTHER_COLOURS = COLOURS
_LINES = list(itertools.product(("--", ":", "-."), _OTHER_COLOURS))  # of the members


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
    times = pool.indexes["time"]
    for panel, (heading, cell) in zip(axes, shown, strict=True):
        group, draws = tuple(cell.values()), pool[heading].sel(cell).values.reshape(-1, len(times))
        column = indexed(heading, group) if group else heading
        if data is not None and column in data.frame:
            counts_events = is_flow(pool[heading])
            draw_forecast(panel, Series(column, "", "", data, times, draws, counts_events, heading))
        else:
            draw_bands(panel, times.values, draws, _POOL_COLOUR, "Forecast")
            panel.set_ylabel(plain(heading))
            label_time(panel, times)
        for (name, own), (dashes, colour) in zip(forecasts.items(), itertools.cycle(_LINES)):
            median, line = (
                own[heading].sel(cell).median(DIMS[:2]),
                dashes if len(times) > 1 else "_",
            )
            label = f"Median of {plain(name)} (weight {weights[name]:.2f})"
            panel.plot(times.values, median, line, color=colour, label=label)
        panel.set_title(plain(spelt(group)), loc="left")
    if ax is None:
        handles = axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    else:
        axes[0].legend(frameon=False)
    return figure
