"""How fast a fitted outbreak grows at the end of each row."""

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.units import DAYS
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.results.implied import fastest_growth, in_steps
from zoo.solvers.next_generation import growth_rate


def growth_per_day(family: Family, past: Paths, spans: Integers) -> Floats:
    """Over (draw, span), and over any separate groups. With no known unit it is per model time."""
    rates = family.growth_rate(past, spans)
    if rates is None:
        with np.errstate(all="ignore"):
            each = [_at(family.compartments, past, span) for span in spans]
            rates = in_steps(family, np.stack(each, axis=1))
    return rates / DAYS[family.timeline.data.unit or "day"]


def _at(declared: Compartments, past: Paths, span: int) -> Floats:
    time, states = past.edges[span + 1], past.states[:, span + 1]
    pieces = past.pieces[np.arange(len(states)), (past.knots < time).sum(axis=1)]
    if not isinstance(declared, Expanded):
        names = (*declared.parameters, "N", *declared.names)
        values = dict(zip(names, (*pieces.T, *states.T), strict=True))
        return fastest_growth(declared, values | {"t": time})
    values = declared.parameters_by_name(pieces) | declared.states_by_name(states)
    if not declared.stratified.separate:
        return growth_rate(declared.stratified, values | {"t": np.full((len(states), 1), time)})
    shape = len(states), len(declared.levels)
    flat = {name: np.broadcast_to(x, shape).ravel() for name, x in values.items()}
    return fastest_growth(declared.within, flat | {"t": time}).reshape(shape)
