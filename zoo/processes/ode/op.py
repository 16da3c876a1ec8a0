"""The ODE solver as a differentiable PyTensor Op."""

from typing import Any

from pytensor.gradient import grad_undefined

from zoo.compile.ops import KernelOp, Tensor, connected
from zoo.dynamics.compartments import Compartments
from zoo.solvers.ode import RTOL, ode_kernels


class SolveOde(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        _, pieces, _, edges = inputs
        states, flows, tape = outputs
        adjoint = KernelOp(self.kernels, "adjoint", (1, 2, 1))
        gradients = adjoint(
            pieces, tape, connected(cotangents[0], states), connected(cotangents[1], flows)
        )
        return [*gradients, grad_undefined(self, 3, edges)]


def solve_tensors(
    compartments: Compartments,
    initial: Tensor,
    pieces: Tensor,
    knots: Tensor,
    edges: Tensor,
    rtol: float = RTOL,
) -> tuple[Tensor, Tensor]:
    """States over (edge, compartment) and flows over (span, flow); NaN if the solve fails."""
    op = SolveOde(ode_kernels(compartments), "solve", (2, 2, 3), (rtol, True))
    states, flows, _ = op(initial, pieces, knots, edges)
    return states, flows
