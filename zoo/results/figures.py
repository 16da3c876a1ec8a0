"""The figures of a fit over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import DAY, EPOCH
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.expanded import levels_of
from zoo.errors import InputError
from zoo.plots.grid import Block, block, finish, level_panels, panel_count
from zoo.plots.style import (
    COLOURS,
    DATA,
    Look,
    draw_bands,
    from_zero,
    label_time,
    panels,
    plain,
    shade_incomplete,
)
from zoo.plots.units import time_name
from zoo.results.changes import Changes
from zoo.results.later_rows import later_tested
from zoo.results.parts import grouping_of
from zoo.results.shown_columns import column_blocks, fitted_by_name

_IN_FORCE = "Scenario in force"
_SHADED = 0.05  # the share of a row that must still be to come
_HELD_BACK = "Held back from the fit"


def _by_level(array: xr.DataArray) -> Floats:
    """Over (draw, time, level), with one level if there are none."""
    return array.values.reshape(array.shape[0] * array.shape[1], array.shape[2], -1)


def _axes(look: Look, blocks: Sequence[Block], height: float) -> tuple[Figure, list[list[Axes]]]:
    if _have_levels(blocks):
        return level_panels(look.ax, blocks)
    figure, axes = panels(look.ax, panel_count(blocks), height=height)
    return figure, [[x] for x in axes]


def _have_levels(blocks: Sequence[Block]) -> bool:
    return any(not x.views or x.views[0].title for x in blocks)


def _finish(
    blocks: Sequence[Block], axes: list[list[Axes]], data: Outbreak, look: Look, columns: int = 4
) -> None:
    for own in axes:
        for panel in own:
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
            label_time(panel, data.frame.index, time_name(data))
    if _have_levels(blocks):
        finish(blocks, axes, look)
        return
    for each, (panel,) in zip(blocks, axes, strict=True):
        panel.set_ylabel(plain(each.name))
        if look.ax is None:
            panel.label_outer()
    look.show_legend(axes[0][0], columns, [panel for (panel,) in axes[1:]])


def columns_figure(
    family: Family,
    past: Paths,
    look: Look,
    levels: Any = None,
    futures: Mapping[str, Paths] | None = None,
    changes: Changes | None = None,
    held_back: tuple[pd.DataFrame, object] | None = None,
) -> Figure:
    """The fit, followed by any forecasts, which go by their names in the legend.

    `held_back` has the forecast's rows as they turned out, and the data that they are from.
    """
    blocks, shown = column_blocks(family, levels)
    figure, axes = _axes(look, blocks, 3.2)
    every, timeline = [panel for own in axes for panel in own], family.timeline
    alone, colour = look.is_alone(every[0]), look.colour(every)
    by_name, is_small = fitted_by_name(family, past), any(len(x) > 1 for x in axes)
    for panel, own in zip(every, (x for each in shown for x in each), strict=True):
        fitted = own.fitted(by_name)
        if course := own.course(past, fitted):
            draw_bands(panel, *course, colour, look.name("Fit", main=True))
        is_running = own.columns[0].running_total
        so_far = sum(by_name[x].observed[-1] for x in own.names if x in by_name)
        for i, (name, future) in enumerate((futures or {}).items()):
            if not family.left_out.keys() & own.names:
                ahead = so_far + own.of(future).cumsum(axis=1) if is_running else own.of(future)
                # Where colours tell fits apart, the style of line tells their forecasts apart.
                shade, line = (COLOURS[1 + i], "-") if alone else (colour, ("--", ":")[i])
                times = timeline.labels(future.edges[1:]).values
                draw_bands(panel, times, ahead, shade, look.name(name), line)
        count = _draw_incomplete(panel, timeline, own.columns)
        if count and futures:  # which go on from the eventual counts
            eventual = np.sum([_eventual(x, past)[:, -count:] for x in own.columns], axis=0)
            times, shade = timeline.labels(timeline.edges[-count:]), COLOURS[1] if alone else colour
            draw_bands(panel, times.values, eventual, shade, look.name("Nowcast"), ":")
        if futures and changes:
            draw_windows(panel, timeline, changes, futures["Scenario"].edges[-1])
        is_sparse = fitted and len(fitted.times) < 200 and look.ax is None
        size = 2.0 if is_small else 3.5 if is_sparse else 2.5
        if own.is_survey:
            draw_survey(panel, own.seen(family.observed), own.tested())
        elif fitted:
            seen = fitted.observed
            panel.plot(fitted.times, seen, "o", color=DATA, markersize=size, label="Data")
            if seen.max() < 20 and not (seen % 1).any():
                panel.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        if held_back is not None:
            rows = own.seen(held_back[0])
            if own.is_survey:
                tested = later_tested(own.columns[0], held_back[1], rows.index)
                draw_survey(panel, rows, tested, label=_HELD_BACK, markerfacecolor="white")
            else:
                rows = so_far + rows.cumsum(skipna=False) if is_running else rows
                _draw_held_back(panel, rows.dropna(), size)
    is_long = (
        changes or look.label or held_back is not None or any(x[0].is_survey for x in shown if x)
    )
    _finish(blocks, axes, timeline.data, look, 4 if is_long else 5)
    return figure


def nowcast_figure(
    family: Family, eventual: Mapping[str, Floats], rows: int, look: Look, levels: Any = None
) -> Figure:
    """The last rows as they stand, under what they will come to."""
    blocks, shown = column_blocks(family, levels)
    figure, axes = _axes(look, blocks, 3.2)
    every, table = [panel for own in axes for panel in own], family.observed.iloc[-rows:]
    colour, size = look.colour(every), 2.0 if any(len(x) > 1 for x in axes) else 3.5
    for panel, own in zip(every, (x for each in shown for x in each), strict=True):
        seen = own.seen(table)
        if own.is_survey:
            draw_survey(panel, seen, own.tested())
        elif (kept := seen.notna().to_numpy()).any():
            counts = np.sum([eventual[x][:, -rows:][:, kept] for x in own.names], axis=0)
            draw_bands(panel, seen.index[kept], counts, colour, look.name("Nowcast", main=True))
            panel.plot(seen.index, seen, "o", color=DATA, markersize=size, label="Reported so far")
            from_zero(panel)
    _finish(blocks, axes, family.timeline.data, look)
    return figure


def _draw_incomplete(panel: Axes, timeline: Timeline, columns: Sequence[Column]) -> int:
    """Shade and count the rows that lack reports, where the fit too is of the part that is in."""
    each = [np.flatnonzero(x.incomplete.pending[::-1] > _SHADED) for x in columns if x.incomplete]
    if count := max((x[-1] + 1 for x in each if len(x)), default=0):
        first, last = timeline.labels(timeline.edges[[-count - 1, -1]])
        step = (last - first) / count / 2
        shade_incomplete(panel, first + step, last + step)
    return int(count)


def _eventual(column: Column, past: Paths) -> Floats:
    return column.incomplete.seen + past.carry[f"to come {column.name}"]


def _draw_held_back(panel: Axes, seen: pd.Series, size: float) -> None:
    if len(seen):
        hollow: dict[str, Any] = {"color": DATA, "markerfacecolor": "white", "markersize": size + 1}
        panel.plot(seen.index, seen, "o", label=_HELD_BACK, **hollow)


def draw_survey(panel: Axes, positive: pd.Series, tested: pd.Series, **style: Any) -> None:
    """The percentage positive, with Clopper and Pearson's 95% interval."""
    tested = tested.reindex(positive.index)
    kept = positive.notna() & (tested > 0)
    if not kept.any():
        return
    k, n = positive[kept].to_numpy(), tested[kept].to_numpy()
    low = np.where(k > 0, scipy.stats.beta.ppf(0.025, k, n - k + 1), 0)
    high = np.where(k < n, scipy.stats.beta.ppf(0.975, k + 1, n - k), 1)
    reach = 100 * np.array([k / n - low, high - k / n])
    usual: dict[str, Any] = {"label": "Survey, with 95% interval", "markersize": 5, "capsize": 3}
    panel.errorbar(positive.index[kept], 100 * k / n, reach, fmt="D", color=DATA, **usual | style)


