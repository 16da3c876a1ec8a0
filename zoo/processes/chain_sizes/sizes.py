"""The distribution of a chain's size, when each case infects a negative-binomial number.

Each formula takes tensors, or else arrays of draws whose last axis has length 1.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import linalg, special

from zoo.arrays import Floats, Integers

_ARRAYS = SimpleNamespace(**vars(np), gammaln=special.gammaln)
_STIRLING_FROM = 1000.0
_ROUNDING = 1e-9  # more than a sum of chances can be out by
_NOTHING = -1e300  # a logarithm which, unlike -inf, leaves gradients finite


class Branching(NamedTuple):
    """A branching process. `detection` is None if every chain is found."""

    r0: Any
    k: Any
    detection: Any = None

    @property
    def maths(self) -> Any:
        return pt if isinstance(self.r0, pt.Variable) else _ARRAYS

    def log_chance(self, size: Any, index_cases: Any) -> Any:
        """That a chain ends at this size. Above R0 = 1 these chances add up to less than 1."""
        xp, shape, later = self.maths, self.k * size, size - index_cases
        # log Γ(shape + later) − log Γ(shape) − later · log shape, which cancels for a large shape.
        near, far = xp.minimum(shape, _STIRLING_FROM), xp.maximum(shape, _STIRLING_FROM)
        exact = xp.gammaln(near + later) - xp.gammaln(near) - later * xp.log(near)
        stirling = (far + later - 0.5) * xp.log1p(later / far) - later
        stirling += (1 / (far + later) - 1 / far) / 12
        fixed = np.log(index_cases / size) + later * np.log(size) - special.gammaln(later + 1)
        rates = later * xp.log(self.r0) - (shape + later) * xp.log1p(self.r0 / self.k)
        return fixed + rates + xp.where(shape < _STIRLING_FROM, exact, stirling)

    def found(self, size: Any) -> Any:
        """The chance that at least one case of a chain is detected."""
        xp = self.maths
        if self.detection is None:
            return np.ones(np.shape(size))
        return -xp.expm1(size * xp.log1p(-xp.minimum(self.detection, 1 - 1e-16)))

    def log_found(self, size: Any, index_cases: Any) -> Any:
        """That a chain ends at this size and is found."""
        return self.log_chance(size, index_cases) + self.maths.log(self.found(size))


@dataclass(frozen=True, eq=False)
class Tails:
    """The chances that chains reach some sizes, or never end, and are found.

    One less the chances of smaller sizes loses a small tail to rounding. The sum over larger sizes
    has to stop, and so loses a heavy tail and the chains that never end. Each is a lower bound, and
    is accurate where the other is not, so the larger is taken.

    A stretch is the sizes from one that is asked about to the next. It is summed by quadrature, so
    the work grows only with the logarithm of the sizes.
    """

    sizes: Floats  # the nodes
    index_cases: Floats
    weights: Floats  # over (node, stretch)
    stretches: Integers  # of each node
    firsts: Integers  # each stretch's first node, which is at its smallest size
    before: Floats  # over (tail, stretch)
    after: Floats
    places: Integers  # the tail of each pair that was asked about

    @classmethod
    def of(cls, sizes: Any, index_cases: Any, least_detection: float = 1.0) -> Tails:
        asked = np.column_stack(np.broadcast_arrays(index_cases, sizes))
        wanted, places = np.unique(asked, axis=0, return_inverse=True)
        starts = np.unique(np.vstack([wanted, wanted[:, [0, 0]]]), axis=0)
        rules = []
        for (cases, first), (others, end) in zip(starts, [*starts[1:], (0, 0)], strict=True):
            last = end if others == cases else 20 * first + math.ceil(30 / least_detection) + 200
            # With more index cases the distribution has a sharper peak.
            rules.append(np.hstack([*_rule(first, last, 8 + 2 * math.ceil(math.sqrt(cases)))]))
        lengths = [x.shape[1] for x in rules]
        stretches, (nodes, weights) = np.repeat(np.arange(len(rules)), lengths), np.hstack(rules)
        same, earlier = wanted[:, :1] == starts[:, 0], starts[:, 1] < wanted[:, 1:]
        return cls(
            nodes,
            starts[stretches, 0].astype(float),
            weights[:, None] * (stretches[:, None] == np.arange(len(rules))),
            stretches,
            np.cumsum([0, *lengths[:-1]]),
            1.0 * (same & earlier),
            1.0 * (same & ~earlier),
            places.ravel(),
        )

    def log_chances(self, process: Branching) -> Any:
        xp, logs = process.maths, process.log_chance(self.sizes, self.index_cases)
        chances = xp.exp(logs)
        rest = 1 - _ROUNDING - chances @ self.weights @ self.before.T
        if process.detection is not None:
            found = process.found(self.sizes)
            rest -= (chances * (1 - found)) @ self.weights @ self.after.T
            logs += xp.log(found)
        by_complement = xp.where(rest > _ROUNDING, xp.log(xp.maximum(rest, _ROUNDING)), _NOTHING)

        # Where this sum is needed the terms fall, so the first is a scale that can't underflow.
        scales = logs[..., self.firsts]
        ratios = xp.exp(xp.minimum(logs - scales[..., self.stretches], 0))
        sums, own = scales + xp.log(ratios @ self.weights), self.after.argmax(axis=1)
        ratios = xp.exp(xp.minimum(sums[..., None, :] - sums[..., own, None], 50))
        by_sum = sums[..., own] + xp.log((ratios * self.after).sum(axis=-1))
        return xp.maximum(by_complement, by_sum)[..., self.places]


def _rule(first: int, end: int, order: int) -> Iterator[Floats]:
    """Nodes above weights, for a sum over range(first, end), in pieces that double in length."""
    start = first
    while start < end:
        length = min(max(start - first, order), end - start)
        yield _gauss_sum(int(length), order) + np.array([[start], [0]])
        start += length


@functools.lru_cache(1024)
def _gauss_sum(length: int, order: int) -> Floats:
    """Gauss's rule for a sum over range(length), from the discrete Chebyshev polynomials."""
    if length <= order:
        return np.array([np.arange(length), np.ones(length)])
    squares = np.arange(1.0, order) ** 2
    beside = np.sqrt(squares * (float(length) ** 2 - squares) / (16 * squares - 4))
    nodes, vectors = linalg.eigh_tridiagonal(np.full(order, (length - 1) / 2), beside)
    return np.array([nodes, length * vectors[0] ** 2])
