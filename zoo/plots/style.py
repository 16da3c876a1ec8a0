"""What every figure shares: colours, labelled bands, and readable time axes."""

import importlib
import textwrap
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple

from zoo.arrays import Floats
from zoo.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
DATA = "#1a1a1a"
_BANDS = ("50% band", "90% band")
# The colours of the fits that have been drawn on each axes.
_TAKEN: weakref.WeakKeyDictionary[Axes, list[str]] = weakref.WeakKeyDictionary()


class NotebookFigure(Figure):
    """A notebook shows a cell's value and then every open figure, so this closes once shown."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # Those drawn earlier in the cell would otherwise come after it.
        for number in plt.get_fignums():
            earlier = plt.figure(number)
            if isinstance(earlier, NotebookFigure) and number < int(self.number):
                importlib.import_module("IPython.display").display(earlier)
        plt.close(self)
        return {}


def panels(
    ax: Any, count: int = 1, *, height: float = 3.2, sharex: bool = True
) -> tuple[Figure, list[Axes]]:
    """`count` axes, one above another: the user's if given, or else a new figure's."""
    if ax is None:
        figure = new_figure(0.6 + height * count)
        return figure, panels_in(figure, count, 1, sharex=sharex)
    given = list(np.ravel(ax))
    if not all(isinstance(axes, Axes) for axes in given):
        raise InputError(f"ax is {ax!r}. Give Matplotlib axes, such as those of plt.subplots().")
    if len(given) != count:
        raise InputError(f"This plot has {count} panels, but ax has {len(given)}. Give {count}.")
    return given[0].get_figure(root=True), given


def grid_of_panels(
    ax: Any, count: int, height: float, **sharing: bool
) -> tuple[Figure, list[Axes]]:
    """The same, but up to three across."""
    if ax is not None:
        return panels(ax, count)
    across = 2 if count == 4 else min(count, 3)
    figure = new_figure(0.6 + height * -(-count // across))
    return figure, panels_in(figure, count, across, **sharing)


def new_figure(height: float) -> Figure:
    kind = NotebookFigure if "inline" in plt.get_backend() else Figure
    return plt.figure(figsize=(8, height), layout="constrained", FigureClass=kind)


def panels_in(figure: Any, count: int, across: int, **sharing: bool) -> list[Axes]:
    grid = list(figure.subplots(-(-count // across), across, squeeze=False, **sharing).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


@dataclass(frozen=True)
class Look:
    """The options that every plot of a fit takes."""

    ax: Any = None
    label: str | None = None
    color: Any = None
    legend: bool = True

    def __post_init__(self) -> None:
        if self.color is not None and not is_color_like(self.color):
            raise InputError(f"color is {self.color!r}. Give a colour, like 'red' or '#0072B2'.")

    def name(self, part: str, main: bool = False) -> str:
        """The legend's words for a part of the plot. The `main` part has the label alone."""
        if self.label is None:
            return part
        label = plain(str(self.label))
        return label if main else f"{label}, {part[0].lower()}{part[1:]}"

    def is_alone(self, ax: Axes) -> bool:
        """Whether this fit is free to use several colours. Ask before asking for its `colour`."""
        return self.color is None and self.label is None and not _taken(ax)

    def colour(self, axes: Sequence[Axes]) -> Any:
        """The user's, or else the first that no other fit on these axes has."""
        taken = {colour for ax in axes for colour in _taken(ax)}
        free = (colour for colour in COLOURS if to_hex(colour) not in taken)
        colour = next(free, COLOURS[-1]) if self.color is None else self.color
        for ax in axes:
            _TAKEN.setdefault(ax, []).append(to_hex(colour))
        return colour

    def show_legend(self, ax: Axes, columns: int = 4, others: Sequence[Axes] = ()) -> None:
        """Above our own axes, where it can't cover the data. Inside a user's, under the title.

        It also explains the intervals of any surveys in the `others`.
        """
        if not self.legend:
            return
        entries: dict[str, Any] = {}
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
        for bars in (x for other in others for x in other.containers):
            entries.setdefault(str(bars.get_label()), bars)
        if self.ax is None:
            place: dict[str, Any] = {
                "loc": "lower left",
                "bbox_to_anchor": (0, 1),
                "ncols": columns,
            }
            ax.legend(entries.values(), entries, frameon=False, fontsize="small", **place)
            return
        if entries.keys() >= set(_BANDS):
            entries["50% and 90% bands"] = tuple(entries.pop(band) for band in _BANDS)
        legend_inside(ax, list(entries.values()), list(entries))


