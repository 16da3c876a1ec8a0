"""The figure of fitted chain sizes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zoo.building.draws import Draws
from zoo.plots.grid import block, finish, level_panels
from zoo.plots.style import Look
from zoo.processes.study import some_draws


def sizes_figure(
    family: Any, draws: Draws, rng: np.random.Generator, look: Look, levels: Any
) -> Figure:
    """The chains in each class of size, beside those of new studies of the same design."""
    blocks = [block("Chains", None, levels)]
    figure, ((panel,),) = level_panels(look.ax, blocks)
    if look.ax is None:
        figure.set_figheight(4)
    design, earlier = family.design, len(panel.lines)
    expected, drawn = design.predict(family.process(some_draws(draws)), rng)
    places, colour = np.arange(len(design.labels)), look.colour([panel])
    if not panel.patches:
        panel.bar(places, design.counts, 0.8, color="#c8c8c8", label="Observed")
    # A second fit on the same axes goes beside the first.
    beside, limits = places + 0.15 * earlier, np.quantile(drawn, [0.05, 0.95], axis=0)
    label = f"{look.name('Fit', main=True)}, mean"
    panel.plot(beside, expected.mean(axis=0), "o", color=colour, label=label)
    panel.vlines(beside, *limits, color=colour, label="90% interval")
    # Most chains are of one case, and would leave the rest too flat to read.
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    top = max(limits.max(), design.counts.max(), 1)
    steps = (1, 2, 5) if top < 2000 else (1,)
    ticks = [0, *(x * 10**i for i in range(8) for x in steps if x * 10**i <= 1.3 * top)]
    panel.set_yticks(ticks, [f"{x:,}" for x in ticks])
    panel.set_xticks(places, design.labels, rotation=45 * (len(places) > 10))
    panel.set_xlabel("Cases in the chain" + " so far" * (not family.table["finished"].all()))
    finish(blocks, [[panel]], look)
    return figure
