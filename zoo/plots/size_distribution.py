"""A final-size distribution, drawn so that both of its peaks can be seen."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from zoo.errors import InputError, whole_number
from zoo.plots.style import COLOURS, DATA, legend_beside, panels

# Minor outbreaks this many times taller than major ones are cut off, or they would flatten them.
_TOWERING = 3


def plot_final_size_distribution(
    probabilities: ArrayLike, *, observed: int | None = None, ax: Any = None
) -> Figure:
    """Draw a distribution of final sizes, with the shares of minor and major outbreaks.

    Parameters
    ----------
    probabilities : array_like
        The chance of each size from 0 up, as from `zoo.theory.final_size_distribution`.
    observed : int, optional
        A size to mark.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> chances = zoo.theory.final_size_distribution(1.5, 120)
    >>> figure = zoo.plots.plot_final_size_distribution(chances, observed=30)
    """
    chances = np.asarray(probabilities)
    if not (
        chances.ndim == 1
        and chances.dtype.kind in "iuf"
        and (chances >= 0).all()
        and 0 < chances.sum() < 1 + 1e-6
    ):
        raise InputError(
            "probabilities must give the chance of each size from 0 up, adding to 1 at most. "
            "Give the result of zoo.theory.final_size_distribution."
        )
    observed = None if observed is None else whole_number("observed", observed, least=0)
    figure, (axes,) = panels(ax, height=3.8)
    last = int(np.searchsorted(chances.cumsum(), (1 - 1e-6) * chances.sum()))
    shown = chances[: last + 1]
    borders = np.arange(len(shown) + 1) - 0.5

    # The trough is where the chances, having fallen from their first peak, rise again.
    slopes = np.diff(shown)
    falls = np.flatnonzero(slopes < 0)
    rises = np.flatnonzero(slopes[falls[0] :] > 0) + falls[0] if falls.size else falls
    parts = [(0, len(shown), "")]
    if rises.size:
        cut = int(rises[0]) + 1
        minor = f"Minor, up to {cut - 1:,}: {chances[:cut].sum():.1%}"
        parts = [(0, cut, minor), (cut, len(shown), f"Major: {chances[cut:].sum():.1%}")]
        if shown.max() > _TOWERING * shown[cut:].max():
            axes.set_ylim(0, 2 * shown[cut:].max())
            axes.set_title(
                f"Cut off at the top: size {shown.argmax()} has probability {shown.max():.2g}",
                loc="left",
                fontsize="medium",
            )
    for (low, high, label), colour in zip(parts, COLOURS, strict=False):
        part = shown[low:high], borders[low : high + 1]
        axes.stairs(*part, fill=True, facecolor=colour, edgecolor=colour, linewidth=1, label=label)
    if observed is not None:
        axes.axvline(observed, color=DATA, linestyle="--", label=f"Observed: {observed:,}")
    if rises.size or observed is not None:
        legend_beside(axes, ax is None)
    axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True))
    axes.set(xlabel="Final size (people ever infected)", ylabel="Probability")
    return figure
