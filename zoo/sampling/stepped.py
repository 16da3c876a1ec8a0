"""Running step methods through `pm.sample`."""

import itertools
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from zoo.building.family import Plan
from zoo.sampling.progress import progress_bar
from zoo.sampling.settings import Settings


def sample_steps(
    model: pm.Model, plan: Plan, settings: Settings, rng: np.random.Generator
) -> tuple[xr.DataTree, list[str]]:
    """PyMC assigns its own steps to any variable that the plan leaves out."""
    done = itertools.count(1)
    with (
        progress_bar(settings.progress, settings.total) as report,
        pytensor.config.change_flags(numba__fastmath=False),
    ):

        def advance(**_: Any) -> None:
            report("Sampling", next(done))

        report("Compiling", 0)
        idata = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            step=list(plan.steps) or None,
            initvals=[dict(start) for start in plan.starts] or None,
            random_seed=rng,
            model=model,
            quiet=True,
            callback=advance,
            compute_convergence_checks=False,
        )
    sizes = idata["posterior"].sizes
    if (sizes["chain"], sizes["draw"]) != (settings.chains, settings.draws):
        raise KeyboardInterrupt  # PyMC swallowed it, and returned what it had
    return idata, list(plan.problems)
