"""Running an outbreak on past its data."""

import numpy as np

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.errors import InputError


def require_solved(paths: Paths, what: str) -> Paths:
    if failed := int((~np.isfinite(paths.states[:, -1])).any(axis=1).sum()):
        raise InputError(
            f"{what} can't be computed for {failed} of {len(paths.states)} draws: by model time "
            f"{paths.edges[-1]:g} a rate or a compartment goes negative or grows without bound. "
            "Look a shorter way ahead, or mend the declaration's rates."
        )
    return paths


def go_on(family: Family, past: Paths, edges: Floats, rng: np.random.Generator, what: str) -> Paths:
    """The family's `advance`, with any curves drawn that far ahead first."""
    family.require("advance")
    if family.schedule:
        past = family.schedule.extended(past, edges, rng)
    return require_solved(family.advance(past, edges, rng), what)
