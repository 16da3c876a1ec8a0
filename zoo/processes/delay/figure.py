"""The figure of a fitted delay."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.building.draws import Draws
from zoo.plots.grid import block, finish, level_panels
from zoo.plots.style import COLOURS, Look, draw_bands

_DRAWS = 1000
_SHOWN = 0.99  # of the delays


def delay_figure(
    family: Any, draws: Draws, rng: np.random.Generator, look: Look, levels: Any
) -> Figure:
    """The delays seen so far, over those that the fit expects to have been seen."""
    blocks = [block("Cases", family.levels, levels)]
    figure, (axes,) = level_panels(look.ax, blocks)
    if look.ax is None and len(axes) == 1:
        figure.set_figheight(4)
    pairs, alone, colour = family.pairs, look.is_alone(axes[0]), look.colour(axes)
    some, found = draws.take(slice(None, None, max(draws.count // _DRAWS, 1))), {}
    for group in {x for view in blocks[0].views for x in view.places}:
        weights, own = family.weights(some, group), pairs.groups == group
        seen, expected = family.histograms(weights, own)
        whole = np.median(weights, axis=0) * (pairs.counts @ own)
        found[group] = seen.mean(axis=0), expected, whole
    for panel, view in zip(axes, blocks[0].views, strict=True):
        seen, expected, whole = (np.sum([found[x][i] for x in view.places], 0) for i in range(3))
        last = max(int(np.searchsorted(x.cumsum(), _SHOWN * x.sum())) for x in (seen, whole))
        days = np.arange(min(last + 2, len(seen)))
        words = "Seen so far" if pairs.are_exact else "Seen, shared out within windows"
        panel.bar(days, seen[days], 0.9, color="#c8c8c8", label=words)
        counts = rng.multinomial(round(seen.sum()), _as_shares(expected)).astype(float)
        name = look.name("Fit", main=True)
        draw_bands(panel, days, counts[:, days], colour, name)
        panel.lines[-1].set_ydata(np.median(expected, axis=0)[days])  # free of rounding
        shade, name = COLOURS[1] if alone else colour, look.name("Whole distribution")
        panel.plot(days, whole[days], "--", color=shade, label=name)
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        panel.set_xlabel(f"Delay ({family.unit}s)")
    finish(blocks, [axes], look)
    return figure


def _as_shares(expected: Any) -> Any:
    return (expected + 1e-12) / (expected + 1e-12).sum(axis=1, keepdims=True)
