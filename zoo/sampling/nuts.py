"""NUTS through nutpie, started around the posterior's main mode."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from zoo.building.compiled import Density, compile_density
from zoo.building.modes import Mode, candidates, find_modes
from zoo.building.record import record_of
from zoo.sampling.progress import progress_bar
from zoo.sampling.settings import Settings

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
# A mode that no chain visits is reported if it holds at least this share of the mass.
_RIVAL_SHARE = 0.05


def sample_nuts(
    model: pm.Model, settings: Settings, rng: np.random.Generator
) -> tuple[xr.DataTree, list[str]]:
    with progress_bar(settings.progress, settings.total) as report:
        report("Compiling", 0)
        density = compile_density(model)
        report("Finding starts", 0)
        modes = find_modes(density, candidates(model, density.point, rng))

        def start(seed: int) -> Any:
            return modes[0].scatter(density, np.random.default_rng(seed))

        def advance(chains: Sequence[Any]) -> None:
            report("Sampling", sum(chain.finished_draws for chain in chains))

        # Not blocking, since nutpie would swallow Ctrl-C and return a partial trace as if whole.
        running = nutpie.sample(
            dataclasses.replace(density.compiled, initial_point_func=start),
            draws=settings.draws,
            tune=max(settings.tune, 1),
            chains=settings.chains,
            cores=settings.cores,
            seed=int(rng.integers(2**62)),
            adaptation="low_rank",
            save_warmup=False,
            store_unconstrained=True,
            progress_bar=False,
            progress_callback=advance,
            blocking=False,
            **_tuning(model, modes[0], settings),
        )
        try:
            trace = running.wait()
        except BaseException:
            running.cancel()
            raise
    visited = trace["sample_stats"]["unconstrained_draw"].values.reshape(-1, len(density.start))
    return _labelled(trace, density), unvisited_modes(modes, visited)


def _tuning(model: pm.Model, mode: Mode, settings: Settings) -> dict[str, Any]:
    sds = np.sqrt(np.diag(mode.covariance))
    thinness = np.linalg.eigvalsh(mode.covariance / np.outer(sds, sds))[0]
    tuning = _USUAL
    if record_of(model).smoothing:
        tuning = _WITH_CURVES
    elif thinness < _RIDGE_THINNESS and len(sds) <= _RIDGE_DIMENSIONS:
        tuning = _ON_A_RIDGE
    return tuning | ({"target_accept": settings.target_accept} if settings.target_accept else {})


def _labelled(trace: xr.DataTree, density: Density) -> xr.DataTree:
    """The compiled code may have come from another model, whose labels these would be."""
    posterior = trace["posterior"].to_dataset()
    labels = {
        str(dim): list(values)
        for dim, values in density.model.coords.items()
        if dim in posterior.dims and values is not None
    }
    stats = trace["sample_stats"].to_dataset()
    stats = stats[[name for name, x in stats.items() if x.ndim == 2 and x.dtype != object]]
    return xr.DataTree.from_dict(
        {"posterior": posterior.assign_coords(labels), "sample_stats": stats}
    )


def unvisited_modes(modes: Sequence[Mode], visited: Any) -> list[str]:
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
        f"The posterior has another mode, with roughly {missed:.0%} of the probability, that no "
        "chain visited. Tighten the priors to rule out the explanation that you don't believe."
    ]
