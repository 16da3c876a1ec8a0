"""A user's PyMC distribution over rows, made again with other parameters and another size."""

import functools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.exceptions import UndefinedMomentException
from pytensor.graph.basic import Apply
from pytensor.tensor.random.op import RandomVariable, RNGConsumerOp

from zoo._pymc import CustomSymbolicDistRV, TruncatedRV, constant_fold, mean
from zoo.arrays import Floats
from zoo.building.sampling import Simulator
from zoo.compile.ops import Tensor
from zoo.observation.noise import Noise

# Where a distribution has no formula for its mean, the median of this many draws stands in.
_DRAWS_FOR_CENTRE = 15


def rebuilt(
    dist: Tensor,
    change: Callable[[Tensor, int], Tensor],
    size: Sequence[Any],
    named: Collection[Tensor],
    extra: int = 0,
) -> Tensor:
    """`dist` with another size, and each parameter replaced by `change(parameter, axes)`.

    `axes` counts the axes that the parameter has within one row, as a mixture's weights have one.
    The distributions inside it are rebuilt too, apart from the `named` variables of the model.
    """
    node, inputs = dist.owner, []
    for x, axes in zip(node.inputs, _axes_of_inputs(node), strict=True):
        if axes is None:
            inputs.append(x)
        elif x.owner and isinstance(x.owner.op, RNGConsumerOp) and x not in named:
            components = constant_fold(tuple(x.shape)[x.ndim - axes :])
            inputs.append(rebuilt(x, change, (*size, *components), named, extra + axes))
        else:
            inputs.append(change(x, axes + extra))
    if isinstance(node.op, TruncatedRV):
        inputs[1] = pt.as_tensor(size, dtype="int64")
    # PyMC resizes a distribution from its node's inputs alone, so this node is never run.
    outputs = Apply(node.op, inputs, [x.type() for x in node.outputs]).outputs
    return change_dist_size(outputs[dist.index], size)


def _axes_of_inputs(node: Any) -> list[int | None]:
    """None stands for an input that is no parameter: a generator, or the size."""
    op = node.op
    if isinstance(op, RandomVariable):
        return [None, None, *op.ndims_params]
    if isinstance(op, TruncatedRV):
        return [None, None, *op.base_rv_op.ndims_params, 0, 0]
    if isinstance(op, CustomSymbolicDistRV) or getattr(op, "extended_signature", None) is None:
        raise NotImplementedError("PyMC can't give its distribution other parameters")
    (_, _, places), _ = op.get_input_output_type_idxs(op.extended_signature)
    axes = dict(zip(places, op.ndims_params, strict=True))
    return [axes.get(i) for i in range(len(node.inputs))]


class RowDistribution:
    """An observed variable's distribution, for any values of its `parameters`.

    Its methods take those as arrays over (draw, row), and then any `axes` of their own.
    """

    def __init__(self, variable: Tensor, named: Collection[Tensor], table: bool) -> None:
        """A `table` may be over (row, group), and its methods then take a cell for a row."""
        self.parameters: list[Tensor] = []
        self.axes: list[int] = []
        self._slots: list[Tensor] = []
        law = getattr(variable.owner.op, "law", None)
        self.noise = law if isinstance(law, Noise) else None
        if self.noise:  # from `zoo.observe`: a mean and a scale
            self.parameters, self.axes = variable.owner.inputs[2:4], [0, 0]
            return
        if not 1 <= variable.ndim <= 1 + table or variable.owner.op.ndim_supp:
            raise NotImplementedError("it is not one independent value for each row")
        self._size = pt.lvector(shape=(2,))
        self._dist = rebuilt(variable, self._slot, tuple(self._size), named)

    def _slot(self, parameter: Tensor, axes: int) -> Tensor:
        own = ((1,) * axes + parameter.type.shape)[parameter.ndim :]
        self.parameters.append(parameter)
        self.axes.append(axes)
        self._slots.append(pt.tensor(dtype=parameter.dtype, shape=(None, None, *own)))
        return self._slots[-1]

    def draw(self, values: Sequence[Floats], rng: np.random.Generator) -> Floats:
        if self.noise:
            return self.noise.draw(rng, values[0], values[1][:, 0])
        return np.asarray(self._draw.seeded(rng)(values[0].shape[:2], *values)[0], float)

    def centre(self, values: Sequence[Floats], rng: np.random.Generator) -> Floats:
        """The mean, where it has one."""
        if self.noise:
            return values[0]
        if self._mean and np.isfinite(means := self._mean(values[0].shape[:2], *values)[0]).all():
            return np.asarray(means, float)
        return np.median([self.draw(values, rng) for _ in range(_DRAWS_FOR_CENTRE)], axis=0)

    @functools.cached_property
    def _draw(self) -> Simulator:
        return Simulator([self._size, *self._slots], [self._dist])

    @functools.cached_property
    def _mean(self) -> Simulator | None:
        try:
            return Simulator([self._size, *self._slots], [mean(self._dist)])
        except (NotImplementedError, UndefinedMomentException):
            return None
