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
from zoo.dynamics.expanded import levels_of, parts_of
from zoo.dynamics.strata import within
from zoo.plots.grid import Block, View, block, finish, level_panels
from zoo.plots.style import COLOURS, DATA, Look, draw_bands, label_time, panels, plain, wrapped
from zoo.plots.units import per_row, time_name
from zoo.results.averted import Outcome, chance, with_interval
from zoo.results.description import qualified
from zoo.results.figures import draw_survey, draw_windows
from zoo.results.forecast import forecast_columns, is_among, latent_name
from zoo.results.parts import grouping_of
from zoo.results.shown_columns import Shown, column_blocks
from zoo.results.what_if_notes import Runs

_BASELINE, _OTHERS = COLOURS[0], COLOURS[1:]
_LINES = ("-", "--", ":", "-.")
_PEOPLE, _SO_FAR = "(people)", "since the start"
_FEW = 1.0  # events in a row


def what_if_figure(
    runs: Mapping[str, Runs],
    names: Sequence[str],
    averted: Mapping[str, Floats],
    ranking: pd.DataFrame,
    words: str,
    ax: Any,
    legend: bool,
    levels: Any = None,
) -> Figure:
    """`averted` has each alternative's draws of the outcome in `words`, best first."""
    blocks, shown = [], []
    for outbreak, each in runs.items():
        prefix = outbreak if len(runs) > 1 else ""
        known = {qualified(prefix, name): x for name, x in _series(each, levels).items()}
        headings = [qualified(prefix, x.heading) for x in forecast_columns(each.family)]
        for name in dict.fromkeys(names or headings or list(known)[:1]):
            if name in known:
                own, series = known[name]
                # The bands of a case now and then would show nothing, so those are added up.
                adds_up = bool(series) and all(_is_rare(each, x) for x in series)
                blocks.append(own._replace(name=f"{name} {_SO_FAR if adds_up else own.name}"))
                shown += [(each, x, adds_up) for x in series]
    look, has_levels = Look(ax, legend=legend), any(grouping_of(x.family) for x in runs.values())
    if has_levels:
        figure, grid = level_panels(ax, [*blocks, Block("", [View("", [])])])
        axes = [panel for own in grid for panel in own]
    else:
        figure, axes = panels(ax, len(shown) + 1, height=2.5, sharex=False)
    given = next(iter(runs.values())).scenarios
    colours = {name: _OTHERS[i % len(_OTHERS)] for i, name in enumerate(given)}
    for panel, (each, series, adds_up) in zip(axes, shown, strict=False):
        _draw_course(panel, each, series, adds_up, colours)
    if len(averted) > 1:
        _draw_ranking(axes[-1], averted, ranking, colours)
    else:
        ((name, draws),) = averted.items()
        _draw_histogram(axes[-1], draws, ranking.iloc[0], colours[name])
    axes[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes[-1].set_xlabel(wrapped(axes[-1], plain(f"{words}: number averted")))
    if has_levels:
        finish(blocks, grid[:-1], look)
        return figure
    for panel, own in zip(axes, blocks, strict=False):
        panel.set_ylabel(plain(own.name))
    look.show_legend(axes[0], 3, axes[1 : len(shown)])
    return figure


def _series(runs: Runs, levels: Any) -> dict[str, tuple[Block, list[Outcome | Shown]]]:
    """The panels of each variable of a what-if's Datasets. A block's name is its unit."""
    family, found = runs.family, dict[str, tuple[Block, list[Outcome | Shown]]]()
    declared, rate = family.compartments, per_row(family.timeline.data)
    columns = forecast_columns(family)
    blocks, shown = column_blocks(family, levels, columns)
    for heading, own, each in zip(
        {x.heading: x for x in columns}.values(), blocks, shown, strict=True
    ):
        unit = rate if heading.is_flow else own.name.removeprefix(f"{heading.heading} ")
        found[heading.heading] = (
            own._replace(name=_PEOPLE if "running total" in unit else unit),
            [*each],
        )
    for name, parts in parts_of(declared).items():
        unit, kind = (rate, "flows") if name in within(declared).flow_names else (_PEOPLE, "peak")
        own = block(unit, levels_of(declared), levels)
        sums = (tuple(x for i in view.places for x in parts[i]) for view in own.views)
        found[latent_name(family, name)] = own, [Outcome(unit, x, kind) for x in sums]
    return found


def _by_row(series: Outcome | Shown, paths: Paths) -> Floats:
    return series.of(paths) if isinstance(series, Shown) else series.by_row(paths)


def _is_rare(runs: Runs, series: Outcome | Shown) -> bool:
    if isinstance(series, Shown):
        is_flow = series.columns[0].is_flow and not series.columns[0].is_share
    else:
        is_flow = series.kind == "flows"
    return is_flow and bool(_by_row(series, runs.baseline).mean(axis=0).max() < _FEW)


def _draw_course(
    panel: Axes, runs: Runs, series: Outcome | Shown, adds_up: bool, colours: Mapping[str, str]
) -> None:
    timeline, edges = runs.family.timeline, runs.baseline.edges
    # A last row that `until` cuts short would look like a fall.
    is_short = edges[-1] - edges[-2] < 0.9 * timeline.data.period
    is_cut = is_short and not is_among(edges[-1:], timeline.edges)[0]
    rows = max(len(edges) - 1 - int(is_cut), 1)
    times = timeline.labels(edges[1 : rows + 1])

    def drawn(paths: Paths) -> Floats:
        values = _by_row(series, paths)[:, :rows]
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
    if isinstance(series, Shown):
        seen = series.seen(runs.family.observed)
        seen = (
            seen.reindex(times).cumsum(skipna=False) if adds_up else seen[seen.index <= times[-1]]
        )
        if series.is_survey:
            draw_survey(panel, seen, series.tested())
        elif len(seen := seen.dropna()):
            panel.plot(seen.index, seen, "o", color=DATA, markersize=2.5, label="Data")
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
