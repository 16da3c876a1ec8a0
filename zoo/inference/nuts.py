"""NUTS through nutpie, started around the posterior's main mode."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from arviz_base import dict_to_dataset
from pymc.backends.arviz import coords_and_dims_for_inferencedata

from zoo.arrays import Floats
from zoo.building.curve import smoothing_names
from zoo.building.draws import Draws, Evaluator
from zoo.compile.density import Density, compile_density
from zoo.inference.modes import Mode, candidates, find_modes
from zoo.inference.nutpie_run import run_nutpie
from zoo.inference.settings import Settings
from zoo.problem import Problem
from zoo.progress import progress_bar

_USUAL: dict[str, Any] = {"target_accept": 0.9}
# The scale of a random curve leaves a slight funnel, in which larger steps diverge.
_WITH_CURVES = {"target_accept": 0.96}
# On a thin curved ridge, paths turn back across it long before they have moved along it.
_ON_A_RIDGE = {
    "target_accept": 0.96,
    "mindepth": 5,
    "mass_matrix_eigval_cutoff": 1.2,
    "mass_matrix_gamma": 1e-8,
}
_RIDGE_THINNESS, _RIDGE_DIMENSIONS = 1e-4, 20
SMALL_STEPS = 0.99
# Smaller steps cure a few divergences. More than this share calls for a look at the model.
_FEW_DIVERGENCES = 0.01
# A mode that no chain visits is reported if it holds at least this share of the mass.
_RIVAL_SHARE = 0.05


def sample_nuts(
    model: pm.Model, settings: Settings, rng: np.random.Generator
) -> tuple[xr.DataTree, Sequence[str]]:
    with progress_bar(settings.progress, settings.total) as report:
        report("Compiling", 0)
        density = compile_density(model)
        report("Finding starts", 0)
        modes = find_modes(density, candidates(model, density.point, rng))

        def start(seed: int) -> Any:
            return modes[0].scatter(density, np.random.default_rng(seed))

        def run(stage: str, tuning: dict[str, Any]) -> tuple[Floats, dict[str, Any]]:
            seed = int(rng.integers(2**62))
            return run_nutpie(density, start, settings, seed, partial(report, stage), **tuning)

        tuning = _tuning(model, modes[0], settings)
        positions, statistics = run("Sampling", tuning)
        if not settings.target_accept and 0 < statistics["diverging"].mean() <= _FEW_DIVERGENCES:
            # Every chain is run again, since those that did not diverge took steps as large.
            tuning = tuning | {"target_accept": SMALL_STEPS}
            positions, statistics = run("Sampling again, with smaller steps", tuning)
    visited = positions.reshape(-1, positions.shape[-1])
    groups = {"posterior": _natural_values(density, positions), "sample_stats": statistics}
    idata = _labelled(groups, model)
    idata["sample_stats"].attrs["target_accept"] = tuning["target_accept"]
    return idata, unvisited_modes(modes, visited)


def _tuning(model: pm.Model, mode: Mode, settings: Settings) -> dict[str, Any]:
    sds = np.sqrt(np.diag(mode.covariance))
    thinness = np.linalg.eigvalsh(mode.covariance / np.outer(sds, sds))[0]
    tuning = _USUAL
    if smoothing_names(model):
        tuning = _WITH_CURVES
    elif thinness < _RIDGE_THINNESS and len(sds) <= _RIDGE_DIMENSIONS:
        tuning = _ON_A_RIDGE
    tuning = tuning | {"adaptation": "low_rank"}
    return tuning | ({"target_accept": settings.target_accept} if settings.target_accept else {})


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
    coords, dims = coords_and_dims_for_inferencedata(model)
    return xr.DataTree.from_dict(
        {
            name: dict_to_dataset(values, coords=coords, dims=dims, inference_library=nutpie)
            for name, values in groups.items()
        }
    )


def unvisited_modes(modes: Sequence[Mode], visited: Any) -> list[Problem]:
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    some = visited[:: max(1, len(visited) // 1000)]
    reach = 2 + np.sqrt(visited.shape[1])
    missed = sum(
        share
        for mode, share in zip(modes[1:], masses[1:] / masses.sum(), strict=True)
        if min(map(mode.distance, some)) > reach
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
