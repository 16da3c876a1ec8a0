"""A declaration's flow diagram: a box for each compartment and an arrow for each flow."""

import collections
import textwrap
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch

from zoo.arrays import Floats
from zoo.dynamics import strata
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import names_in
from zoo.dynamics.flow import Flow
from zoo.dynamics.latex import spell
from zoo.plots.style import COLOURS, DATA, panels, plain

# Lengths are in inches of a figure made here.
_ROW, _STUB, _BEND = 1.7, 0.85, 0.55


def plot_flows(compartments: Compartments, ax: Any = None) -> Figure:
    """People move from left to right. Births come from above, and deaths leave below."""
    stages, caption = getattr(strata.within(compartments), "counts", {}), _caption(compartments)
    compartments = strata.plain(compartments)
    labels = {flow: _label(flow) for flow in compartments.flows}
    box_width = 0.4 + 0.12 * max(map(len, compartments.names))
    gap = max(1.8, 0.5 + box_width + max(width for _, width in labels.values()))
    places = _places(compartments, gap)
    figure, (axes,) = panels(ax)
    roles = compartments.roles
    colours = dict.fromkeys(roles.susceptible, COLOURS[0])
    colours |= dict.fromkeys(roles.infected, COLOURS[1])
    boxes: dict[str | None, Any] = {}
    for name, place in places.items():
        colour = colours.get(name, COLOURS[-1])
        box = {"boxstyle": "round,pad=0.6", "facecolor": (colour, 0.2), "edgecolor": colour}
        drawn = axes.text(place[0], place[1], name, size=14, ha="center", va="center", bbox=box)
        boxes[name] = drawn.get_bbox_patch()
        if name in stages:
            words, below = f"{stages[name]} stages", (place[0], place[1] - 0.36)
            axes.text(*below, words, size=8, ha="center", va="center")

    extent = list(places.values())
    repeats: collections.Counter[tuple[str | None, str | None]] = collections.Counter()
    for flow in compartments.flows:
        start, end, bend = _route(flow, places, gap, repeats[flow.source, flow.target])
        repeats[flow.source, flow.target] += 1
        along = end - start
        length = float(np.hypot(*along))
        middle = (start + end) / 2 + bend * np.array([along[1], -along[0]]) / length
        axes.add_artist(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={2 * bend / length}",
                patchA=boxes.get(flow.source),
                patchB=boxes.get(flow.target),
                mutation_scale=14,
                color=DATA,
                zorder=4,  # after the boxes, whose outlines it must know
            )
        )
        spot = start if flow.source is None else end if flow.target is None else middle
        text, width = labels[flow]
        if flow.source and flow.target and along[1]:  # beside a sloping arrow, not across it
            spot = spot + np.array([-np.sign(along[0] * along[1]) * (width / 2 + 0.05), 0])
        _write(axes, spot, text, flow.target is None or spot[1] < min(start[1], end[1]))
        half = np.array([width / 2, 0])
        extent += [spot - half, spot + half]

    margin = np.array([0.3 + box_width / 2, 0.55])
    low, high = np.min(extent, axis=0) - margin, np.max(extent, axis=0) + margin
    if caption:
        lines = [x for line in caption for x in textwrap.wrap(line, int(14 * (high - low)[0]))]
        axes.text(
            (low[0] + high[0]) / 2, low[1], plain("\n".join(lines)), size=9, ha="center", va="top"
        )
        low[1] -= 0.1 + 0.17 * len(lines)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    if ax is None:
        figure.set_size_inches(*(high - low))
    return figure


def _caption(declared: Compartments) -> list[str]:
    """The diagram is of one level, so this says what the levels are."""
    if not isinstance(declared, strata.Stratified):
        return []
    each = " × ".join(f"{len(x.labels)} levels of {x.name}" for x in declared.strata)
    settings = f" ({', '.join(declared.settings)})" * bool(declared.settings)
    mixing = f"over each level's contacts{settings}"
    if not any(x.contacts for x in declared.strata):
        mixing = "over everybody"
    return [f"In each of {each}.", f"In new infections, the share infectious is taken {mixing}."]


def _label(flow: Flow) -> tuple[str, float]:
    """The rate as mathematics if Matplotlib can set it, else as written; and its width."""
    # SymPy sorts factors by name, so they get names that sort in the order written.
    ranked = {sympy.Symbol(n): sympy.Symbol(f"x{i:04}") for i, n in enumerate(names_in(flow.rate))}
    shown = {stand_in: spell(symbol.name) for symbol, stand_in in ranked.items()}
    latex = sympy.latex(flow.expression.xreplace(ranked), symbol_names=shown, mul_symbol=r"\,")
    text = f"${latex}$".replace(r"\frac", r"\dfrac")
    try:
        return text, MathTextParser("path").parse(text, dpi=72).width / 60
    except ValueError:
        return plain(flow.rate), 0.09 * len(flow.rate)


def _write(axes: Axes, spot: Floats, text: str, below: bool) -> None:
    axes.annotate(
        text,
        (spot[0], spot[1]),
        (0, -4 if below else 5),
        textcoords="offset points",
        size=11,
        ha="center",
        va="top" if below else "bottom",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
        zorder=5,
    )


def _places(compartments: Compartments, gap: float) -> dict[str, Floats]:
    """Each compartment stands right of all that feed it, except by flows that close a cycle."""
    onward: dict[str, list[str]] = {name: [] for name in compartments.names}
    for flow in compartments.flows:
        if flow.source and flow.target:
            onward[flow.source].append(flow.target)
    finished: list[str] = []
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in onward[name]:
                visit(target)
            finished.append(name)

    for name in compartments.names:
        visit(name)
    columns = dict.fromkeys(compartments.names, 0)
    for name in reversed(finished):
        for target in onward[name]:
            if finished.index(target) < finished.index(name):
                columns[target] = max(columns[target], columns[name] + 1)

    has_stubs = any(None in (flow.source, flow.target) for flow in compartments.flows)
    row = _ROW + _STUB * has_stubs
    # A compartment keeps to the row of the first that feeds it, so that groups stay in line.
    cells: dict[str, tuple[int, int]] = {}
    for name, column in columns.items():
        level = next((cells[other][1] for other in cells if name in onward[other]), 0)
        while (column, level) in cells.values() or (
            name in compartments.roles.susceptible and _has_group(compartments, cells, level)
        ):
            level += 1
        cells[name] = column, level
    return {name: np.array([column * gap, -level * row]) for name, (column, level) in cells.items()}


def _has_group(compartments: Compartments, cells: dict[str, tuple[int, int]], level: int) -> bool:
    return any(cells[name][1] == level for name in compartments.roles.susceptible if name in cells)


def _route(
    flow: Flow, places: dict[str, Floats], gap: float, repeat: int
) -> tuple[Floats, Floats, float]:
    """An arrow's ends, and how far its middle swings to its right to keep clear of others."""
    if flow.source is None or flow.target is None:
        box = places[flow.source or flow.target or ""]
        stub = np.array([0.9 * repeat, _STUB if flow.source is None else -_STUB])
        return (box + stub, box, 0) if flow.source is None else (box, box + stub, 0)
    start, end = places[flow.source], places[flow.target]
    across, up = end - start
    is_clear = across > 0 and (up != 0 or across < 1.5 * gap)
    return start, end, _BEND * (repeat + (0 if is_clear else max(1, abs(across) / gap) ** 0.7))
