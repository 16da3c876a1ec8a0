"""Running step methods. `pm.sample` would compile afresh, and cost more per draw than they do."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods import CompoundStep

from zoo._pymc import STEP_METHODS, assign_step_methods, instantiate_steppers, make_initial_point_fn
from zoo.building.family import Plan
from zoo.inference.chains import Chains
from zoo.inference.crew import Crew
from zoo.inference.settings import Settings
from zoo.inference.stepped_trace import as_tree
from zoo.inference.sweeps import Point
from zoo.progress import progress_bar


def sample_steps(
    model: pm.Model,
    plan: Plan,
    settings: Settings,
    rng: np.random.Generator,
    crew: Crew,
    review: Callable[[Sequence[Point]], Sequence[str]] = lambda _: (),
) -> tuple[xr.DataTree, Sequence[str]]:
    """PyMC assigns its own steps to any variable that the plan leaves out.

    `review` finds further problems in the points that were kept.
    """
    with progress_bar(settings.progress, settings.total) as report:
        report("Finding starts", 0)
        rngs = rng.spawn(settings.chains)
        default = make_initial_point_fn(model=model, return_transformed=True)
        starts = [default(int(own.integers(2**30))) for own in rngs]
        for start, planned in zip(starts, plan.starts, strict=False):
            start.update(planned)
        chains = Chains(_whole_step(model, plan.steps, starts[0]), starts, rngs, settings)
        kept = crew.run(chains, functools.partial(report, settings.stage))
        chains.forget_tuning()  # a user may sample with the same step again
        points = [point for chain in kept for point, _ in chain]
        return as_tree(model, kept), [*plan.problems, *review(points)]


def _whole_step(model: pm.Model, steps: Sequence[Any], start: Point) -> Any:
    given, chosen = assign_step_methods(model, list(steps), STEP_METHODS)
    step = instantiate_steppers(model, given, chosen, initial_point=start)
    return CompoundStep(step) if isinstance(step, list) else step
