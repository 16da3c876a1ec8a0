"""Observed random variables whose density and simulator we supply ourselves."""

from typing import Any, Protocol

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from zoo._pymc import register_logp
from zoo._pytensor import numba_njit, register_draw
from zoo.arrays import Floats
from zoo.building.names import require_unused
from zoo.compile.ops import Tensor


class Law(Protocol):
    """A distribution. It must hash and pickle, which a frozen dataclass does."""

    def logp(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """The log-density, whole or in terms that add up to it."""

    def draw(self, rng: np.random.Generator, /, *parameters: Any) -> Floats:
        """One whole data set, simulated from time 0."""


class ObservedRV(RandomVariable):
    """Its last parameter is the shape of the data."""

    __props__ = ("law", "name", "signature", "dtype", "inplace")

    def __init__(self, law: Any, **properties: Any) -> None:
        self.law = law
        super().__init__(**properties)
        self._print_name = (self.name, rf"\operatorname{{{self.name}}}")

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return tuple(dist_params[-1][i] for i in range(self.ndim_supp))

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Floats:
        *parameters, shape, size = arguments
        draws = [self.law.draw(rng, *parameters) for _ in np.ndindex(size or ())]
        return np.reshape(draws, (*(size or ()), *np.ravel(shape)))


def observed_variable(
    name: str, law: Any, *parameters: Tensor, value: Tensor, dims: tuple[str, ...] | None = None
) -> Tensor:
    """Add an observed variable with your own density and simulator to the model in context.

    Parameters
    ----------
    name : str
        Its name in the model.
    law : object
        Its distribution, with two methods. `logp(value, *parameters)` gives the log-density from
        tensors, whole or in terms that add up to it. `draw(rng, *parameters)` simulates one whole
        data set from arrays. It must hash and pickle, as a frozen dataclass does.
    *parameters : tensor
        What those methods are given.
    value : tensor
        The observed values, such as `data_variable` returns.
    dims : tuple of str, optional
        The names of its dimensions.

    Returns
    -------
    tensor
        The observed variable.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Counts:
    ...     def logp(self, value, means):
    ...         return pm.logp(pm.Poisson.dist(means), value)
    ...
    ...     def draw(self, rng, means):
    ...         return rng.poisson(means)
    >>> with pm.Model() as model:
    ...     means = pm.Exponential("rate", 1) * np.array([1, 2, 3])
    ...     seen = zoo.blocks.data_variable("cases", [2.0, 5.0, 4.0])
    ...     zoo.blocks.observed_variable("cases", Counts(), means, value=seen)
    """
    require_unused(name)
    tensors = [*map(pt.as_tensor, parameters), pt.as_tensor(value).shape]

    def axes(letter: str, count: int) -> str:
        return f"({','.join(f'{letter}{i}' for i in range(count))})"

    inputs = ",".join(axes(f"p{i}_", tensor.ndim) for i, tensor in enumerate(tensors))
    signature = f"{inputs}->{axes('n', value.ndim)}"
    op = ObservedRV(law, name=type(law).__name__, signature=signature, dtype="float64")
    _, variable = op(*tensors, rng=pt.random.shared_rng(seed=None), return_next_rng=True)
    return pm.modelcontext(None).register_rv(variable, name, observed=value, dims=dims)


def _observed_logp(op: ObservedRV, values: Any, rng: Any, size: Any, *rest: Any, **_: Any) -> Any:
    return op.law.logp(values[0], *rest[:-1])


def _draw_in_python(op: ObservedRV, node: Any) -> tuple[Any, None]:
    # A draw is one call into a compiled simulator, so leaving compiled code for it costs little.
    result_type = numba.types.Array(numba.float64, op.ndim_supp, "C")

    def simulate(rng: np.random.Generator, parameters: tuple[Any, ...]) -> Floats:
        return np.array(op.rng_fn(rng, *map(np.array, parameters), None), float, order="C")

    def draw(rng: Any, *parameters: Any) -> Any:
        with numba.objmode(result=result_type):
            result = simulate(rng, parameters)
        return result  # noqa: RET504 (objmode finds it by name)

    return numba_njit(draw), None


register_logp(ObservedRV)(_observed_logp)
register_draw(ObservedRV)(_draw_in_python)
