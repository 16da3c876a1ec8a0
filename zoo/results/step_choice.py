"""What `zoo.fit` makes of `step`, `step_options` and `sampler` together."""

import importlib
from collections.abc import Mapping
from typing import Any

import pymc as pm

from zoo.errors import InputError, require_known
from zoo.inference.given_steps import GivenSteps
from zoo.inference.metropolis import METROPOLIS_STEPS

_OF_PYMC = ("Metropolis", "Slice", "NUTS", "HamiltonianMC", "DEMetropolisZ")


def given_steps(
    sampler: str, step: Any, options: Mapping[str, Any] | None, target_accept: float | None
) -> GivenSteps | None:
    """None if the choice of steps is left to us."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"step_options is {options!r}. Give a map, such as {{'sweeps': 1}}.")
    if step is None and not options:
        return None
    if step is None:
        if sampler not in METROPOLIS_STEPS:
            raise InputError(
                "step_options need a step to go to. Name it, as in step='RandomWalk' (--step), or "
                f"choose the sampler {' or '.join(map(repr, METROPOLIS_STEPS))}."
            )
        step = METROPOLIS_STEPS[sampler]
    elif sampler != "auto":
        raise InputError("step can't go with sampler, which it replaces. Leave one of them out.")
    if target_accept is not None:
        raise InputError(
            "target_accept is for the default NUTS, which step replaces. Leave it out, or put it "
            "in step_options if the step takes one."
        )
    listed = step if isinstance(step, list | tuple) else [step]
    return GivenSteps([_named(x) if isinstance(x, str) else x for x in listed], options or {})


def _named(name: str) -> type:
    ours = importlib.import_module("zoo.steps")  # only now, since it loads every process
    require_known("step method", [name], [*ours.__all__, *_OF_PYMC])
    return getattr(pm if name in _OF_PYMC else ours, name)
