"""The family of diffusions, whose paths between rows are imputed by bridges."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from zoo.building.columns import Observe
from zoo.building.draws import Draws
from zoo.data.dates import DAY
from zoo.data.timeline import subdivide
from zoo.errors import InputError, warn, whole_number
from zoo.processes.particle.blocks import HiddenOutbreak, add_filter
from zoo.processes.particle.bridge_step import DiffusionBridge
from zoo.processes.particle.family import ParticleFamily
from zoo.processes.particle.filter import Filter

# A normal is a poor stand-in for a count below this.
_SMALL = 5
_WHOLE_PEOPLE = (
    "models.particle or, for exact counts, models.markov_counts or models.chain_binomial"
)


class BridgeFamily(ParticleFamily):
    samplers = ("gibbs",)
    step_method = DiffusionBridge
    fewest_particles = 10
    noises = (*ParticleFamily.noises, "none")
    hidden_names = ("paths",)

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """Each compartment at time 0 and after every substep."""
        runs = self._filtered(self._inputs(draws), self._seeds(draws, rng), every_step=True)
        paths = np.concatenate([runs.states[:, :1], runs.steps], axis=1).clip(0)
        times = subdivide(self.timeline.edges, self.filter.step)[0] + self.timeline.origin
        if self.timeline.data.dated:
            times = (pd.Timestamp(0) + pd.Index(times) * DAY).round("s")
        sizes = {
            compartment: (("draw", "time"), paths[:, :, i])
            for i, compartment in enumerate(self.compartments.names)
        }
        return xr.Dataset(sizes, {"time": times})

    def finer(self, step: float) -> str:
        return f"substeps={math.ceil(self.timeline.data.period / step)}"


def observe_diffusion(
    outbreak: HiddenOutbreak,
    *,
    substeps: int | None,
    particles: int | None,
    noise: str | Mapping[str, str],
    observe: Observe,
) -> None:
    """Run the outbreak as a diffusion, and observe it through bridges between the rows."""
    if outbreak.schedule.varies:
        raise InputError(
            "diffusion_bridge needs constant parameters, but a prior is a curve. Write the change "
            "into a rate as a function of t, or use models.particle or models.ode."
        )
    substeps = outbreak.steps_per_row() if substeps is None else whole_number("substeps", substeps)
    timeline = outbreak.timeline
    columns, scales = outbreak.columns(observe, noise, BridgeFamily.noises)
    step = timeline.data.period / substeps
    filter = Filter(outbreak.compartments, timeline, columns, {}, step, bridged=True)
    _require_independent(filter)
    _warn_of_small_counts(filter)
    add_filter(BridgeFamily, filter, outbreak, scales, particles)


def _require_independent(filter: Filter) -> None:
    """Exact columns that fix each other have no joint density."""
    exact = filter.seen[filter.timeline.rows] & filter.exact
    for pattern, row in zip(*np.unique(exact, axis=0, return_index=True), strict=True):
        if pattern.any() and np.linalg.matrix_rank(filter.effects[pattern]) < pattern.sum():
            names = [c.name for c, used in zip(filter.columns, pattern, strict=True) if used]
            raise InputError(
                f"With noise='none', row {filter.timeline.row_name(row)} is a singular "
                f"observation: of {', '.join(names)}, one is constant or follows from the others. "
                "Leave it out with observe=, or allow noise, as with noise='negbin' or "
                "models.particle."
            )


def _warn_of_small_counts(filter: Filter) -> None:
    for column, exact in zip(filter.columns, filter.exact, strict=True):
        values = filter.timeline.data.frame[column.name]
        if exact and values.min() < _SMALL:
            row = filter.timeline.row_name(int(values.argmin()))
            found = f"is exactly {values.min():g} in row {row}"
        elif 0 < values.max() < 2 * _SMALL:
            found = f"never passes {values.max():g}"
        else:
            continue
        warn(
            f"Column {column.name!r} {found}, which is too small for a diffusion's Gaussian "
            f"approximation. Use {_WHOLE_PEOPLE}."
        )
