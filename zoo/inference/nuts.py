"""NUTS through nutpie, started around the posterior's main mode."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from arviz_base import dict_to_dataset

from zoo._pymc import coords_and_dims
from zoo.arrays import Floats
from zoo.building.curve import smoothing_names
from zoo.building.draws import Draws, Evaluator
from zoo.compile.density import Density
from zoo.inference.curvature import LogDensity
from zoo.inference.modes import Mode, candidates, find_modes, with_scales_held
from zoo.inference.nutpie_run import run_nutpie
from zoo.inference.settings import Settings
from zoo.inference.whitening import learnt, whitened_routine
from zoo.problem import Problem
from zoo.progress import progress_bar

_USUAL: dict[str, Any] = {"target_accept": 0.9, "adaptation": "low_rank"}
# The scale of a random curve leaves a slight funnel, in which larger steps diverge. Its start and
# the first state lie on a curved ridge. It is sampled in whitened coordinates.
_WITH_CURVES = {"target_accept": 0.98, "mindepth": 4, "adaptation": "diag"}
_PILOT = {"target_accept": 0.9, "maxdepth": 6, "adaptation": "diag"}
_PILOT_SHARES, _FEWEST_IN_A_PILOT = (0.25, 0.35), 20  # of the warm-up, and draws
# Enough warm-up after a start at the mode: for a few unknowns, and for each further one.
_LEAST_TUNE, _FEW, _TUNE_FOR_EACH, _TUNE_WITH_CURVES = 300, 10, 20, 500
# On a thin curved ridge, paths turn back across it long before they have moved along it.
_ON_A_RIDGE = {
    "target_accept": 0.96,
    "mindepth": 5,
    "mass_matrix_eigval_cutoff": 1.2,
    "mass_matrix_gamma": 1e-8,
    "adaptation": "low_rank",
}
_RIDGE_THINNESS, _RIDGE_DIMENSIONS = 1e-4, 20
# A mode that no chain visits is reported if it holds at least this share of the mass.
_RIVAL_SHARE = 0.05


class Nuts:
    """Call it for a run. The density is made, and its modes are found, only for the first."""

    def __init__(self, model: pm.Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng

    @cached_property
    def _density(self) -> Density:
        return Density(self._model)

    @cached_property
    def _modes(self) -> list[Mode]:
        model, point = self._model, self._density.point
        held = with_scales_held(model, self._density, point)
        return find_modes(held, candidates(model, point, self._rng))

    def __call__(self, settings: Settings) -> tuple[xr.DataTree, Sequence[str]]:
        with progress_bar(settings.progress, settings.total) as report:
            report("Finding starts", 0)
            density, modes = self._density, self._modes
            tuning, enough = _tuning(self._model, modes[0])
            tuning = tuning | {"target_accept": settings.target_accept or tuning["target_accept"]}
            used = settings
            if settings.may_shorten and settings.run == 1:
                used = replace(settings, tune=int(min(settings.tune, enough)))
            done = 0

            def shown(draws: int) -> None:
                report(settings.stage, (done + draws) * settings.total // used.total)

            normal, last = modes[0], used
            for share in _PILOT_SHARES if tuning["adaptation"] == "diag" else ():
                if (length := int(share * used.tune)) >= _FEWEST_IN_A_PILOT:
                    pilot = replace(used, tune=length // 3, draws=length - length // 3, thin=1)
                    visited = self._run(normal, pilot, shown, _PILOT)[0]
                    normal = learnt(normal, visited.reshape(-1, density.size), density)
                    last, done = replace(last, tune=last.tune - length), done + pilot.total
            positions, statistics = self._run(normal, last, shown, tuning)
            unvisited = unvisited_modes(modes, positions.reshape(-1, density.size), density)
        groups = {"posterior": _natural_values(density, positions), "sample_stats": statistics}
        idata = _labelled(groups, self._model)
        idata["sample_stats"].attrs |= {"target_accept": tuning["target_accept"], "tune": used.tune}
        return idata, unvisited

    def _run(
        self, normal: Mode, settings: Settings, shown: Callable[[int], None], tuning: dict[str, Any]
    ) -> tuple[Floats, dict[str, Any]]:
        """Chains start apart in every run, so that R-hat keeps its meaning."""
        density, seed = self._density, int(self._rng.integers(2**62))
        whiten, routine = tuning["adaptation"] == "diag", density.routine
        if whiten:
            routine = whitened_routine(routine, normal.position, normal.root)

        def start(seed: int) -> Floats:
            position = normal.scatter(density, np.random.default_rng(seed))
            return normal.whitened(position) if whiten else position

        found, statistics = run_nutpie(
            routine, density.size, start, settings, seed, shown, **tuning
        )
        return normal.position + found @ normal.root.T if whiten else found, statistics


def _tuning(model: pm.Model, mode: Mode) -> tuple[dict[str, Any], float]:
    """nutpie's options, and the length of warm-up that is enough."""
    if smoothing_names(model):
        return _WITH_CURVES, _TUNE_WITH_CURVES
    sds = np.sqrt(np.diag(mode.covariance))
    thinness = np.linalg.eigvalsh(mode.covariance / np.outer(sds, sds))[0]
    if thinness < _RIDGE_THINNESS and len(sds) <= _RIDGE_DIMENSIONS:
        return _ON_A_RIDGE, math.inf
    return _USUAL, _LEAST_TUNE + _TUNE_FOR_EACH * max(len(sds) - _FEW, 0)


def _natural_values(density: Density, positions: Floats) -> dict[str, Any]:
    """Each free and deterministic variable over (chain, draw, ...)."""
    model, flat = density.model, positions.reshape(-1, positions.shape[-1])
    traced = model.unobserved_RVs
    evaluate = Evaluator(model.replace_rvs_by_values(traced), inputs=model.value_vars)
    values = evaluate(Draws(density.unflatten(flat), len(flat)))
    return {
        variable.name: np.array(x).reshape(*positions.shape[:2], *x.shape[1:])
        for variable, x in zip(traced, values, strict=True)
    }


def _labelled(groups: dict[str, dict[str, Any]], model: pm.Model) -> xr.DataTree:
    coords, dims = coords_and_dims(model)
    return xr.DataTree.from_dict(
        {
            name: dict_to_dataset(values, coords=coords, dims=dims, inference_library=nutpie)
            for name, values in groups.items()
        }
    )


def _is_joined(mode: Mode, draws: Floats, density: LogDensity) -> bool:
    """Whether one of the nearest draws can reach it in a straight line without crossing a valley.

    A climb can end in a funnel's neck, which is narrow and so far from every draw, but no rival.
    """
    for draw in draws[np.argsort(list(map(mode.distance, draws)))[:20]]:
        line = [density(x)[0] for x in np.linspace(draw, mode.position, 30)]
        if min(line) > min(line[0], line[-1]) - 1:
            return True
    return False


def unvisited_modes(
    modes: Sequence[Mode], visited: Any, density: LogDensity | None = None
) -> list[Problem]:
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    some = visited[:: max(1, len(visited) // 1000)]
    reach = 2 + np.sqrt(visited.shape[1])
    missed = sum(
        share
        for mode, share in zip(modes[1:], masses[1:] / masses.sum(), strict=True)
        if min(map(mode.distance, some)) > reach
        and not (density and _is_joined(mode, some, density))
    )
    if missed < _RIVAL_SHARE:
        return []
    return [
        Problem(
            f"The posterior has another mode, with roughly {missed:.0%} of the probability, that "
            "no chain visited. Tighten the priors to rule out the explanation that you don't "
            "believe.",
            "sampler",
        )
    ]
