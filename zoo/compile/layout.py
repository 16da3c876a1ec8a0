"""Named arrays laid end to end in one flat vector, as samplers and optimisers want them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.arrays import Floats


class Layout:
    def __init__(self, point: Mapping[str, Any]) -> None:
        """`point` gives the names, in order, and their shapes."""
        self.places: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self.size = 0
        for name, value in point.items():
            self.places[name] = slice(self.size, self.size + np.size(value)), np.shape(value)
            self.size += np.size(value)

    def flatten(self, point: Mapping[str, Any]) -> Floats:
        return np.concatenate([np.ravel(point[name]) for name in self.places], dtype=float)

    def unflatten(self, positions: Floats) -> dict[str, Any]:
        """Any axes before the last are kept."""
        leading = positions.shape[:-1]
        return {
            name: positions[..., place].reshape(leading + shape)
            for name, (place, shape) in self.places.items()
        }
