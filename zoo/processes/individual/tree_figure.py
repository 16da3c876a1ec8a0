"""The picture of who infected whom."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.plots.style import COLOURS, DATA, Look, label_time, legend_beside, panels, plain
from zoo.processes.individual.density_kernel import ONSET
from zoo.processes.study import some_draws

_MAX_NAMED, _MAX_SPREADERS = 60, 6


def tree_figure(family: Any, draws: Draws, rng: np.random.Generator, look: Look) -> Figure:
    people, trees = family.people, family.trees(draws, rng)
    cases = people.cases
    onsets = np.median(family.times(some_draws(draws))[:, :cases, ONSET], axis=0)
    parents = _likeliest(trees.by_person, onsets)
    heights = _heights(parents, onsets)
    figure, (panel,) = panels(look.ax, height=float(np.clip(0.16 * heights.max() + 1.5, 3, 8)))
    moments = people.moments(onsets)
    across = dates.date2num(moments) if people.dated else moments  # type: ignore[no-untyped-call]

    (linked,) = np.nonzero(parents >= 0)
    routes = [_usual(trees.routes[trees.infectors[:, j] == parents[j], j]) for j in linked]
    chances = trees.by_person[linked, parents[linked]]
    points = np.column_stack([across, heights])
    colours = [to_rgba(_colour(r), 0.2 + 0.8 * p) for r, p in zip(routes, chances, strict=True)]
    segments = list(np.stack([points[parents[linked]], points[linked]], axis=1))
    panel.add_collection(LineCollection(segments, colors=colours, linewidths=0.5 + 1.5 * chances))
    size = 5 if cases <= _MAX_NAMED else 2.5
    panel.plot(moments[linked], heights[linked], "o", color=DATA, markersize=size)
    root: dict[str, Any] = {"marker": "s", "color": DATA, "linestyle": "", "markerfacecolor": "w"}
    panel.plot(moments[parents < 0], heights[parents < 0], markersize=size + 2, **root)
    children = np.bincount(parents[linked], minlength=cases)
    # The tree gives every doubtful link to one case, so its branches overstate who infected most.
    spreaders = np.argsort(-trees.by_person[:, :cases].sum(axis=0))
    for j in spreaders if cases <= _MAX_NAMED else spreaders[:_MAX_SPREADERS]:
        side = -1 if children[j] else 1  # where no line leaves
        panel.annotate(
            plain(people.names[j][:20]),
            (across[j], heights[j]),
            (5 * side, 3 * (side < 0)),
            textcoords="offset points",
            ha="right" if side < 0 else "left",
            va="bottom" if side < 0 else "center",
            fontsize="x-small",
        )
    panel.margins(0.06, 0.04)
    panel.set_yticks([])
    panel.spines[["left", "right", "top"]].set_visible(False)
    label_time(panel, moments)
    panel.set_xlabel("When the case became infectious")
    if look.legend:
        names = list(family.routes)
        keys = [Line2D([], [], color=_colour(r), label=plain(names[r])) for r in sorted({*routes})]
        keys += [
            Line2D([], [], color=DATA, alpha=0.2 + 0.8 * p, lw=0.5 + 1.5 * p, label=f"{p:.0%} sure")
            for p in (0.9, 0.2)
        ]
        keys.append(Line2D([], [], label="First case, or\nfrom outside", **root))
        legend_beside(panel, look.ax is None, keys)
    return figure


def _colour(route: int) -> str:
    return COLOURS[route % len(COLOURS)]


def _usual(routes: Integers) -> int:
    return int(np.bincount(routes).argmax()) if len(routes) else 0


def _likeliest(chances: Floats, onsets: Floats) -> Integers:
    """Each case's infector among the known cases, or -1.

    Two cases may each be the other's likeliest, so only one that is earlier on average counts.
    """
    ranks = np.argsort(np.argsort(onsets))
    earlier = np.where(ranks < ranks[:, None], chances[:, : len(ranks)], 0)
    return np.where(earlier.max(axis=1) > chances[:, -2:].sum(axis=1), earlier.argmax(axis=1), -1)


def _heights(parents: Integers, onsets: Floats) -> Floats:
    """Each case that infected nobody has a line of its own, and any other is amid its children."""
    order = np.argsort(np.argsort(np.argsort(onsets)))
    children: dict[int, list[int]] = {j: [] for j in range(-1, len(parents))}
    for j in order:
        children[parents[j]].append(j)
    heights, waiting, line = np.zeros(len(parents)), [-1], 0
    while waiting:
        waiting += children[j := waiting.pop()]
        if not children[j]:
            heights[j], line = line, line + 1
    for j in (x for x in order[::-1] if children[x]):
        heights[j] = (heights[children[j]].min() + heights[children[j]].max()) / 2
    return heights