def draw_windows(panel: Axes, timeline: Timeline, changes: Changes, last: float) -> None:
    """Mark when scenarios act, as far as the model time `last`."""

    def place(time: float) -> Any:
        if timeline.data.dated:  # a row is drawn at the start of its last day
            return EPOCH + round(min(time, last - 1) + timeline.origin) * DAY
        return timeline.labels(np.array([min(time, last)]))[0]

    for start, end in changes.windows:
        if start < last:
            panel.axvspan(place(start), place(end), color="0.92", zorder=0, label=_IN_FORCE)
    if changes.doses and min(changes.doses) < last:
        when = place(min(changes.doses)), place(max(changes.doses))
        panel.axvspan(*when, ymax=0.03, color="0.6", label="Vaccination goes on")
    for time in changes.one_off_times:
        if time < last:
            panel.axvline(place(time), color="0.4", linestyle=":", label="Scenario moves people")


def rt_block(family: Family, levels: Any, name: str = "Rt") -> Block:
    """Levels that infect each other have one Rt between them."""
    grouping = grouping_of(family)
    if grouping and not grouping.declared.separate and levels is not None:
        raise InputError("These levels infect each other, so they have one Rt. Leave levels out.")
    groups = grouping.levels if grouping and grouping.declared.separate else None
    return block(name, groups, levels, adds=False)


