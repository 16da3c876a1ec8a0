"""The table of `zoo.scores.relative_skill`, as a picture."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from zoo.errors import InputError
from zoo.plots.estimates import number
from zoo.plots.style import COLOURS, DATA, Look, panels, plain
from zoo.scores.rules import PARTS

SCORE_NAMES = {"wis": "WIS", "wis_log": "WIS on the log scale", "crps": "CRPS"}
MAX_BARS = 60
_PART_NAMES = ("Dispersion (width)", "Overprediction", "Underprediction")
_PART_COLOURS = ("#bbbbbb", COLOURS[1], COLOURS[0])


def plot_ranking(ranking: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw each model's relative skill as a bar, split into the parts of its WIS.

    The bars are not mean scores, which would flatter a model that skipped the hard tasks. Only if
    no model has a relative skill are the means drawn. Of more than 60 models, the best are shown.

    Parameters
    ----------
    ranking : pandas.DataFrame
        What `zoo.scores.relative_skill` returned. If it holds several rankings, choose one with
        `.loc`.
    ax : matplotlib.axes.Axes, optional
        Axes to draw into. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    Going on from the example of `zoo.scores.relative_skill`:

    >>> figure = zoo.plots.plot_ranking(ranking)
    """
    columns = set(ranking) if isinstance(ranking, pd.DataFrame) and len(ranking) else set()
    score = next((name for name in SCORE_NAMES if name in columns), None)
    if score is None or "relative_skill" not in columns:
        raise InputError("This is not a ranking. Give what zoo.scores.relative_skill returned.")
    if ranking.index.nlevels > 1:
        raise InputError(
            f"This table has a ranking for each {ranking.index.names[0]}. Choose one, as in "
            f"ranking.loc[{ranking.index.tolist()[0][0]!r}]."
        )
    is_relative = ranking["relative_skill"].notna().any()
    measure = "relative_skill" if is_relative else score
    shown = ranking.sort_values(measure, kind="stable").head(MAX_BARS)
    lengths, places = shown[measure].fillna(0).to_numpy(), np.arange(len(shown))
    # One hopeless model would squeeze the other bars to nothing, so its bar is cut.
    edge = min(lengths.max(), 4 * shown[measure].median()) or lengths.max() or 1
    drawn = np.minimum(lengths, edge)

    figure, (axes,) = panels(ax, height=0.8 + 0.27 * len(shown))
    if columns.issuperset(PARTS):
        left = np.zeros(len(shown))
        for part, label, colour in zip(PARTS, _PART_NAMES, _PART_COLOURS, strict=True):
            width = drawn * (shown[part] / shown[score]).fillna(0).to_numpy()
            axes.barh(places, width, 0.7, left, color=colour, label=label)
            left = left + width
        Look(ax).show_legend(axes)
    else:
        axes.barh(places, drawn, 0.7, color=COLOURS[0])
    if is_relative:
        axes.axvline(1, color=DATA, linewidth=0.8, linestyle=":")
    behind = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for place, (end, value) in enumerate(zip(drawn, shown[measure], strict=True)):
        text = f"{value:.2f}" if is_relative else number(value)
        text = "not ranked" if np.isnan(value) else text + " (bar cut)" * bool(value > edge)
        axes.text(end + edge / 100, place, text, va="center", fontsize="small", bbox=behind)
    names = (textwrap.fill(str(name), 34, max_lines=2, placeholder="…") for name in shown.index)
    axes.set_yticks(places, list(map(plain, names)), fontsize="small")
    axes.set(xlim=(0, 1.2 * edge), ylim=(len(shown) - 0.5, -0.5))
    best = f"; the best {len(shown)} of {len(ranking):,}" * (len(shown) < len(ranking))
    kind = "Relative skill by" if is_relative else "Mean"
    axes.set_xlabel(f"{kind} {SCORE_NAMES[score]} (lower is better{best})")
    return figure
