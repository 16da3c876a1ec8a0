"""The figure of the final size in each level or group, and in all."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from zoo.building.paths import Paths
from zoo.plots.grid import Block, block, finish, level_panels
from zoo.plots.size_histograms import size_figure
from zoo.plots.style import Look
from zoo.results.level_sizes import LevelCounting
from zoo.results.parts import grouping_of
from zoo.results.size_checks import Total


def size_block(counting: LevelCounting, levels: Any) -> Block:
    grouping = grouping_of(counting.family)
    assert grouping is not None
    labels = counting.levels.cells if counting.levels else (None,)
    groups = {x: part.members for x, (_, part) in zip(labels, counting.pairs, strict=True)}
    return block("Probability", grouping.levels, levels, groups)


def level_size_figure(
    counting: LevelCounting,
    panels: Block,
    given: xr.DataArray,
    totals: list[Total],
    observed: float | None,
    past: Paths,
    look: Look,
) -> Figure:
    """`totals` has one for each level or group. `observed` is a size of everybody together."""
    figure, (axes,) = level_panels(look.ax, [panels])
    sizes, views = given.values.reshape(-1, len(totals)), []
    at_risk = np.column_stack([x.at_risk(part.of(past)) for x, part in counting.pairs])
    for view, panel in zip(panels.views, axes, strict=True):
        own, drawn = [totals[i] for i in view.places], sizes[:, view.places].sum(axis=1)
        seen = sum(x.observed for x in own) if own[0].when else None
        if observed is not None and len(own) == len(totals):
            seen = observed
        alone = look.is_alone(panel)
        runs = [x.again for x in own if x.again is not None]
        size_figure(
            xr.DataArray(drawn, attrs=given.attrs),
            np.sum(runs, axis=0) if runs else None,
            seen,
            own[0].when,
            float(np.median(at_risk[:, view.places].sum(axis=1))),
            replace(look, ax=panel, legend=False),
            brief=True,
        )
        if alone:  # or the numbers of one fit would be taken for those of another
            low, median, high = np.quantile(drawn, [0.05, 0.5, 0.95])
            numbers = f"{median:,.0f} ({low:,.0f} to {high:,.0f})"
            view = view._replace(title=f"{view.title}\n{numbers}")
        views.append(view)
    finish([panels._replace(views=views)], [axes], look)
    if look.ax is None:
        for panel in axes:
            panel.set_xlabel("")
        words = f"{given.attrs['long_name']}. Titles have the median and 90% interval."
        figure.supxlabel(words, size="medium", parse_math=False, wrap=True)
    return figure
