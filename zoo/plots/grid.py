"""A panel for each level and one for the total: which to draw, and how they are laid out."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.data.levels import Label, Levels, Mask, as_label, spelt
from zoo.errors import InputError
from zoo.plots.style import Look, new_figure, panels, panels_in, plain

MAX_PANELS = 24  # of one quantity, besides its total
_MAX_ACROSS = 5


class View(NamedTuple):
    """What one panel shows: the sum of the levels or groups at these places."""

    title: str
    places: list[int]


class Block(NamedTuple):
    """The panels of one quantity. With `across`, those after the total make rows of that many."""

    name: str
    views: list[View]
    note: str = ""
    across: int = 0


def block(
    name: str,
    levels: Levels | None,
    wanted: Any = None,
    groups: Mapping[Label | None, Mask] | None = None,
    adds: bool = True,
) -> Block:
    """The panels that a user's `levels=` asks for, of a quantity that is known in `groups`.

    By default those are the levels themselves. A share or a rate never `adds` up.
    """
    if levels is None:
        if wanted is not None:
            raise InputError(f"levels is {wanted!r}, but there are no levels here. Leave it out.")
        return Block(name, [View("", [0])])
    if groups is None:
        groups = dict(zip(levels.cells, np.eye(len(levels), dtype=bool), strict=True))
    members = np.array(list(groups.values()))
    each = [View("Total" if x is None else spelt(x), [i]) for i, x in enumerate(groups)]
    adds = adds and members.sum(axis=0).max() == 1

    def within(title: str, chosen: Mask) -> list[View]:
        places = np.flatnonzero(~members[:, ~chosen].any(axis=1)).tolist()
        if not adds or len(places) < 2:
            return [each[i] for i in places]
        is_whole = members[places].sum() == chosen.sum()
        return [View(title if is_whole else f"{title} ({len(places)} groups only)", places)]

    def along(dim: str) -> list[View]:
        labels, places = levels.along(dim).cells, levels.places(dim)
        return [view for i, x in enumerate(labels) for view in within(spelt(x), places == i)]

    total = within("Total", np.ones(len(levels), bool)) if adds and len(each) > 1 else []
    if wanted is not None:
        if isinstance(wanted, str) and wanted in levels.dims:
            views = along(wanted)
        else:
            labels = _labels(wanted, levels)
            titles = ["Total" if x in ("total", "all") else spelt(x) for x in labels]
            found = zip(titles, levels.required("levels has", labels), strict=True)
            total, views = [], [view for pair in found for view in within(*pair)]
        if len(views) > MAX_PANELS + (not total):
            raise InputError(
                f"levels asks for {len(views):,} panels of {name}, and the limit is {MAX_PANELS} "
                "and the total. Draw them in several figures."
            )
        return Block(name, total + views if views else [])
    if len(each) <= MAX_PANELS:
        is_table = len(levels.dims) == 2 and len(each) == len(levels)
        across = levels.shape[1] if is_table and 1 < levels.shape[1] <= _MAX_ACROSS else 0
        return Block(name, total + each, across=across)
    for dim in levels.dims if adds else ():
        views = along(dim)
        if 1 < len(views) <= MAX_PANELS and sum(len(x.places) for x in views) == len(each):
            others = " and ".join(x for x in levels.dims if x != dim)
            return Block(name, total + views, f"By {dim}, added up over {others}")
    note = f"The first {MAX_PANELS} of {len(each):,}. Choose others with levels="
    return Block(name, total + each[:MAX_PANELS], note)


def _labels(wanted: Any, levels: Levels) -> list[Label]:
    is_cell = isinstance(wanted, tuple) and len(levels.dims) > 1
    is_one = is_cell or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    return [as_label(x) for x in ([wanted] if is_one else wanted)]


def panel_count(blocks: Iterable[Block]) -> int:
    return sum(len(x.views) for x in blocks)


def level_panels(ax: Any, blocks: Sequence[Block]) -> tuple[Figure, list[list[Axes]]]:
    """The axes of each block, from the user's if given. Call `finish` once they are drawn on."""
    if not (count := panel_count(blocks)):
        raise InputError(
            "There is nothing to draw for those levels. Choose whole groups of the data, or "
            "leave levels out."
        )
    if ax is not None:
        if np.size(ax) != count:
            raise InputError(
                f"This plot has {count} panels, but ax has {np.size(ax)}. Give {count}, or choose "
                "panels with levels=, as in levels='total'."
            )
        figure, given = panels(ax, count)
        rest = iter(given)
        return figure, [[next(rest) for _ in x.views] for x in blocks]
    shapes = [_shape(x) for x in blocks if x.views]
    heights = [0.45 + down * (2.3 if across < 3 else 1.75) for down, across, _ in shapes]
    figure = new_figure(0.5 + sum(heights))
    figure.set_figwidth(max(8, 2.5 * max(across for _, across, _ in shapes)))
    parts = figure.subfigures(len(shapes), squeeze=False, height_ratios=heights).flat
    layouts, found = iter(zip(parts, shapes, strict=True)), list[list[Axes]]()
    for each in blocks:
        found.append([])
        if each.views:
            part, (_, across, skipped) = next(layouts)
            axes = panels_in(part, len(each.views) + skipped, across)
            for spare in axes[1 : 1 + skipped]:
                spare.remove()
            found[-1] = axes[:1] + axes[1 + skipped :]
            part.supylabel(plain(textwrap.fill(each.name, 30 * _shape(each)[0])), size="medium")
            if each.note:
                part.suptitle(plain(each.note), size="medium")
    return figure, found


