"""Coordinates without the funnel between a curve's steps and their sd.

Counts pin some combinations of the steps down, and leave others to their prior. Only the second
kind should be sampled as standard scores, and which are which depends on the data. Near the mode
the likelihood is about normal, so given the sd, all the other unknowns are normal too, with a mean
and a covariance that are known for every sd. NUTS samples their standard scores under that
distribution (Kleppe 2019). As with any `Coordinates`, the posterior stays exactly as it is.
"""

import functools
import itertools
from typing import Any

import numpy as np

from zoo._pymc import LogTransform
from zoo.arrays import Floats
from zoo.building.curve import centred_terms
from zoo.compile.density import Density
from zoo.compile.jit import callback
from zoo.compile.pointers import ROUTINE
from zoo.compile.prepared import Routine
from zoo.inference.curvature import covariance_at
from zoo.inference.funnel_kernel import opened
from zoo.inference.modes import Mode, maximise

_USUAL_SD = 0.25  # of the logarithm of the steps' sd; pilot runs then learn it
_ROUNDS = 5


@functools.cache
def _wrapper() -> Any:
    return callback(opened, ROUTINE)


class OpenFunnel:
    """It stands in for a `Density`. The first coordinate is the logarithm of the sd.

    `scale` is the place of that among the model's unknowns, and `terms` marks those that have it as
    the sd of their normal prior around 0.
    """

    def __init__(self, density: Density, position: Floats, scale: int, terms: Any) -> None:
        self.size, others = density.size, np.arange(density.size) != scale

        def given_scale(rest: Floats) -> tuple[float, Floats]:
            logp, gradient = density(np.insert(rest, scale, position[scale]))
            return logp, gradient[others]

        root = np.linalg.cholesky(covariance_at(given_scale, position[others]))
        # Along these axes the posterior's precision is 1, and the prior has a share of that.
        prior = root * np.sqrt(_prior_precisions(density, position, scale, terms))[others, None]
        shares, axes = np.linalg.eigh(prior.T @ prior)
        self._root = np.zeros((self.size, self.size))
        self._root[scale, 0], self._root[others, 1:] = _USUAL_SD, root @ axes
        self._shares = np.append(0, shares.clip(0, 1))
        self._means = np.linalg.solve(self._root, position)
        inner = density.routine
        arrays = (self._root.T.copy(), self._root, self._means, self._shares, np.array([_USUAL_SD]))
        table = [inner.function.address, *(x.ctypes.data for x in (inner.table, *arrays))]
        self.routine = Routine(_wrapper(), np.array(table), [], (inner, arrays))
        self.mode = Mode(np.zeros(self.size), density(position)[0], np.eye(self.size))

    @classmethod
    def of(cls, density: Density, mode: Mode) -> "OpenFunnel | None":
        """For the model's first curve with such steps, if it has one."""
        model = density.model
        free = {rv.name: rv for rv in model.free_RVs}
        names = np.repeat(list(free), [np.size(x) for x in density.point.values()])
        for scale, terms in centred_terms(model).items():
            if isinstance(model.rvs_to_transforms.get(free.get(scale)), LogTransform):
                return cls._settled(density, mode, int((names == scale).argmax()), names == terms)
        return None

    @classmethod
    def _settled(cls, density: Density, mode: Mode, scale: int, terms: Any) -> "OpenFunnel":
        """The mode was found at a guess of the sd. In these coordinates the sd has one too."""
        funnel = cls(density, mode.position, scale, terms)
        for _ in range(_ROUNDS):
            z = maximise(funnel, funnel.mode.position)[0]
            if np.abs(z).max() < 0.5:
                break
            funnel = cls(density, funnel.positions(z)[0], scale, terms)
        return funnel

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        return self.routine.with_gradient(z)

    def positions(self, z: Floats) -> tuple[Floats, Floats]:
        """With what `routine` adds to the log-density at each. The last axis holds the elements."""
        sds = (1 + self._shares * np.expm1(-2 * _USUAL_SD * z[..., :1])) ** -0.5
        return ((self._means * sds + z) * sds) @ self._root.T, np.log(sds).sum(axis=-1)


def _prior_precisions(density: Density, position: Floats, scale: int, terms: Any) -> Floats:
    """The part of each term's curvature that goes as 1 / sd². A step far out in a tail has none."""
    by_terms = 1e-2 * np.exp(position[scale]) * terms
    by_scale = 1e-2 * np.eye(1, len(terms), scale)[0]
    signs = itertools.product((1, -1), repeat=2)
    change = sum(a * b * density(position + a * by_terms + b * by_scale)[1] for a, b in signs)
    return np.maximum(terms * change / (8 * by_terms.max() * by_scale.max()), 0)
