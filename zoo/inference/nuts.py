"""NUTS through nutpie, started around the posterior's main mode."""

import datetime
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.curve import smoothing_names
from zoo.building.draws import Draws, Evaluator
from zoo.compile.density import Density
from zoo.inference.labels import labelled
from zoo.inference.modes import Mode, candidates, find_modes, unvisited_modes, with_scales_held
from zoo.inference.nutpie_import import nutpie
from zoo.inference.settings import Settings
from zoo.inference.warm_up import WarmedUp
from zoo.inference.work import CPU_SECONDS
from zoo.progress import progress_bar

_MADE_BY = {
    "inference_library": "nutpie",
    "inference_library_version": nutpie.__version__,
    "sample_dims": ["chain", "draw"],
}


class Nuts:
    """Call it for a run. The density is made, and its modes are found, only for the first."""

    def __init__(
        self, model: pm.Model, rng: np.random.Generator, near_normal: bool = False
    ) -> None:
        self._model, self._rng, self._near_normal = model, rng, near_normal

    @cached_property
    def _density(self) -> Density:
        return Density(self._model)

    @cached_property
    def _modes(self) -> list[Mode]:
        model, point = self._model, self._density.point
        held = with_scales_held(model, self._density, point)
        if self._near_normal:
            return find_modes(held, self._density.start[None])
        return find_modes(held, candidates(model, point, self._rng))

    def __call__(self, settings: Settings) -> tuple[xr.DataTree, Sequence[str]]:
        with progress_bar(settings.progress, settings.total) as report:
            report("Finding starts", 0)
            density, modes, curves = self._density, self._modes, bool(smoothing_names(self._model))

            def shown(share: float) -> None:
                report(settings.stage, int(share * settings.total))

            sampler = WarmedUp(
                density, modes[0], curves, settings, self._rng, shown, self._near_normal
            )
            positions, statistics = sampler.run()
        seconds = statistics.pop(CPU_SECONDS)
        samples = xr.Dataset(
            coords={"chain": range(settings.chains), "draw": range(settings.draws)}
        )
        flat = positions.reshape(-1, density.size)
        groups: dict[str, Any] = {
            "posterior": labelled(_natural_values(density, flat), self._model, samples),
            "sample_stats": {name: (("chain", "draw"), x) for name, x in statistics.items()},
        }
        made = {"created_at": datetime.datetime.now(datetime.UTC).isoformat()} | _MADE_BY
        idata = xr.DataTree.from_dict(
            {name: xr.Dataset(x, samples.coords, made) for name, x in groups.items()}
        )
        used = {"target_accept": sampler.target_accept, "tune": sampler.settings.tune}
        idata["sample_stats"].attrs |= used | {CPU_SECONDS: seconds}
        return idata, unvisited_modes(modes, flat, density)


def _natural_values(density: Density, positions: Floats) -> dict[str, Any]:
    """Each free and deterministic variable over (draw, ...)."""
    model, traced = density.model, density.model.unobserved_RVs
    evaluate = Evaluator(model.replace_rvs_by_values(traced), inputs=model.value_vars)
    values = evaluate(Draws(density.unflatten(positions), len(positions)))
    return {variable.name: x for variable, x in zip(traced, values, strict=True)}
