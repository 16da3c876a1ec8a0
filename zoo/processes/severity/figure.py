"""The figure of a fitted fatality."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.plots.grid import block, finish, level_panels
from zoo.plots.style import COLOURS, DATA, Look, draw_bands, from_zero, label_time, panels
from zoo.plots.units import per_row, time_name

_DRAWS = 1000
_STEADY = 10  # cases, before which a running ratio is mostly noise


def severity_figure(
    family: Any, draws: Draws, rng: np.random.Generator, look: Look, levels: Any
) -> Figure:
    """Deaths over their bands and, for one outbreak, the running ratio with and without delay."""
    data = family.timeline.data
    blocks = [block(f"deaths {per_row(data)}", family.levels, levels, adds=False)]
    has_ratios = family.levels is None and (look.ax is None or np.size(look.ax) == 2)
    if has_ratios:
        figure, axes = panels(look.ax, 2, height=2.6)
    else:
        figure, (axes,) = level_panels(look.ax, blocks)
    values = family.values(draws.take(slice(None, None, max(draws.count // _DRAWS, 1))))
    colour, times = look.colour(axes), data.frame.index
    for panel, view in zip(axes, blocks[0].views, strict=False):
        (group,), size = view.places, 3.5 if has_ratios else 2
        used = family.dues[group].used
        deaths = list(family.groups.values())[group].frame.reindex(columns=["deaths"])["deaths"]
        if used.any():
            predicted = family.predicted(values, group, rng)[:, used]
            draw_bands(panel, times[used], predicted, colour, look.name("Fit", main=True))
        panel.plot(deaths[used], "o", color=DATA, markersize=size, label="Data")
        if deaths[~used].any():
            panel.plot(deaths[~used], "o", color=DATA, mfc="white", ms=size, label="Left out")
        from_zero(panel)
    for panel in axes:
        label_time(panel, times, time_name(data))
    if not has_ratios:
        finish(blocks, [axes], look)
        return figure
    _draw_ratios(axes[1], family, values, colour, look)
    axes[0].set(ylabel=blocks[0].name, xlabel="")
    for panel in axes:
        look.show_legend(panel, 5)
    return figure


def _draw_ratios(panel: Axes, family: Any, values: list[Floats], colour: Any, look: Look) -> None:
    frame, (weights, share, _) = family.timeline.data.frame, values
    due = family.due(weights.mean(axis=0), 0)
    ratios = {
        "Deaths over cases due": (family.dues[0].deaths, due, colour),
        "Deaths over all cases": (frame["deaths"].fillna(0), frame["cases"].fillna(0), COLOURS[1]),
    }
    low, high = 100 * np.quantile(share, [0.05, 0.95])
    panel.axhspan(low, high, color=colour, alpha=0.2, lw=0, label=look.name("Fatality, 90%"))
    for name, (deaths, cases, shade) in ratios.items():
        steady = np.where(cases.cumsum() >= min(_STEADY, cases.sum() / 2), cases.cumsum(), np.nan)
        running = 100 * deaths.cumsum() / np.where(steady > 0, steady, np.nan)
        panel.plot(frame.index, running, color=shade, label=look.name(name))
    panel.set_ylim(0, min(panel.get_ylim()[1], 3 * high, 105))
    panel.set_ylabel("running ratio (%)")
