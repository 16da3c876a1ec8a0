"""The distribution of the counts of households, for PyMC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented

from zoo.arrays import Floats, Integers
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor

_KERNELS = Kernels("zoo.processes.households.kernel")


class _LikelihoodOp(KernelOp):
    """Its slopes come out of the same pass as its value."""

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        if not all(isinstance(x.type, DisconnectedType) for x in cotangents[1:]):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        slopes = [cotangents[0] * slope for slope in outputs[1:]]
        return [*slopes, DisconnectedType()(), DisconnectedType()()]

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[is_force] * 3 for is_force in (True, True, False, False)]


@dataclass(frozen=True)
class FinalSizes:
    """Counts in the kernel's cells. If `conditioned`, only households with a case are seen."""

    conditioned: bool

    def logp(
        self, counts: Tensor, outside: Tensor, home: Tensor, sizes: Tensor, _: Tensor
    ) -> Tensor:
        op = _LikelihoodOp(_KERNELS, "log_likelihood", (1, 1, 1), (self.conditioned,))
        terms: Any = op(outside, home, sizes, counts)
        return pt.sum(terms[0])

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Floats:
        outside, home, sizes, totals = map(np.ravel, parameters)
        chances = np.exp(self.log_chances(outside[None], home[None], sizes))
        return np.asarray(drawn_counts(chances, sizes, totals, rng)[0], float)

    def log_chances(self, outside: Floats, home: Floats, sizes: Integers) -> Floats:
        """Over (draw, cell), from forces over (draw, kind)."""
        forces = (np.array(x, float, order="C") for x in (outside, home))
        found = _KERNELS.load().log_chances(*forces, np.array(sizes, np.int64), self.conditioned)
        return np.asarray(found)


def first_cells(sizes: Integers) -> Integers:
    """Where each kind's cells begin."""
    return np.cumsum(sizes + 1) - sizes - 1


def drawn_counts(
    chances: Floats, sizes: Integers, totals: Integers, rng: np.random.Generator
) -> Integers:
    """So many households of each kind, shared among its cells. Both are over (draw, cell)."""
    counts, starts = np.zeros(chances.shape, np.int64), first_cells(sizes)
    for size in np.unique(sizes):
        own = sizes == size
        cells = starts[own, None] + np.arange(size + 1)
        shares = chances[:, cells]
        counts[:, cells] = rng.multinomial(totals[own], shares / shares.sum(axis=2, keepdims=True))
    return counts
