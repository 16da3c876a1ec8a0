"""The Metropolis loop, which calls any model's log-density by its address. It needs no gradient."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.compile.density import FlatDensity
from zoo.inference.sweeps_kernel import log_densities, metropolis

type Point = Mapping[str, Any]


class BlockDensity(FlatDensity):
    """The log-density of some value variables, as one flat vector, with all the others held."""

    def log_densities(self, point: Point, positions: Floats) -> Floats:
        """The log-density at each row of `positions`, and -inf where it is not finite."""
        positions = np.array(positions, float, order="C").reshape(-1, self.size)
        return log_densities(*self._holding(point), positions)

    def sweep(self, point: Point, moves: Floats, log_uniforms: Floats) -> tuple[Floats, float, int]:
        """Propose each move in turn. Gives the positions held, the last logp, and how many took."""
        moves = np.ascontiguousarray(moves)
        return metropolis(*self._holding(point), self.flatten(point), moves, log_uniforms)

    def _holding(self, point: Point) -> tuple[int, int]:
        routine = self.routine
        for x, buffer in zip(self.others, routine.held, strict=True):
            buffer[...] = point[x.name]
        return routine.function.address, routine.table.ctypes.data
