"""Draws of a final size, beside those of runs from the start and what was observed."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from zoo.arrays import Floats
from zoo.plots.style import COLOURS, DATA, Look, inches, panels, plain, wrapped


def size_figure(
    given: xr.DataArray,
    again: Floats | None,
    seen: float | None,
    when: str,
    at_risk: float,
    look: Look,
    brief: bool = False,
    name: str = "Given the data",
) -> Figure:
    """`when` says which rows `again` and `seen` add up, if they stop short of what `given` does.

    `brief` leaves the numbers out of the legend, for a panel that shares it with others.
    """
    figure, (panel,) = panels(look.ax)
    alone, colour = look.is_alone(panel), look.colour([panel])
    sizes, when = given.values.ravel(), plain(f", {when}") if when else ""
    if again is not None and np.allclose(again, sizes, rtol=1e-9, atol=0.01):
        name, again = "Given the data, or run again", None
    bins = _bins(sizes if again is None else np.append(sizes, again), seen, panel)
    # One is filled and one an outline, so that both can be read where they coincide.
    shown: list[tuple[str, Floats, dict[str, Any]]] = [
        (name, sizes, {"fill": True, "color": colour, "alpha": 0.45})
    ]
    if again is not None:
        outline = {"color": COLOURS[1] if alone else colour, "linewidth": 1.4}
        shown.append((f"Run again{when or ' from the start'}", again, outline))
    gap = " " if inches(panel) > 4.5 else "\n"
    for name, values, style in shown:
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
        label = f"{look.name(name)}:{gap}{median:,.0f} (90%: {low:,.0f} to {high:,.0f})"
        label = look.name(name) if brief else label
        panel.stairs(np.histogram(values, bins)[0] / len(values), bins, label=label, **style)
    if seen is not None:
        label = f"Observed{when}" if brief else f"Observed: {seen:,.0f}{when}"
        panel.axvline(seen, color=DATA, linestyle="--", linewidth=1, label=label)
    if bins[-1] > at_risk + 1 and max(values.max() for _, values, _ in shown) > at_risk + 1:
        label = "People at risk" if brief else f"People at risk: {at_risk:,.0f}"
        panel.axvline(at_risk, color="0.4", linestyle=":", linewidth=1.2, label=label)
    if np.ptp(np.diff(bins)) > 1:
        panel.set_xscale("log")
        panel.xaxis.set_minor_formatter(NullFormatter())
    elif panel.get_xscale() == "linear":
        ticks = inches(panel) / (0.25 + 0.09 * len(f"{bins[-1]:,.0f}"))
        spaced = MaxNLocator(
            int(np.clip(ticks, 2, 9)), steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
        )
        panel.xaxis.set_major_locator(spaced)
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    _cut_off(panel, headroom=1.8 if look.ax is not None and look.legend else 1.05)
    panel.set_xlabel(wrapped(panel, plain(given.attrs["long_name"])))
    panel.set_ylabel("Probability")
    look.show_legend(panel, columns=1)
    return figure


def _bins(values: Floats, seen: float | None, panel: Axes) -> Floats:
    """Whole-number bins over all but the rarest values, in ratios if they span many tenfolds."""
    low, typical, high = np.quantile(values, [0.002, 0.75, 0.995])
    low, high = min(low, low if seen is None else seen), max(high, seen or high)
    if high > 30 * max(typical, 20):
        return np.unique(np.geomspace(max(low, 1), high + 1, 60).astype(int)) - 0.5
    width = max(1, np.ceil((high - low) / 60))
    for patch in _histograms(panel)[:1]:  # another fit's, whose heights these must be like
        earlier = np.diff(patch.get_data()[1])
        width = earlier[0] if not np.ptp(earlier) and earlier[0] * 20 > width else width
    return np.arange(np.floor(low) - 0.5, high + width + 0.5, width)


def _histograms(panel: Axes) -> list[StepPatch]:
    return [patch for patch in panel.patches if isinstance(patch, StepPatch)]


def _cut_off(panel: Axes, headroom: float) -> None:
    """A finished outbreak, or early extinction, is a tall bar or two that flattens the rest."""
    drawn = _histograms(panel)
    heights = [patch.get_data()[0] for patch in drawn]
    for note in [text for text in panel.texts if text.get_gid() == "cut off"]:
        note.remove()
    tallest = max(shares.max() for shares in heights)
    top = 1.6 * max(np.sort(shares)[::-1][:4][-1] for shares in heights)
    if not top or tallest <= 2 * top:
        panel.set_ylim(0, headroom * tallest)
        return
    panel.set_ylim(0, top)
    line = 0
    for patch, shares in zip(drawn, heights, strict=True):
        edges = patch.get_data()[1]
        colour = patch.get_facecolor() if patch.get_fill() else patch.get_edgecolor()
        # Each run of neighbouring bars that are cut off has a note, on a line of its own.
        for first, end in np.flatnonzero(np.diff(shares > top, prepend=0, append=0)).reshape(-1, 2):
            sizes = dict.fromkeys(f"{x:,.0f}" for x in (edges[first] + 0.5, edges[end] - 0.5))
            side = 1 if first < 0.6 * len(shares) else -1
            panel.annotate(
                f"cut off: {shares[first:end].sum():.0%} at {' to '.join(sizes)}",
                (edges[end if side > 0 else first], (0.94 - 0.08 * line) * top),
                (6 * side, 0),
                textcoords="offset points",
                horizontalalignment="left" if side > 0 else "right",
                color=colour[:3],
                fontsize="small",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
                gid="cut off",
                in_layout=False,
            )
            line += 1
