"""Starting values that survive `pm.do`, which refuses any model that has an `initval`."""

import functools
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo._pymc import register_support_point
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
    """Have this random variable start at a value, which must lie inside its support."""
    old = dist.owner.op
    op = object.__new__(type(old)) if isinstance(old, Started) else _blank_op(type(old))
    vars(op).update(vars(old), start=np.asarray(start))
    dist.owner.op = op
    return dist


def _start(op: Started, variable: Tensor, *_: Any) -> Tensor:
    whole = op.start.ndim == variable.ndim
    return pt.as_tensor(op.start) if whole else pt.full_like(variable, op.start)


register_support_point(Started)(_start)
