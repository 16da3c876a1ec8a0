"""The table of `zoo.compare`, as a picture."""

import textwrap
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.errors import InputError
from zoo.plots.style import COLOURS, DATA, panels, plain
from zoo.problem import Kind

SCORE_NAMES = {
    "evidence": "log evidence",
    "lfo": "leave-future-out log score",
    "loo": "leave-one-out log score",
}
# Each has a column of its own. They are faults of a model or the data, and not of its score.
OTHER_KINDS: tuple[str, ...] = tuple(x for x in get_args(Kind.__value__) if x != "sampler")
# A tenfold ratio of probabilities, below which Jeffreys would not call the evidence strong.
CLOSE = float(np.log(10))
_NEEDED = {"difference", "difference_se", "weight", "method", "problems"}
_LINEAR_UP_TO = 50


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw each model's distance from the best, with two standard errors, and its weight.

    A score that is in doubt has a cross. A model's other problems are named by their kind.

    Parameters
    ----------
    table : pandas.DataFrame
        What `zoo.compare` returned.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    Going on from the example of `zoo.compare`:

    >>> figure = zoo.plots.plot_comparison(table)
    """
    if not isinstance(table, pd.DataFrame) or table.empty or not set(table) >= _NEEDED:
        raise InputError("This is not a table of compared models. Give what zoo.compare returned.")
    figure, (axes,) = panels(ax, height=1.2 + 0.45 * len(table))
    # A table that was read back from a file has NaN for no text.
    said = table.reindex(columns=["problems", *OTHER_KINDS]).astype(object).fillna("").astype(bool)
    places, doubtful = np.arange(len(table)), said.pop("problems").to_numpy()
    axes.axvspan(-CLOSE, 0, color="#e8e8e8", label="within a factor of 10 of the best")
    axes.axvline(0, color=DATA, linewidth=0.8)
    for chosen, colour, marker, label in (
        (~doubtful, COLOURS[0], "o", "± 2 standard errors"),
        (doubtful, COLOURS[1], "X", "in doubt: see its problems"),
    ):
        if chosen.any():
            part = table[chosen]
            axes.errorbar(
                part["difference"],
                places[chosen],
                xerr=2 * part["difference_se"],
                fmt=marker,
                color=colour,
                label=label,
            )
    if table["difference"].min() < -_LINEAR_UP_TO:  # or one hopeless model would hide the rest
        axes.set_xscale("symlog", linthresh=10)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}".replace("-", "−"))
        low = (table["difference"] - 2 * table["difference_se"]).min()
        high = (table["difference"] + 2 * table["difference_se"]).max()
        axes.set_xlim(1.5 * low, 1.5 * high + 1)
    axes.set_yticks(places, [plain(textwrap.fill(str(name), 28)) for name in table.index])
    axes.set_ylim(len(table) - 0.5, -0.5)
    for place, found in zip(places, said.to_numpy(), strict=True):
        if found.any():
            text = f"Problems: {', '.join(said.columns[found])}"
            where = axes.get_yaxis_transform()
            axes.text(0.01, place - 0.15, text, transform=where, fontsize=8, color=COLOURS[1])
    scale = "; log scale beyond 10" * (axes.get_xscale() == "symlog")
    score = SCORE_NAMES[table["method"].iloc[0]]
    axes.set_xlabel(f"Difference in {score} (higher is better{scale})")
    weights = axes.secondary_yaxis("right")
    weights.set_yticks(places, [f"{weight:.2f}" for weight in table["weight"]])
    weights.set_ylabel("Weight")
    weights.tick_params(length=0)
    weights.spines["right"].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=8)
    return figure
