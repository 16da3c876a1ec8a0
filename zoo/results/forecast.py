"""Running an outbreak on past its data."""

import dataclasses

import numpy as np

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.errors import InputError
from zoo.results.scenario import Changes


def require_solved(paths: Paths, what: str) -> Paths:
    if failed := int((~np.isfinite(paths.states[:, -1])).any(axis=1).sum()):
        raise InputError(
            f"{what} can't be computed for {failed} of {len(paths.states)} draws: by model time "
            f"{paths.edges[-1]:g} a rate or a compartment goes negative or grows without bound. "
            "Look a shorter way ahead, or mend the declaration's rates."
        )
    return paths


def forecast_paths(
    family: Family,
    past: Paths,
    edges: Floats,
    changes: Changes | None,
    rng: np.random.Generator,
    what: str,
) -> Paths:
    """The family's `advance`, with any curves drawn that far ahead and any scenario applied."""
    family.require("advance")
    if family.schedule:
        past = family.schedule.extended(past, edges, rng)
    if changes is None:
        return require_solved(family.advance(past, edges, rng), what)

    def advance(start: Paths, over: Floats) -> Paths:
        return require_solved(changes.family.advance(start, over, rng), what)

    def after_moving(start: Paths, over: Floats) -> Paths:
        moved, skipped = changes.moved(start)
        return changes.counted(advance(moved, over), skipped)

    changed, cut = changes.applied(past), changes.moving_edge(edges)
    if cut is None:
        future = advance(changed, edges)
    elif cut == 0:
        future = after_moving(changed, edges)
    else:
        before = advance(changed, edges[: cut + 1])
        future = before.followed_by(after_moving(before, edges[cut:]))
    # Without the scenario again, or going on further would apply it twice.
    return dataclasses.replace(
        future, compartments=past.compartments, pieces=past.pieces, knots=past.knots
    )
