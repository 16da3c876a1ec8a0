"""Which process each compartment has, and the times at which it is tied to the equations.

A process is also a prior on its curve, and the curve follows from the rates. One that is fitted to
the data therefore counts as a second prior on the rates, which pulls them towards a flatter
outbreak. Widening it takes that pull away. It then smooths less, so it needs knots between rows.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.errors import warn
from zoo.observation.layer import Observation
from zoo.processes.gp_states.process import GaussianProcess, fit_hyperparameters

HYPERPARAMETERS = ("widened", "fitted", "sampled")
# Knots times processes. Building is cubic in the knots, and each gradient quadratic.
MAX_STATES = 600
# Noise hides a curve's fastest changes, so the length that suits the data alone is too stiff for
# the equations, and biases matched rates. It is shortened, down to this many knots.
_SHORTENING, _RESOLVED = 0.5, 2.5
_WIDENING = 10
# Knots are added up to this many a row, and about this many in all.
_MAX_PARTS, _MAX_KNOTS = 3, 60


@dataclass(frozen=True, eq=False)
class Choice:
    hyperparameters: str
    processes: list[GaussianProcess]
    noises: dict[int, float]  # fitted with each observed process
    places: Integers  # of the timeline's edges among the knots
    table: Floats  # the data over (knot after the first, column)
    natural_length: float  # the shortest that suits a column alone
    given_length: float | None

    @property
    def variable(self) -> str:
        """The name of the states at every knot."""
        return "knot_states" if self.hyperparameters == "widened" else "states"

    @property
    def knots(self) -> Floats:
        return self.processes[0].times


def choose(
    observation: Observation,
    counted: list[int],
    rough: Floats,
    form: str,
    hyperparameters: str,
    mismatch: float,
    length: float | None,
) -> Choice:
    """`rough` is each process's value at time 0, and `counted` the one that each column counts."""
    timeline, edges = observation.timeline, observation.timeline.edges
    gap, fitted, noises, naturals = float(np.median(np.diff(edges))), {}, {}, {}
    for column, i, values in zip(observation.columns, counted, observation.values.T, strict=True):
        seen, mean = ~np.isnan(values), float(np.nanmean(values))
        points = edges[1:][seen], values[seen] - mean
        amplitude, best, noises[i] = fit_hyperparameters(*points, gap, timeline.end)
        naturals[i] = best
        if length is not None:
            amplitude, best, noises[i] = fit_hyperparameters(*points, length, length)
        if best <= gap:
            warn(
                f"The process of column {column.name!r} has a length of {best:g}, no more than the "
                "gap between rows, so its derivative is barely known and the rates may be biased. "
                "Give a longer length=, or use models.kalman."
            )
        if length is None and form == "matching":
            best = _shortened(best, gap)
        fitted[i] = GaussianProcess(edges, mean, amplitude, best, mismatch)
    # An unobserved compartment is as smooth as the roughest that is seen, and has room to lose or
    # gain that one's amplitude in each length.
    roughest = min(fitted.values(), key=lambda process: process.length)
    reach = roughest.amplitude * max(1, timeline.end / roughest.length)
    amplitude = min(reach, float(timeline.data.population))
    processes = [
        fitted.get(i) or GaussianProcess(edges, float(first), amplitude, roughest.length, mismatch)
        for i, first in enumerate(rough)
    ]

    natural, places = min(naturals.values()), np.arange(len(edges))
    if hyperparameters == "widened":
        wanted = (length or natural * _SHORTENING) / _RESOLVED
        knots, places = _knots(edges, max(wanted, gap / _MAX_PARTS), MAX_STATES // len(rough))
        # A mismatch at each of several knots averages out, so each is made larger to make up.
        gap, slack = float(np.median(np.diff(knots))), np.sqrt(places[-1] / (len(edges) - 1))
        for i, process in enumerate(processes):
            shorter = length or _shortened(naturals.get(i, natural), gap)
            wider = process.rescaled(_WIDENING * process.amplitude, shorter)
            processes[i] = dataclasses.replace(wider, times=knots, mismatch=slack * wider.mismatch)
    elif hyperparameters == "sampled" and form == "matching":
        # An unobserved compartment has no data from which to learn an amplitude.
        for i in set(range(len(rough))) - set(counted):
            processes[i] = processes[i].rescaled(_WIDENING * amplitude, roughest.length)
    table = np.full((places[-1], len(counted)), np.nan)
    table[places[1:] - 1] = observation.values
    return Choice(hyperparameters, processes, noises, places, table, natural, length)


def _shortened(length: float, gap: float) -> float:
    return max(length * _SHORTENING, min(length, _RESOLVED * gap))


def _knots(edges: Floats, spacing: float, most: int) -> tuple[Floats, Integers]:
    """The edges with each span cut into parts of about `spacing`, and their places among those."""
    parts = np.rint(np.diff(edges) / max(spacing, edges[-1] / _MAX_KNOTS)).clip(1).astype(int)
    places = np.append(0, parts.cumsum()) if parts.sum() <= most else np.arange(len(edges))
    return np.interp(np.arange(places[-1] + 1), places, edges), places
