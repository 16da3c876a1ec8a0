"""From the points that step methods visited to an ArviZ tree."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from zoo._pymc import coords_and_dims, find_constants
from zoo.compile.function import CompiledFunction
from zoo.inference.sweeps import Point
from zoo.inference.work import CPU_SECONDS, EVALUATIONS

type Stats = Sequence[Mapping[str, Any]]


def as_tree(model: pm.Model, chains: Sequence[Sequence[tuple[Point, Stats]]]) -> xr.DataTree:
    from arviz_base import dict_to_dataset  # slow to import, and NUTS does without it

    points, stats = zip(*(draw for chain in chains for draw in chain), strict=True)
    coords, dims = coords_and_dims(model)

    def labelled(flat: Mapping[str, Any], **labels: Any) -> xr.Dataset:
        split = {name: x.reshape(len(chains), -1, *x.shape[1:]) for name, x in flat.items()}
        return dict_to_dataset(split, sample_dims=["chain", "draw"], **labels)

    groups = {
        "posterior": labelled(_variables(model, points), coords=coords, dims=dims),
        "sample_stats": labelled(_stats(stats)).assign_attrs(
            {CPU_SECONDS: sum(draw[-1][CPU_SECONDS] for draw in stats)}
        ),
    }
    # PyMC's predictive sampling looks here to see whether the data have changed since.
    if constants := find_constants(model):
        groups["constant_data"] = dict_to_dataset(
            constants, sample_dims=[], coords=coords, dims=dims
        )
    return xr.DataTree.from_dict(groups)


def _variables(model: pm.Model, points: Sequence[Point]) -> dict[str, Any]:
    """The free variables on their own scales, and the deterministics."""
    names = [x.name for x in model.unobserved_RVs]
    values = dict(zip(names, model.replace_rvs_by_values(model.unobserved_RVs), strict=True))
    found = {x.name: np.array([point[x.name] for point in points]) for x in model.value_vars}
    if computed := {name: x for name, x in values.items() if name not in found}:
        upstream = set(ancestors(computed.values()))
        inputs = [x for x in model.value_vars if x in upstream]
        function = CompiledFunction(model, inputs, list(computed.values()))
        columns = [np.array(found[x.name], x.dtype) for x in inputs]
        rows = [function(*[column[i] for column in columns]) for i in range(len(points))]
        found |= zip(computed, map(np.array, zip(*rows, strict=True)), strict=True)
    return {name: found[name] for name in names}


def _stats(stats: Sequence[Stats]) -> dict[str, Any]:
    """A statistic that several steps record gets a further dimension. Evaluations are summed."""
    by_name = collections.defaultdict(list)
    for step, first in enumerate(stats[0][:-1]):
        for name in first.keys() - {"warning", EVALUATIONS}:
            by_name[name].append(np.array([draw[step][name] for draw in stats]))
    tried = np.array([draw[-1][EVALUATIONS] for draw in stats])
    if np.isfinite(tried).all():
        by_name[EVALUATIONS].append(tried.astype(np.int64))
    return {name: np.stack(x, -1) if x[1:] else x[0] for name, x in sorted(by_name.items())}
