"""Each case's infectious period, over the hidden number infectious."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.plots.style import COLOURS, DATA, Look, draw_bands, from_zero, label_time, panels


def infectious_periods_figure(periods: xr.Dataset, infectious: xr.DataArray, look: Look) -> Figure:
    """`periods` has draws of `infection` by case, and `removal`. `infectious` is over time."""
    figure, (by_case, in_all) = panels(look.ax, 2)
    cases, removals = periods["case"].values, periods["removal"].values
    draws = periods["infection"].transpose(..., "case").values.reshape(-1, len(cases))
    low, lower, median, upper, high = np.quantile(draws, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    alone, colour = look.is_alone(by_case), look.colour([by_case, in_all])
    size = float(np.clip(110 / len(cases), 0.7, 5))
    for width, left, right, alpha in ((90, low, high, 0.2), (50, lower, upper, 0.5)):
        label = look.name(f"Infection, {width}% band")
        by_case.barh(cases, right - left, 0.8, left, color=colour, alpha=alpha, label=label)
    label = "Infectious, from the median"
    by_case.hlines(cases, median, removals, color=DATA, linewidth=size / 4, label=label)
    by_case.plot(removals, cases, "o", color=DATA, markersize=size, label="Removal")
    by_case.set_ylabel("Case, in order of removal")
    by_case.use_sticky_edges = False

    times = infectious["time"].values
    counts = infectious.transpose(..., "time").values.reshape(-1, len(times))
    draw_bands(in_all, times, counts, COLOURS[1] if alone else colour, look.name("Infectious"))
    in_all.set_ylabel("People infectious")
    from_zero(in_all)
    label_time(in_all, times)
    for panel in (by_case, in_all):
        panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        look.show_legend(panel)
    return figure
