"""Sampling in coordinates in which the posterior is close to a standard normal.

A random curve has many terms that the data tie together. nutpie's own correlated metric then costs
more at each step than the model does, and needs a long warm-up.
"""

import functools
from typing import Any

import numpy as np
from scipy import linalg

from zoo.arrays import Floats
from zoo.compile.density import Density
from zoo.compile.jit import callback
from zoo.compile.pointers import ROUTINE
from zoo.compile.prepared import Routine
from zoo.inference.modes import Mode
from zoo.inference.whitening_kernel import whitened

_EARLIER_WEIGHT = 5  # the number of draws that an earlier covariance counts as


@functools.cache
def _wrapper() -> Any:
    return callback(whitened, ROUTINE)


def whitened_routine(inner: Routine, centre: Floats, root: Floats) -> Routine:
    """The density of z, where x = centre + root z, apart from a constant."""
    arrays = [np.array(x, order="C") for x in (centre, root.T, root)]
    table = [inner.function.address, *(x.ctypes.data for x in (inner.table, *arrays))]
    return Routine(_wrapper(), np.array(table), [], (inner, arrays))


def learnt(normal: Mode, draws: Floats, density: Density) -> Mode:
    """A better normal approximation, from draws over (draw, element) and their gradients.

    For a normal posterior the gradients' covariance is the inverse of the draws'. Halfway between
    the two estimates, their errors cancel, which is how nutpie adapts too.
    """
    logps, gradients = map(np.array, zip(*map(density, draws), strict=True))
    root, centre = normal.root, draws.mean(axis=0)

    def covariance(rows: Floats) -> Floats:
        rows = rows - rows.mean(axis=0)
        return rows.T @ rows + _EARLIER_WEIGHT * np.eye(len(root))

    # In the earlier approximation's units. The answer S solves S (gradients') S = (draws').
    spread = np.linalg.cholesky(covariance(linalg.solve_triangular(root, draws.T, lower=True).T))
    values, vectors = np.linalg.eigh(spread.T @ covariance(gradients @ root) @ spread)
    half = root @ spread @ (vectors / values**0.25)
    return Mode(centre, float(logps.max()), half @ half.T)
