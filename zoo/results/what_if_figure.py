"""The figure of a what-if: the outbreak with and without each scenario, and what is averted."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from zoo.arrays import Floats
from zoo.building.paths import Paths
from zoo.plots.style import COLOURS, DATA, Look, draw_bands, label_time, panels, plain, wrapped
from zoo.plots.units import per_row, time_name
from zoo.results.averted import Outcome, chance, with_interval
from zoo.results.description import qualified
from zoo.results.figures import draw_windows
from zoo.results.forecast import forecast_columns, is_among, latent_name
from zoo.results.what_if_notes import Runs

_BASELINE, _OTHERS = COLOURS[0], COLOURS[1:]
_LINES = ("-", "--", ":", "-.")
_PEOPLE = "(people)"
_FEW = 1.0  # events in a row


def what_if_figure(
    runs: Mapping[str, Runs],
    names: Sequence[str],
    averted: Mapping[str, Floats],
    ranking: pd.DataFrame,
    words: str,
    ax: Any,
    legend: bool,
) -> Figure:
    """`averted` has each alternative's draws of the outcome in `words`, best first."""
    shown = []
    for outbreak, each in runs.items():
        prefix = outbreak if len(runs) > 1 else ""
        known = {qualified(prefix, name): x for name, x in _series(each).items()}
        usual = [name for name, x in known.items() if x.kind == "reports"] or list(known)[:1]
        shown += [
            (each, name, known[name]) for name in dict.fromkeys(names or usual) if name in known
        ]
    figure, axes = panels(ax, len(shown) + 1, height=2.5, sharex=False)
    given = next(iter(runs.values())).scenarios
    colours = {name: _OTHERS[i % len(_OTHERS)] for i, name in enumerate(given)}
    for panel, (each, name, series) in zip(axes, shown, strict=False):
        _draw_course(panel, each, name, series, colours)
    if len(averted) > 1:
        _draw_ranking(axes[-1], averted, ranking, colours)
    else:
        ((name, draws),) = averted.items()
        _draw_histogram(axes[-1], draws, ranking.iloc[0], colours[name])
    axes[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes[-1].set_xlabel(wrapped(axes[-1], plain(f"{words}: number averted")))
    Look(ax, legend=legend).show_legend(axes[0], columns=3)
    return figure


def _series(runs: Runs) -> dict[str, Outcome]:
    """The variables of a what-if's Datasets. Their words are the unit that they are in."""
    family = runs.family
    declared, rate = family.compartments, per_row(family.timeline.data)
    found = {
        x.name: Outcome(rate if x.is_flow else _PEOPLE, (x.name,), "reports")
        for x in forecast_columns(family)
    }
    found |= {latent_name(family, x): Outcome(rate, (x,), "flows") for x in declared.flow_names}
    return found | {latent_name(family, x): Outcome(_PEOPLE, (x,), "peak") for x in declared.names}


def _draw_course(
    panel: Axes, runs: Runs, name: str, series: Outcome, colours: Mapping[str, str]
) -> None:
    timeline, edges = runs.family.timeline, runs.baseline.edges
    # A last row that `until` cuts short would look like a fall.
    is_short = edges[-1] - edges[-2] < 0.9 * timeline.data.period
    is_cut = is_short and not is_among(edges[-1:], timeline.edges)[0]
    rows = max(len(edges) - 1 - int(is_cut), 1)
    times = timeline.labels(edges[1 : rows + 1])
    # The bands of a case now and then would show nothing, so those are added up.
    is_flow = series.words != _PEOPLE
    adds_up = is_flow and series.by_row(runs.baseline).mean(axis=0).max() < _FEW

    def drawn(paths: Paths) -> Floats:
        values = series.by_row(paths)[:, :rows]
        return values.cumsum(axis=1) if adds_up else values

    def centre(paths: Paths) -> Floats:
        """Without the reports' noise, whose medians are whole numbers that hide each other."""
        return np.median(drawn(replace(paths, reports=paths.expected)), axis=0)

    label = "Baseline (a rerun)" if runs.is_rerun else "Baseline"
    draw_bands(panel, times, drawn(runs.baseline), _BASELINE, label)
    if len(runs.scenarios) > 1:  # their bands would hide each other, so each has only a line
        panel.lines[-1].set(ydata=centre(runs.baseline), label=label)
        for i, (alternative, paths) in enumerate(runs.scenarios.items()):
            style, colour = _LINES[i // len(_OTHERS) % len(_LINES)], colours[alternative]
            panel.plot(times, centre(paths), style, color=colour, label=_label(alternative))
    else:
        ((alternative, paths),) = runs.scenarios.items()
        changes = runs.question.alternatives[alternative]
        draw_bands(panel, times, drawn(paths), colours[alternative], _label(alternative))
        if changes.windows != [(timeline.edges[0], np.inf)] or changes.move_times:
            draw_windows(panel, timeline, changes, edges[-1])
    if series.kind == "reports":
        seen = runs.family.observed[series.series[0]]
        seen = (
            seen.reindex(times).cumsum(skipna=False) if adds_up else seen[seen.index <= times[-1]]
        )
        if len(seen := seen.dropna()):
            panel.plot(seen.index, seen, "o", color=DATA, markersize=2.5, label="Data")
    panel.set_ylabel(plain(f"{name} {'since the start' if adds_up else series.words}"))
    panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    label_time(panel, times, time_name(timeline.data))


def _label(alternative: str) -> str:
    # Matplotlib leaves a label that begins with an underscore out of the legend.
    return " " * alternative.startswith("_") + plain(textwrap.fill(alternative or "Scenario", 30))


def _draw_histogram(panel: Axes, averted: Floats, row: pd.Series, colour: str) -> None:
    low, high = np.quantile(averted, [0.002, 0.998])
    bins = np.linspace(min(low, high - 1), high, 41)
    if not (averted % 1).any():  # each bar must hold as many whole numbers as the next
        width = max(1, np.ceil((high - low) / 40))
        bins = np.arange(np.floor(low), high + width + 1, width) - 0.5
    weights = np.full(len(averted), 100 / len(averted))
    panel.hist(averted, bins.tolist(), weights=weights, color=colour, alpha=0.6)
    panel.axvline(0, color="0.4", linewidth=0.8)
    panel.axvline(row["averted"], color=DATA, linestyle="--", linewidth=1)
    title = f"Mean (dashed) and 90% interval: {with_interval(row, 'averted')}"
    panel.set_title(title, loc="left", fontsize="medium")
    panel.set_ylabel("% of draws")


def _draw_ranking(
    panel: Axes, averted: Mapping[str, Floats], ranking: pd.DataFrame, colours: Mapping[str, str]
) -> None:
    for place, (name, draws) in enumerate(averted.items()):
        for ends, width in (([0.05, 0.95], 1.5), ([0.25, 0.75], 5)):
            panel.hlines(place, *np.quantile(draws, ends), color=colours[name], linewidth=width)
        panel.plot(draws.mean(), place, "o", color=DATA, markersize=5)
        # Above the line, since a long name beside the axis would squeeze every panel.
        words = f"{name}: chance of being best {chance(ranking['p_best'].iloc[place])}"
        where: dict[str, Any] = {
            "xycoords": panel.get_yaxis_transform(),
            "textcoords": "offset points",
        }
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        text = panel.annotate(plain(words), (0, place), (4, 6), size="small", bbox=backing, **where)
        text.set_in_layout(False)
    panel.axvline(0, color="0.4", linewidth=0.8, zorder=0)
    panel.set(ylim=(len(averted) - 0.5, -0.8), yticks=[])
    panel.set_title("Mean, with 50% and 90% intervals", loc="left", fontsize="medium")
