"""The Metropolis loop, compiled together with a model's log-density. It needs no gradient."""

import functools
import hashlib
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace

from zoo._pytensor import CACHE_KEYS, function_from_source
from zoo.arrays import Floats
from zoo.compile.function import CompiledFunction
from zoo.compile.layout import Layout
from zoo.compile.ops import Tensor

type Point = Mapping[str, Any]

log_density: Any = None  # each model's copy of `metropolis` is bound to its own


def metropolis(position: Floats, moves: Floats, log_uniforms: Floats, held: Any) -> Any:
    """Propose each move in turn. Returns the positions held, the last logp, and how many took."""
    visited, accepted = np.empty(moves.shape), 0
    logp = log_density(position, *held)[0].item()
    for sweep in range(len(moves)):
        proposal = position.copy()
        for i in range(len(position)):
            proposal[i] += moves[sweep, i]
        proposed = log_density(proposal, *held)[0].item()
        if log_uniforms[sweep] < proposed - logp and proposed < np.inf:  # a NaN is rejected too
            position, logp, accepted = proposal, proposed, accepted + 1
        for i in range(len(position)):
            visited[sweep, i] = position[i]
    return visited, logp, accepted


class BlockDensity(Layout):
    """The log-density of some value variables, as one flat vector, with all the others held."""

    def __init__(
        self, model: pm.Model, variables: Sequence[Tensor], point: Point, logp: Tensor = None
    ) -> None:
        """`point` gives the shapes. `logp` replaces the model's whole log-density."""
        self.others = [x for x in model.value_vars if x not in variables]
        super().__init__({x.name: point[x.name] for x in variables})
        self._dtypes = {x.name: x.dtype for x in variables}
        flat = pt.dvector("position")
        parts = {
            x: x.type.filter_variable(
                (flat[place].reshape(shape) if shape else flat[place.start]).astype(x.dtype)
            )
            for x, (place, shape) in zip(variables, self.places.values(), strict=True)
        }
        log_density = clone_replace(model.logp() if logp is None else logp, parts)
        self._density = CompiledFunction(model, [flat, *self.others], [log_density])

    def unflatten(self, positions: Floats) -> dict[str, Any]:
        return {k: x.astype(self._dtypes[k]) for k, x in super().unflatten(positions).items()}

    def log_densities(self, point: Point, positions: Floats) -> Floats:
        """The log-density at each row of `positions`, and -inf where it is not finite."""
        density, held = self._density.code, self._held(point)
        found = np.array([density(row, *held)[0] for row in np.array(positions, order="C")], float)
        return np.where(np.isfinite(found), found, -np.inf)

    def sweep(self, point: Point, moves: Floats, log_uniforms: Floats) -> tuple[Floats, float, int]:
        loop = _loop(self._density.code)
        return loop(self.flatten(point), moves, log_uniforms, self._held(point))

    def _held(self, point: Point) -> tuple[Any, ...]:
        others = (np.array(point[x.name], x.dtype, order="C") for x in self.others)
        return (*others, *self._density.data)


@functools.lru_cache(maxsize=32)
def _loop(density: Any) -> Any:
    source = inspect.getsource(metropolis)
    # It is kept on disk whenever PyTensor keeps the density, under a key made from that one's.
    key = CACHE_KEYS.get(density.py_func)
    key = key and hashlib.sha256((key + source).encode()).hexdigest()
    scope = globals() | {"log_density": density}
    bound = function_from_source(source, metropolis.__name__, scope, cache_key=key)
    return numba.njit(bound, cache=bool(key), no_cfunc_wrapper=True)
