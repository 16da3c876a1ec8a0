"""The blocks that build a filtered model: a hidden random outbreak, and the columns that see it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.columns import (
    Column,
    Observe,
    observed_columns,
    require_outbreak,
    warn_of_implausible,
)
from zoo.building.draws import Draws, Evaluator, prior_draws
from zoo.building.initial import Initial, initial_state, starting_point
from zoo.building.record import attach
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.starts import starting_at
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, positive_number, whole_number
from zoo.observation.noise import add_noise
from zoo.observation.observed import observed_variable
from zoo.observation.reporting import Reporting, add_reporters
from zoo.processes.particle.estimate import FILTER_RUN, SEEDS, Estimate, Seeds, UniformSeed
from zoo.processes.particle.family import ParticleFamily, fastest_rate
from zoo.processes.particle.filter import Filter, Inputs
from zoo.processes.particle.paths import from_time_zero

# In particle steps: what a run may cost if we choose the particles, and if the user does.
_BUDGET = 500_000
_LIMIT = 2e9
_MAX_STORED = 2e7  # particles times cells
_DEFAULT_PARTICLES = 1000


@dataclass(frozen=True)
class HiddenOutbreak:
    compartments: Compartments
    timeline: Timeline
    schedule: Schedule
    state: dict[str, Tensor]  # at time 0

    @property
    def start(self) -> Tensor:
        return pt.stack(list(self.state.values()))

    def columns(
        self, observe: Observe, noise: str | Mapping[str, str], allowed: tuple[str, ...]
    ) -> tuple[tuple[Column, ...], list[Tensor]]:
        declared, data = self.compartments, self.timeline.data
        columns = observed_columns(data, observe, declared.flow_names, declared.names)
        warn_of_implausible(data, columns, declared)
        return add_noise(data, columns, noise, declared.parameters, allowed)

    def steps_per_row(self) -> int:
        """Enough for the rates at the priors' medians, and for any that the data could show."""
        drawn = prior_draws(pm.modelcontext(None), 200, np.random.default_rng(0))
        medians = Draws({name: np.median(x, axis=0)[None] for name, x in drawn.items()}, 1)
        try:
            start, pieces = Evaluator([self.start, self.schedule.pieces])(medians)
            fastest = fastest_rate(self.compartments, start[0], pieces[0, 0])
        except InputError:  # a prior is improper, and so has no median
            fastest = 0
        per_time = max(fastest / 0.1, 150 / self.timeline.end)
        return min(math.ceil(self.timeline.data.period * per_time), 150)


def hidden_outbreak(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    initial: Initial,
    time_zero: Moment | None,
) -> HiddenOutbreak:
    """Add the state at time 0 and `R0` to the model in context."""
    timeline, given = starting_point(require_outbreak(data), compartments, initial, time_zero)
    population = data_variable("population", float(data.population))
    schedule = Schedule(compartments, values, timeline, population)
    state = initial_state(compartments, given, data.population, population)
    add_r0(compartments, schedule.at_zero, state, population)
    return HiddenOutbreak(compartments, timeline, schedule, state)


@dataclass(frozen=True, eq=False)
class Filtered:
    """The law of all the observed values, row by row with the blanks left out."""

    filter: Filter
    seeds: Seeds

    def logp(self, value: Tensor, run: Tensor, *inputs: Tensor) -> Tensor:
        return Estimate(self)(run, value, *inputs)

    def estimate(self, seed: int, /, *given: Floats) -> float:
        values, *inputs = given
        if len(values) != self.filter.seen.sum():
            raise InputError("The data were replaced by others of another length. Build it again.")
        return self.filter.estimate(Inputs(*inputs), values, seed, self.seeds.particles(seed))

    def draw(self, rng: np.random.Generator, run: Any, *inputs: Floats) -> Floats:
        paths = from_time_zero(self.filter, Inputs(*(np.array([x]) for x in inputs)), rng)
        return np.vstack(list(paths.reports.values())).T[self.filter.seen]


