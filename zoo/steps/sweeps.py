"""The Metropolis loop, compiled together with a model's log-density. It needs no gradient."""

import functools
import hashlib
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from zoo.arrays import Floats
from zoo.building.ops import Tensor
from zoo.errors import InputError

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


class Target:
    """The log-density of some value variables, as one flat vector, with all the others held."""

    def __init__(
        self, model: pm.Model, variables: Sequence[Tensor], point: Point, logp: Tensor = None
    ) -> None:
        """`point` gives the shapes. `logp` replaces the model's whole log-density."""
        self.others = [x for x in model.value_vars if x not in variables]
        self._layout, self.size = [], 0
        for x in variables:
            place = slice(self.size, self.size + np.size(point[x.name]))
            self._layout.append((x.name, place, np.shape(point[x.name]), x.dtype))
            self.size = place.stop
        self._position = flat = pt.dvector("position")
        parts = {
            x: x.type.filter_variable(
                (flat[place].reshape(shape) if shape else flat[place.start]).astype(dtype)
            )
            for x, (_, place, shape, dtype) in zip(variables, self._layout, strict=True)
        }
        self._logp = clone_replace(model.logp() if logp is None else logp, parts)
        self._model = model

    def flatten(self, point: Point) -> Floats:
        return np.concatenate([np.ravel(point[name]) for name, *_ in self._layout], dtype=float)

    def unflatten(self, position: Floats) -> dict[str, Any]:
        return {
            name: position[place].reshape(shape).astype(dtype)
            for name, place, shape, dtype in self._layout
        }

    def heights(self, point: Point, positions: Floats) -> Floats:
        """The log-density at each row of `positions`, and -inf where it is not finite."""
        density, held = self._function.vm.jit_fn, self._held(point)
        found = np.array([density(row, *held)[0] for row in np.array(positions, order="C")], float)
        return np.where(np.isfinite(found), found, -np.inf)

    def sweep(self, point: Point, moves: Floats, log_uniforms: Floats) -> tuple[Floats, float, int]:
        return self._loop(self.flatten(point), moves, log_uniforms, self._held(point))

    def _held(self, point: Point) -> tuple[Any, ...]:
        data = self._function.input_storage[1 + len(self.others) :]
        others = (np.array(point[x.name], x.dtype, order="C") for x in self.others)
        return (*others, *(container.storage[0] for container in data))

    @functools.cached_property
    def _function(self) -> Any:
        # With fast-math on, one seed gives different draws on a cold and a warm cache.
        with self._model, pytensor.config.change_flags(numba__fastmath=False):
            function = pm.compile(
                [self._position, *self.others], [self._logp], mode="NUMBA", on_unused_input="ignore"
            )
        if any(isinstance(x.storage[0], np.random.Generator) for x in function.input_storage):
            raise InputError(
                "This model's log-density is itself random, as with pm.Simulator or pm.Minibatch, "
                "so a Metropolis step would miss its posterior. Use pm.sample_smc or pm.fit."
            )
        return function

    @functools.cached_property
    def _loop(self) -> Any:
        density, source = self._function.vm.jit_fn, inspect.getsource(metropolis)
        # It is kept on disk whenever PyTensor keeps the density, under a key made from that one's.
        key = CACHED_SRC_FUNCTIONS.get(density.py_func)
        key = key and hashlib.sha256((key + source).encode()).hexdigest()
        scope = globals() | {"log_density": density}
        bound = compile_numba_function_src(source, metropolis.__name__, scope, cache_key=key)
        return numba.njit(bound, cache=bool(key), no_cfunc_wrapper=True)

    def __getstate__(self) -> dict[str, Any]:
        # A worker compiles for itself, since unpickling a function would turn fast-math back on.
        return {name: x for name, x in vars(self).items() if name not in ("_function", "_loop")}
