"""The family of diffusions, whose paths between rows are imputed by bridges."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.data.dates import DAY
from zoo.data.timeline import subdivide
from zoo.dynamics.expanded import labelled
from zoo.dynamics.strata import plain
from zoo.errors import InputError, warn
from zoo.observation.layer import Observation
from zoo.processes.particle.bridge_step import DiffusionBridge
from zoo.processes.particle.family import ParticleFamily
from zoo.processes.particle.filter import ParticleFilter

# A normal is a poor stand-in for a count below this.
_SMALL = 5
_WHOLE_PEOPLE = (
    "models.particle or, for exact counts, models.markov_counts or models.chain_binomial"
)


@dataclass(frozen=True, eq=False)
class Bridge(ParticleFilter):
    """The filter of a diffusion, whose particles are steered towards each row."""

    method = "sde"
    override = "zoo.processes.particle.bridge_kernel"

    def rounded(self, states: Floats, rng: np.random.Generator) -> Floats:
        return states

    @functools.cached_property
    def effects(self) -> Floats:
        """What one event of each flow adds to each column, over (column, flow)."""
        declared = self.compartments
        return self.observation.weights @ np.vstack(
            [declared.stoichiometry, np.eye(len(declared.flows))]
        )

    def guide(self, values: Floats, shares: Floats, noise: Floats) -> Any:
        places, due = self._aims
        return values[places], shares, due, noise, self.observation.weights, self.effects

    @functools.cached_property
    def _aims(self) -> tuple[Integers, Floats]:
        """Which observed value each column aims at in each cell, or -1, and when that is due."""
        (edges, bounds), columns = self.cells, self.observation.columns
        places, due = self.places.copy(), edges[1:].copy()
        # A report that holds events of earlier cells is weighed, but can't be aimed at.
        places[:, [bool(c.delay) or (c.is_flow and len(edges) > len(bounds)) for c in columns]] = -1
        # Where rows are absent, the path is steered towards the next size that is known exactly.
        exact = self.observation.exact & [not column.is_flow for column in columns]
        for cell in np.flatnonzero((self.places[:-1] < 0).all(axis=1) & exact.any())[::-1]:
            places[cell, exact], due[cell] = places[cell + 1, exact], due[cell + 1]
        return places, due


class BridgeFamily(ParticleFamily):
    samplers = ("gibbs",)
    step_method = DiffusionBridge
    fewest_particles = 10
    hidden_names = ("paths",)

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """Each compartment at time 0 and after every substep."""
        runs = self._filtered(self.inputs(draws), self._seeds(draws, rng), every_step=True)
        paths = np.concatenate([runs.states[:, :1], runs.steps], axis=1).clip(0)
        edges = subdivide(self.process.cells[0], self.process.step)[0]
        times = self.timeline.labels(edges)
        if self.timeline.data.dated:
            times = (pd.Timestamp(0) + pd.Index(edges + self.timeline.origin) * DAY).round("s")
        declared = self.compartments
        series = dict(zip(declared.names, np.moveaxis(paths, -1, 0), strict=True))
        sizes = {x: labelled(declared, series, x, ("draw", "time")) for x in plain(declared).names}
        return xr.Dataset(sizes, {"time": times})

    def finer(self, step: float) -> str:
        return f"substeps={math.ceil(self.timeline.data.period / step)}"


def require_reachable(bridge: Bridge) -> None:
    """Exact columns must be ones that a path can be steered onto, and that don't fix each other."""
    observation = bridge.observation
    if observation.is_delayed and observation.exact.any():
        raise InputError(
            "A reporting delay cuts the rows into days, across which the bridge can't steer onto a "
            "column with noise='none'. Give every column noise, or leave the delay out."
        )
    exact = observation.seen[observation.timeline.rows] & observation.exact
    for pattern, row in zip(*np.unique(exact, axis=0, return_index=True), strict=True):
        if pattern.any() and np.linalg.matrix_rank(bridge.effects[pattern]) < pattern.sum():
            names = [c.name for c, used in zip(observation.columns, pattern, strict=True) if used]
            raise InputError(
                f"With noise='none', row {observation.timeline.row_name(row)} is a singular "
                f"observation: of {', '.join(names)}, one is constant or follows from the others. "
                "Leave it out with observe=, or allow noise, as with noise='negbin' or "
                "models.particle."
            )


def warn_of_small_counts(observation: Observation) -> None:
    """Of a column's groups, only the first that is small is named."""
    named = set()
    for column, exact in zip(observation.columns, observation.exact, strict=True):
        if column.heading in named:
            continue
        values = observation.timeline.data.frame[column.name]
        if exact and values.min() < _SMALL:
            row = observation.timeline.row_name(int(values.argmin()))
            found = f"is exactly {values.min():g} in row {row}"
        elif 0 < values.max() < 2 * _SMALL:
            found = f"never passes {values.max():g}"
        else:
            continue
        named.add(column.heading)
        warn(
            f"Column {column.name!r} {found}, which is too small for a diffusion's Gaussian "
            f"approximation. Use {_WHOLE_PEOPLE}."
        )