def observe_chain(
    outbreak: HiddenOutbreak,
    *,
    step: float | None,
    particles: int | None,
    noise: str | Mapping[str, str],
    observe: Observe,
    reporting: Mapping[str, Reporting] | None,
) -> None:
    """Run the outbreak as a chain of binomial steps, and observe it through a bootstrap filter."""
    if "none" in (noise.values() if isinstance(noise, Mapping) else [noise]):
        raise InputError(
            "With noise='none', almost no particle would match a row. Use noise='poisson' or, for "
            "exact counts, models.markov_counts, models.chain_binomial or models.diffusion_bridge."
        )
    for name, size in outbreak.state.items():
        if isinstance(size, pt.TensorConstant) and float(size.data) % 1:
            raise InputError(
                f"initial gives {name} = {float(size.data):g}, but this model counts whole people. "
                "Round it, or give it a prior."
            )
    timeline = outbreak.timeline
    if step is None:
        step = timeline.data.period / outbreak.steps_per_row()
    step = positive_number("step", step)
    columns, scales = outbreak.columns(observe, noise, ParticleFamily.noises)
    reporters = add_reporters(columns, reporting, timeline)
    filter = Filter(outbreak.compartments, timeline, columns, reporters, step, bridged=False)
    add_filter(ParticleFamily, filter, outbreak, scales, particles)


def add_filter(
    kind: type[ParticleFamily],
    filter: Filter,
    outbreak: HiddenOutbreak,
    scales: list[Tensor],
    particles: int | None,
) -> None:
    """Add `filter_run` and the observed variable, and attach the family."""
    model, schedule = pm.modelcontext(None), outbreak.schedule
    seeds = _seeds(filter, particles, kind.fewest_particles)
    usual = particles or min(seeds.most, _DEFAULT_PARTICLES)
    reporters = [filter.reporters.get(column.name) for column in filter.columns]
    inputs = [
        outbreak.start,
        schedule.pieces,
        schedule.knots,
        pt.stack(scales),
        pt.stack([x.fraction if x else np.float64(1) for x in reporters]),
        pt.stack([x.weekday if x else np.ones(7) for x in reporters]),
    ]
    family = kind(filter, schedule, inputs, seeds, int(usual))

    # It has a shape, which keeps it out of summaries of the parameters.
    flat = UniformSeed.dist(0, SEEDS - 1, shape=1)
    run = model.register_rv(starting_at(flat, [family.particles - seeds.least]), FILTER_RUN)
    (name,) = family.observed_names
    if len(filter.columns) == 1:
        dim = "time" if family.seen_rows.all() else f"{name}_time"
        model.add_coord(dim, family.likelihood_index)
    else:
        dim, timeline = "value", family.timeline
        places = np.argwhere(filter.seen[timeline.rows])
        model.add_coord(
            dim, [f"{filter.columns[j].name} {timeline.row_name(i)}" for i, j in places]
        )
    value = data_variable(f"{name}_values", filter.rows[filter.seen], (dim,))
    observed_variable(name, Filtered(filter, seeds), run, *inputs, value=value, dims=(dim,))
    kind.step_method.mark(*model.free_RVs)
    attach(family)


def _seeds(filter: Filter, particles: int | None, fewest: int) -> Seeds:
    steps = max(filter.timeline.end / filter.step, len(filter.rows))
    if particles is None:
        least, most = fewest, int(max(_BUDGET / steps, 2 * fewest))
    else:
        least = most = whole_number("particles", particles)
    if most * steps > _LIMIT or most * len(filter.cells[0]) > _MAX_STORED:
        raise InputError(
            f"One run of the filter would take {most:,} particles through {steps:,.0f} steps, and "
            "a fit needs thousands of runs. Use fewer particles or longer steps, or models.kalman."
        )
    return Seeds(least, most)
