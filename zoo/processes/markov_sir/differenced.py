"""Gradients of an exact likelihood that has only a few parameters, all of them positive."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_undefined

from zoo.compile.ops import KernelOp, Tensor

# These likelihoods are exact to rounding, so a one-sided difference is good to about six digits.
# Its error could only slow NUTS, which accepts by the likelihood itself.
STEP = 1e-7


def log_slope(op: KernelOp, inputs: Any, which: int, log_density: Tensor) -> Tensor:
    """The slope of an Op's first output in the logarithm of one input."""
    moved = [x * (1 + STEP) if i == which else x for i, x in enumerate(inputs)]
    return (op(*moved, return_list=True)[0] - log_density) / STEP


class Differenced(KernelOp):
    """A kernel with one scalar result, differentiable in its real scalar inputs."""

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [
            cotangents[0] * log_slope(self, inputs, i, outputs[0]) / x
            if x.ndim == 0 and x.dtype == "float64"
            else grad_undefined(self, i, x)
            for i, x in enumerate(map(pt.as_tensor, inputs))
        ]
