"""The figure of a fitted serosurvey."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from zoo.building.draws import Draws
from zoo.plots.grid import block
from zoo.plots.style import DATA, Look, draw_bands, from_zero, panels
from zoo.processes.catalytic.prevalence import Ages
from zoo.processes.study import some_draws

_POINTS = 45
_MIN_PEOPLE = 20  # people for each point, on average


def prevalence_figure(family: Any, draws: Draws, look: Look, levels: Any) -> Figure:
    """The share positive by age and, below it, a force that changes with age."""
    block("Positive", None, levels)  # this refuses any levels
    figure, axes = panels(look.ax, family.panels, height=3.4 if family.panels == 1 else 2.6)
    rates, starts, top = family.rates(some_draws(draws)), family.ages.starts, axes[0]
    if not top.has_data():
        _draw_survey(family, top)
    colour, oldest = look.colour(axes), family.oldest.max()
    grid = np.union1d(np.linspace(0, oldest, 150), starts)
    ages = Ages.of(grid, grid, starts)
    draw_bands(top, grid, 100 * ages.results(rates)[0], colour, look.name("Fit", main=True))
    if (rates.sensitivity < 1).any() or (rates.specificity < 1).any():
        truly = 100 * np.median(ages.shares(rates)[0], axis=0)
        top.plot(grid, truly, "--", color=colour, label=look.name("With a perfect test"))
    top.set_ylabel("Positive (%)")
    if family.bands:
        edges = np.append(starts, oldest).repeat(2)[1:-1]
        draw_bands(axes[1], edges, rates.force.repeat(2, axis=1), colour, "Force")
        axes[1].set_ylabel("Force of infection (a year)")
    for panel in axes:
        from_zero(panel)
    axes[-1].set_xlabel("Age (years)")
    look.show_legend(top, columns=5)
    return figure


def _draw_survey(family: Any, panel: Axes) -> None:
    """With Jeffreys's intervals. Ages with few people are put together."""
    firsts = family.classes(int(np.clip(family.tested.sum() // _MIN_PEOPLE, 8, _POINTS)))
    middles = family.tested * (family.youngest + family.oldest) / 2
    sums = np.add.reduceat([family.positive, family.tested, middles], firsts, axis=1)
    positive, tested, ages = sums[:, sums[1] > 0]
    share = positive / tested
    ends = special.betaincinv(positive + 0.5, tested - positive + 0.5, [[0.05], [0.95]])
    errors = 100 * ((ends - share) * [[-1], [1]]).clip(0)
    style: dict[str, Any] = {"fmt": "o", "ms": 3, "lw": 0.7, "color": DATA}
    panel.errorbar(ages / tested, 100 * share, errors, label="Survey, 90% interval", **style)
