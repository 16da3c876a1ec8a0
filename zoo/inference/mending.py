"""Sampling again, within a budget, when longer chains or smaller steps would cure a run."""

import dataclasses
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np
import xarray as xr

from zoo.inference.convergence import Convergence
from zoo.inference.settings import SMALL_STEPS, Settings

#: One run: its draws, and any problems that only the sampler could see.
type Run = Callable[[Settings], tuple[xr.DataTree, Sequence[str]]]

MAX_RUNS = 3
#: No run is begun that is expected to take all the work past this many times the first run's.
BUDGET = 12
_MAX_THIN = 8
_SMALLEST_STEPS = 0.999
_WORK_OF_SMALLER_STEPS = 2.0
# The share of divergent draws that smaller steps may cure, and the same once they are small.
_CURABLE, _STILL_CURABLE = 0.1, 0.005
# Chains this far apart are in different modes, or stuck, and more draws won't bring them together.
_HOPELESS_R_HAT = 1.5


def mended(
    run: Run, settings: Settings, free: Collection[str]
) -> tuple[xr.DataTree, Sequence[str]]:
    """The last run, which is never chosen for its results: each earlier one is thrown away."""
    own_steps, works = settings.target_accept is None, []
    while True:
        idata, problems = run(settings)
        stats = idata["sample_stats"]
        stats.attrs.setdefault("tune", settings.tune)  # unless the sampler needed less
        stats.attrs |= {"thin": settings.thin, "runs": settings.run}
        # Counted in steps and not in seconds, so that the machine's speed can't change the result.
        steps = float(stats["n_steps"].mean()) / settings.thin if "n_steps" in stats else 1
        length = stats.attrs["tune"] + settings.made
        works.append(max(steps, 1) * length)
        if settings.run == MAX_RUNS or not (own_steps or settings.may_lengthen):
            return idata, problems
        target = stats.attrs.get("target_accept") if own_steps else None
        room = (BUDGET * works[0] - sum(works)) / works[-1]
        better = _better(settings, Convergence.of(idata, free), target, room, length)
        if better == settings:
            return idata, problems
        settings = dataclasses.replace(better, run=settings.run + 1)


def _better(
    settings: Settings, found: Convergence, target: float | None, room: float, length: int
) -> Settings:
    """The next run's settings. It may take `room` times the work of the last, of this `length`."""
    if (
        target
        and not found.paths_cut_short
        and target < _SMALLEST_STEPS
        and room >= _WORK_OF_SMALLER_STEPS
    ):
        curable = _CURABLE if target < SMALL_STEPS else _STILL_CURABLE
        if 0 < found.divergent <= curable * found.total * settings.thin:
            smaller = min(round(1 - (1 - target) / 10, 6), _SMALLEST_STEPS)
            settings = dataclasses.replace(settings, target_accept=smaller)
            room /= _WORK_OF_SMALLER_STEPS
    unsteady = found.ess or found.r_hat or found.energy_too_low
    hopeless = found.stuck or max(found.r_hat.values(), default=1) > _HOPELESS_R_HAT
    if settings.may_lengthen and unsteady and not hopeless:
        # Twice what is needed, since an effective sample size this small is itself uncertain.
        wanted = math.ceil(settings.thin * np.clip(2 * found.shortfall, 2, _MAX_THIN))
        affordable = (room * length - settings.tune) // settings.draws  # a longer run tunes in full
        thin = max(settings.thin, int(min(wanted, affordable, _MAX_THIN)))
        settings = dataclasses.replace(settings, thin=thin)
    return settings
