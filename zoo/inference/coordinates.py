"""Coordinates z in which the posterior is close to a standard normal, for NUTS to sample in.

The density is changed by the Jacobian, so any coordinates leave the posterior exactly as it is.
Good ones only let NUTS cross it in fewer steps.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import callback
from zoo.compile.pointers import ROUTINE
from zoo.compile.prepared import Routine
from zoo.inference.coordinates_kernel import REACH, transformed


@functools.cache
def _wrapper() -> Any:
    return callback(transformed, ROUTINE)


def levelled(u: Floats) -> Floats:
    return u / np.sqrt(1 + (u / REACH) ** 2)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A position is centre + root u. Without `bends`, u is z.

    With them, u[k] = shift + spread z[k], where both depend on the elements of u before it. For v
    their `levelled` values, `bends[k]` has n + 2 rows of n + 1 weights. The first row weighs (u, 1)
    in the shift, the second weighs (v, 1) in the log of the spread, and the lower triangle of the
    rest weighs the products v[i] v[j] in the shift.
    """

    centre: Floats
    root: Floats
    bends: Floats | None = None

    def routine(self, inner: Routine) -> Routine:
        """The density of z, apart from a constant."""
        arrays = [np.array(x, order="C") for x in (self.centre, self.root.T, self.root)]
        table = [inner.function.address, *(x.ctypes.data for x in (inner.table, *arrays))]
        table.append(0 if self.bends is None else self.bends.ctypes.data)
        return Routine(_wrapper(), np.array(table), [], (self, inner, arrays))

    def positions(self, z: Floats) -> tuple[Floats, Floats]:
        """With what `routine` adds to the log-density at each. The last axis holds the elements."""
        u, log_volume = z.copy(), np.zeros(z.shape[:-1])
        for k, weights in enumerate(() if self.bends is None else self.bends):
            v = levelled(u[..., :k])
            products = ((v @ weights[2 : 2 + k, :k]) * v).sum(axis=-1)
            log_spread = weights[1, -1] + v @ weights[1, :k]
            shift = weights[0, -1] + u[..., :k] @ weights[0, :k] + products
            u[..., k] = shift + np.exp(log_spread) * z[..., k]
            log_volume += log_spread
        return self.centre + u @ self.root.T, log_volume
