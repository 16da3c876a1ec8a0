"""Running step methods. `pm.sample` would compile afresh, and cost more per draw than they do."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.sampling.parallel import ParallelSampler
from pymc.step_methods import STEP_METHODS, CompoundStep

from zoo.building.family import Plan
from zoo.inference.settings import Settings
from zoo.inference.stepped_trace import Stats, as_tree
from zoo.inference.sweeps import Point
from zoo.progress import progress_bar

# The chain, whether it was tuning, where it went, and each step's statistics.
type Draw = tuple[int, bool, Point, Stats]


def sample_steps(
    model: pm.Model, plan: Plan, settings: Settings, rng: np.random.Generator
) -> tuple[xr.DataTree, Sequence[str]]:
    """PyMC assigns its own steps to any variable that the plan leaves out."""
    kept: list[list[tuple[Point, Stats]]] = [[] for _ in range(settings.chains)]
    with (
        progress_bar(settings.progress, settings.total) as report,
        pytensor.config.change_flags(numba__fastmath=False),
    ):
        report("Compiling", 0)
        rngs = rng.spawn(settings.chains)
        default = make_initial_point_fn(model=model, return_transformed=True)
        starts = [default(int(own.integers(2**30))) for own in rngs]
        for start, planned in zip(starts, plan.starts, strict=False):
            start.update(planned)
        step = _whole_step(model, plan.steps, starts[0])
        run = _side_by_side if settings.cores > 1 else _in_turn
        made = [0] * settings.chains
        for done, (chain, tuning, point, stats) in enumerate(run(step, starts, rngs, settings), 1):
            made[chain] += not tuning
            if not tuning and made[chain] % settings.thin == 0:
                kept[chain].append((point, stats))
            report(settings.stage, done)
        return as_tree(model, kept), list(plan.problems)


def _whole_step(model: pm.Model, steps: Sequence[Any], start: Point) -> Any:
    given, chosen = assign_step_methods(model, list(steps), STEP_METHODS)
    step = instantiate_steppers(model, given, chosen, initial_point=start)
    return CompoundStep(step) if isinstance(step, list) else step


def _in_turn(
    step: Any, starts: Sequence[Point], rngs: Sequence[Any], settings: Settings
) -> Iterator[Draw]:
    untuned = step.sampling_state
    for chain, (point, rng) in enumerate(zip(starts, rngs, strict=True)):
        step.sampling_state = untuned
        step.setup_chain(rng, settings.tune, settings.made)
        step.tune = settings.tune > 0
        if hasattr(step, "reset_tuning"):
            step.reset_tuning()
        for draw in range(settings.tune + settings.made):
            if draw == settings.tune:
                step.stop_tuning()
            point, stats = step.step(point)
            # Copied, since a step may change its point in place.
            yield chain, draw < settings.tune, {k: x.copy() for k, x in point.items()}, stats


def _side_by_side(
    step: Any, starts: Sequence[Point], rngs: Sequence[Any], settings: Settings
) -> Iterator[Draw]:
    with ParallelSampler(
        draws=settings.made,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        rngs=rngs,
        start_points=starts,
        step_method=step,
        progressbar=False,
    ) as workers:
        for draw in workers:
            yield draw.chain, draw.tuning, draw.point, draw.stats
