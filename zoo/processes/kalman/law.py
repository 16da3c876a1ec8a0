"""The distribution of all the observed values at once, as PyMC sees it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.paths import Paths
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.dynamics.compartments import Compartments
from zoo.observation.noise import NegativeBinomial, Normal
from zoo.processes.kalman.equations import filter_kernels
from zoo.processes.kalman.paths import euler_step
from zoo.simulation.batches import sde_many


class FilterLogp(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        *dynamics, noise = (cotangents[0] * gradient for gradient in outputs[1:])
        return [*dynamics, *(grad_undefined(self, i, inputs[i]) for i in (3, 4, 5)), noise]


@dataclass(frozen=True)
class Filter:
    """Its value is flat, without blanks. `cells` are their places in a table of (span, column)."""

    compartments: Compartments
    closure: str
    columns: tuple[Column, ...]

    @property
    def name(self) -> str:
        return self.columns[0].name if len(self.columns) == 1 else "observations"

    @property
    def kernels(self) -> Kernels:
        return filter_kernels(self.compartments, self.closure)

    @property
    def weights(self) -> Floats:
        names = (*self.compartments.names, *self.compartments.flow_names)
        return np.array([[dict(c.weights).get(name, 0.0) for name in names] for c in self.columns])

    def variances(self, scales: Any) -> Any:
        """The kernel's table of noise, from an array or a tensor whose last axis is the column."""
        kinds = [column.noise for column in self.columns]
        counted = np.outer([kind.counts for kind in kinds], [1.0, 0, 0])
        dispersed = np.outer([isinstance(kind, NegativeBinomial) for kind in kinds], [0, 1.0, 0])
        measured = np.outer([isinstance(kind, Normal) for kind in kinds], [0, 0, 1.0])
        scale = scales[..., None]
        # A negative sigma gives a negative variance, which the kernel rejects.
        return scale * (abs(scale) * measured + dispersed) + counted

    def logp(
        self,
        value: Tensor,
        start: Tensor,
        pieces: Tensor,
        knots: Tensor,
        scales: Tensor,
        edges: Tensor,
        cells: Tensor,
    ) -> Tensor:
        shape = (edges.shape[0] - 1, len(self.columns))
        table = pt.full((shape[0] * shape[1],), np.nan, "float64")[cells].set(value).reshape(shape)
        op = FilterLogp(self.kernels, "logp_and_gradient", (0, 1, 2, 1, 2))
        return op(start, pieces, knots, edges, table, self.weights, self.variances(scales))[0]

    def draw(
        self,
        rng: np.random.Generator,
        start: Floats,
        pieces: Floats,
        knots: Floats,
        scales: Floats,
        edges: Floats,
        cells: Integers,
    ) -> Floats:
        carry = {f"scale {c.name}": scales[i : i + 1] for i, c in enumerate(self.columns)}
        step = euler_step(self.compartments, start[None], pieces[None], np.diff(edges).min())
        carry["step"] = np.array([step])
        reports = self.simulate(start[None], pieces[None], knots[None], edges, carry, rng).reports
        return np.column_stack([reports[c.name][0] for c in self.columns]).ravel()[cells]

    def simulate(
        self,
        start: Floats,
        pieces: Floats,
        knots: Floats,
        edges: Floats,
        carry: dict[str, Floats],
        rng: np.random.Generator,
    ) -> Paths:
        """Runs of the diffusion that the filter approximates, with their noisy reports."""
        step = float(carry["step"].min())
        states, flows = sde_many(self.compartments, start, pieces, knots, edges, step, rng)
        paths = Paths(self.compartments, edges, states, flows, pieces, knots, carry=carry)
        expected = {column.name: column.total(paths) for column in self.columns}
        reports = {
            c.name: c.noise.draw(rng, expected[c.name], carry[f"scale {c.name}"])
            for c in self.columns
        }
        return dataclasses.replace(paths, expected=expected, reports=reports)