def _taken(ax: Axes) -> list[str]:
    if not ax.has_data():  # it may have been cleared
        _TAKEN.pop(ax, None)
    return _TAKEN.get(ax, [])


def legend_inside(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A small legend that leaves the layout of a user's figure as it is."""
    ax.legend(
        handles,
        labels,
        loc="best",
        fontsize="small" if inches(ax) > 4.5 else "x-small" if inches(ax) > 3 else "xx-small",
        framealpha=0.6,
        edgecolor="none",
        labelspacing=0.3,
        handlelength=1.6,
        handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
    ).set_in_layout(False)


def legend_beside(ax: Axes, own: bool, handles: Sequence[Any] | None = None) -> None:
    """To the right of our `own` axes, or inside a user's."""
    handles = handles or ax.get_legend_handles_labels()[0]
    if own:
        ax.legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        legend_inside(ax, handles, [str(handle.get_label()) for handle in handles])


def inches(ax: Axes) -> float:
    """How wide the axes are."""
    return float(ax.bbox.width / ax.figure.dpi)


def wrapped(ax: Axes, text: str) -> str:
    """In lines that fit under the axes."""
    return textwrap.fill(text, max(20, int(13 * inches(ax))), break_on_hyphens=False)


def from_zero(ax: Axes) -> None:
    """Start the vertical axis at 0, and let it still grow for whatever is drawn later."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[-1].sticky_edges.y.append(0)
    ax.autoscale_view(scalex=False)


def draw_bands(
    ax: Axes, times: Any, samples: Floats, colour: Any, label: str, line: str = "-"
) -> None:
    """The median with 50% and 90% bands, of samples over (draw, time)."""
    low, lower, median, upper, high = np.quantile(samples, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    # One row has no area, so its bands are bars.
    fill, thickness = (ax.fill_between, 0) if len(times) > 1 else (ax.vlines, 6)
    ax.plot(times, median, line if len(times) > 1 else "_", color=colour, label=f"{label}, median")
    for band, bottom, top, alpha in zip(
        _BANDS, (lower, low), (upper, high), (0.35, 0.15), strict=True
    ):
        fill(times, bottom, top, color=colour, alpha=alpha, linewidth=thickness, label=band)


def shade_incomplete(ax: Axes, start: Any, end: Any) -> None:
    ax.axvspan(start, end, color="#FBF0DC", zorder=0, label="Not all reported yet")


def label_time(ax: Axes, times: Any, name: str = "Time") -> None:
    if not pd.api.types.is_datetime64_any_dtype(times):
        ax.set_xlabel(name)
        return
    fewest, most = (3, 9) if inches(ax) > 4 else (2, 6)
    locator = mdates.AutoDateLocator(minticks=fewest, maxticks=most)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    formatter = mdates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    # The year goes on a second line, for which a grid with no layout engine has no room.
    place, figure = ax.get_subplotspec(), ax.get_figure(root=True)
    if place and figure and not (place.is_last_row() or figure.get_layout_engine()):
        formatter.show_offset = False
    ax.xaxis.set_major_formatter(formatter)


def plain(text: str) -> str:
    """Users' text, safe from being read as Matplotlib's mathematics."""
    return text.replace("$", r"\$")
