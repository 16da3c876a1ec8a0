"""Gradients of an exact likelihood that has only a few parameters, all of them positive."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_undefined

from zoo.compile.ops import KernelOp, Tensor
from zoo.processes.markov_sir.forward_kernel import STEP


def _log_slope(op: KernelOp, inputs: Any, which: int, log_density: Tensor) -> Tensor:
    """The slope of an Op's output in the logarithm of one input."""
    moved = [x * (1 + STEP) if i == which else x for i, x in enumerate(inputs)]
    return (op(*moved) - log_density) / STEP


class Differenced(KernelOp):
    """A kernel with one scalar result, differentiable in its real scalar inputs."""

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [
            cotangents[0] * _log_slope(self, inputs, i, outputs[0]) / x
            if x.ndim == 0 and x.dtype == "float64"
            else grad_undefined(self, i, x)
            for i, x in enumerate(map(pt.as_tensor, inputs))
        ]
