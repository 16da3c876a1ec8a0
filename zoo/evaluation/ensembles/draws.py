"""The linear pool of several forecasts, made of their own draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.data.levels import some_of
from zoo.errors import InputError
from zoo.evaluation.backtests.forecast_draws import (
    DIMS,
    is_flow,
    require_dataset,
    require_draws,
    same_times,
    span,
    times_of,
)


def pooled(
    forecasts: Mapping[str, xr.Dataset], weights: Mapping[str, float], rng: np.random.Generator
) -> xr.Dataset:
    """Each draw is the whole of one draw of one member, which the coordinate `member` names.

    It has the chains and draws of the member with most, and the variables that all members have.
    The weights of these forecasts are scaled to add up to 1, and are in the attrs with their names.
    """
    shares = np.array([weights[name] for name in forecasts], float)
    shares /= shares.sum()
    alike = reconciled(forecasts)
    largest = max(alike.values(), key=_count)
    shape, total = (largest.sizes["chain"], largest.sizes["draw"]), _count(largest)
    member, draw = chosen_draws([_count(x) for x in alike.values()], shares, rng)
    arrays = {}
    for name, first in next(iter(alike.values())).items():
        each = [x[name].values for x in alike.values()]
        values = np.empty((total, *first.shape[2:]), np.result_type(*each))
        for k, own in enumerate(each):
            values[member == k] = own[np.unravel_index(draw[member == k], own.shape[:2])]
        coords = {dim: first.indexes[dim] for dim in first.dims[2:] if dim in first.indexes}
        values = values.reshape(*shape, *first.shape[2:])
        arrays[name] = xr.DataArray(values, coords, first.dims, attrs=first.attrs)
    names = np.array(list(alike), object)[member].reshape(shape)
    return xr.Dataset(
        arrays,
        {"chain": range(shape[0]), "draw": range(shape[1]), "member": (DIMS[:2], names)},
        {"members": list(alike), "weights": shares.tolist()},
    )


def chosen_draws(
    counts: Sequence[int], shares: Floats, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """For each draw of the pool, its member and which of that member's draws it is."""
    wanted = _apportioned(shares, max(counts))
    # No draw is taken twice until all of a member's have been taken once.
    draws = [np.resize(rng.permutation(x), n) for x, n in zip(counts, wanted, strict=True)]
    order = rng.permutation(max(counts))
    return np.repeat(np.arange(len(counts)), wanted)[order], np.concatenate(draws)[order]


def shuffler(seed: int) -> np.random.Generator:
    """For choosing draws, apart from the stream that the members made them with."""
    return np.random.default_rng([seed, 2])


def reconciled(forecasts: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Cut to the variables that all have, each with its dimensions and groups in one order."""
    (leader, first), *_ = forecasts.items()
    shared = [x for x in require_dataset(first) if all(x in y for y in forecasts.values())]
    if not shared:
        each = "; ".join(f"{name!r} has {list(x)}" for name, x in forecasts.items())
        raise InputError(f"No column is forecast by every member: {each}. Fit them to the same.")
    return {
        name: xr.Dataset({x: _like(forecast[x], name, first[x], leader) for x in shared})
        for name, forecast in forecasts.items()
    }


def _like(array: xr.DataArray, name: str, first: xr.DataArray, leader: str) -> xr.DataArray:
    require_draws(array)

    def differing(own: str, other: str, remedy: str) -> InputError:
        return InputError(
            f"The members' forecasts of {array.name} can't be pooled: {leader!r} {other}, and "
            f"{name!r} {own}. {remedy}"
        )

    times = [times_of(x) for x in (array, first)]
    periods: list[Any] = [x.attrs.get("period") for x in (array, first)]
    if not same_times(*times):
        remedy = "Fit them all to rows of one length, which end with the same row."
        raise differing(f"has {span(times[0])}", f"has {span(times[1])}", remedy)
    if None not in periods and not np.isclose(*periods):
        own, other = (f"has rows of length {x:g}" for x in periods)
        raise differing(own, other, "Fit them all to rows of one length.")
    if "counts" in array.attrs and "counts" in first.attrs and is_flow(array) != is_flow(first):
        own, other = (
            "counts events over a row" if is_flow(x) else "counts people at a moment"
            for x in (array, first)
        )
        raise differing(own, other, "Have every model observe the column in the same way.")
    dims = [x for x in first.dims if x not in DIMS]
    if set(array.dims) != set(first.dims):
        own, other = (f"is over {x.dims}" for x in (array, first))
        raise differing(own, other, "Fit them all to the same groups, in the same way.")
    array = array.reset_coords(drop=True).transpose(*DIMS, *dims)
    for dim in dims:
        labels, wanted = array.get_index(dim), first.get_index(dim)
        if labels.has_duplicates or set(labels) != set(wanted):
            own, other = (
                f"alone has {some_of(extra)}"
                if (extra := [z for z in x if z not in y])
                else f"has {len(x)} groups"
                for x, y in ((labels, wanted), (wanted, labels))
            )
            raise differing(own, other, "Fit them all to the same groups, each named once.")
        if not labels.equals(wanted):
            array = array.isel({dim: labels.get_indexer(wanted)})
    return array.assign_coords(time=times[1])


def _count(forecast: xr.Dataset) -> int:
    return int(forecast.sizes["chain"] * forecast.sizes["draw"])


def _apportioned(shares: Floats, total: int) -> Integers:
    """Whole numbers that add up to the total, by the method of largest remainders."""
    exact = shares * total
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts
