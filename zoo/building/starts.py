"""Starting values that survive `pm.do`, which refuses any model that has an `initval`."""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point

from zoo.compile.ops import Tensor


class Started:
    """Mixed into a distribution's Op, to replace the point from which PyMC starts it."""

    start: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_op, (type(self).__bases__[1],), vars(self)


@functools.cache
def _started_type(op_type: type) -> type:
    return type(op_type.__name__, (Started, op_type), {})


def _blank_op(op_type: type) -> Any:
    return object.__new__(_started_type(op_type))


def starting_at(dist: Tensor, start: Any) -> Tensor:
    """The same `.dist()`, starting at a value that must lie inside its support."""
    op = _blank_op(type(dist.owner.op))
    vars(op).update(vars(dist.owner.op), start=np.asarray(start))
    return op.make_node(*dist.owner.inputs).outputs[dist.index]


def _start(op: Started, variable: Tensor, *_: Any) -> Tensor:
    whole = op.start.ndim == variable.ndim
    return pt.as_tensor(op.start) if whole else pt.full_like(variable, op.start)


_support_point.register(Started)(_start)