def _shape(each: Block) -> tuple[int, int, int]:
    """Panels down and across, and the places left empty so that a total has its own row."""
    count = len(each.views)
    across = each.across or (count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4)
    across = _MAX_ACROSS if count > 20 and not each.across else across
    skipped = -count % across if each.across else 0
    return -(-count // across), across, skipped


def finish(blocks: Sequence[Block], axes: Sequence[Sequence[Axes]], look: Look) -> None:
    """Give each panel its title and as many ticks as it has room for, and add one legend."""
    for each, own in zip(blocks, axes, strict=True):
        for i, (view, panel) in enumerate(zip(each.views, own, strict=True)):
            lines = (textwrap.fill(x, 28 if len(own) > 2 else 50) for x in view.title.split("\n"))
            weight = "bold" if view.title.startswith("Total") else "normal"
            if view.title:
                panel.set_title(plain("\n".join(lines)), loc="left", size="small", weight=weight)
            panel.set_ylabel("" if look.ax is None else plain(each.name))
            if len(own) > 1:
                _thin_ticks(panel)
            if look.ax is None and i < len(own) - _shape(each)[1]:  # there is another below it
                panel.set_xlabel("")
                panel.xaxis.get_offset_text().set_visible(False)
    every = [panel for own in axes for panel in own]
    if look.ax is not None:
        look.show_legend(every[0])
    elif look.legend and (figure := every[0].get_figure(root=True)):
        entries: dict[str, Any] = {}
        for panel in every:
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        across = 4 if max(map(len, entries), default=0) < 32 else 2
        style: dict[str, Any] = {"ncols": across, "frameon": False, "fontsize": "small"}
        figure.legend(entries.values(), entries, loc="outside upper center", **style)


def _thin_ticks(panel: Axes) -> None:
    panel.tick_params(labelsize="small")
    panel.xaxis.get_offset_text().set_fontsize("small")
    if isinstance(up := panel.yaxis.get_major_locator(), MaxNLocator):
        up.set_params(nbins=4)
    if isinstance(dates := panel.xaxis.get_major_locator(), mdates.AutoDateLocator):
        dates.minticks, dates.maxticks = 2, dict.fromkeys(dates.maxticks, 5)