def rt_figure(rt: xr.DataArray, family: Family, look: Look, levels: Any = None) -> Figure:
    each = rt_block(family, levels, "Effective reproduction number" if look.ax is None else "Rt")
    figure, (axes,) = _axes(look, [each], 3.2)
    colour, values = look.colour(axes), _by_level(rt)
    for view, panel in zip(each.views, axes, strict=True):
        own = values[..., view.places[0]]
        draw_bands(panel, rt["time"].values, own, colour, look.name("Rt", main=True))
        panel.axhline(1, color=DATA, linestyle="--", linewidth=1, label="Growth stops")
        from_zero(panel)
    _finish([each], [axes], family.timeline.data, look)
    return figure


def state_blocks(family: Family, names: Sequence[Any], levels: Any) -> list[Block]:
    return [block(f"People in {x}", levels_of(family.compartments), levels) for x in names]


def states_figure(states: xr.Dataset, family: Family, look: Look, levels: Any = None) -> Figure:
    blocks, data = state_blocks(family, list(states), levels), family.timeline.data
    figure, axes = _axes(look, blocks, 2.6)
    colour = look.colour([panel for own in axes for panel in own])
    for each, own, (name, sizes) in zip(blocks, axes, states.items(), strict=True):
        values, label = _by_level(sizes), look.name("Given the data", main=True)
        for view, panel in zip(each.views, own, strict=True):
            draw_bands(panel, data.frame.index, values[..., view.places].sum(-1), colour, label)
            if (seen := _counted(family, str(name), view.places)) is not None:
                size = 3.5 if len(own) == 1 else 2
                panel.plot(seen.index, seen, "o", color=DATA, markersize=size, label="Data")
    _finish(blocks, axes, data, look)
    return figure


def _counted(family: Family, name: str, places: list[int]) -> pd.Series | None:
    """The data's count of a compartment, if some groups make up exactly these levels."""
    if (grouping := grouping_of(family)) is None:
        return family.timeline.data.frame.get(name)
    chosen = np.isin(np.arange(len(grouping.levels)), places)
    groups = [x for x in grouping.having(name) if chosen[grouping.members[x]].all()]
    if not groups or (grouping.matrix(groups).sum(axis=1) != chosen).any():
        return None
    each = [grouping.data[x].frame[name] for x in groups]
    return pd.concat(each, axis=1).sum(axis=1, skipna=False)
