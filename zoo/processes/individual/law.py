"""Everybody's times as a variable of a PyMC model, and the record of them that is observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo._pymc import register_support_point
from zoo.arrays import Floats
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.observation.observed import ObservedRV
from zoo.processes.individual import density_kernel
from zoo.processes.individual.density_kernel import (
    FIRST,
    INFECTION,
    LAST,
    SEEN_AT,
    UNTIL,
    Network,
)
from zoo.processes.individual.spread_kernel import draw_course, spread

_DENSITY = KernelOp(Kernels(density_kernel.__name__), "log_density", (0,))
#: How many of the law's parameters come before those of theta.
ARRAYS = 7


@dataclass(frozen=True)
class Transmission:
    """Its parameters are times to start from, the bounds, the network, the clock and theta."""

    def logp(self, times: Tensor, *given: Tensor) -> Tensor:
        return _DENSITY(times, pt.stack(given[ARRAYS:]), *given[2:ARRAYS])

    def draw(self, rng: np.random.Generator, *given: Any) -> Floats:
        """The same people's times in a new outbreak. They are NaN for one who escapes."""
        start, _, network, clock = arrays_of(given)
        begins = clock[FIRST] if clock[FIRST] > -np.inf else start[:, INFECTION].min()
        theta = np.array([np.ravel(x)[0] for x in given[ARRAYS:]], float)
        times = new_outbreak(begins, clock[LAST], network, theta, clock, rng)[: len(start)]
        return np.where(np.isinf(times), np.nan, times)


@dataclass(frozen=True)
class Recorded:
    """Who is a known case. Given the times that is certain, and they must agree with the dates."""

    def logp(self, cases: Tensor, times: Tensor, bounds: Tensor, clock: Tensor) -> Tensor:
        is_within = ((bounds[..., 0] <= times) & (times <= bounds[..., 1])).all()
        is_case = times[:, clock[SEEN_AT].astype("int64")] < clock[UNTIL]
        return pt.switch(is_within & pt.eq(is_case, cases).all(), 0.0, -np.inf)

    def draw(self, rng: np.random.Generator, times: Floats, bounds: Floats, clock: Any) -> Floats:
        return (times[:, int(clock[SEEN_AT])] < clock[UNTIL]).astype(float)


def arrays_of(given: Any) -> tuple[Floats, Floats, Network, Floats]:
    """The values of the law's first parameters, as the kernels take them."""
    start, bounds, kinds, marks, starts, links, clock = (
        np.array(x, float if x.dtype.kind == "f" else np.int64, order="C") for x in given[:ARRAYS]
    )
    return start, bounds, (kinds, marks, starts, links), clock


def new_outbreak(
    start: float,
    last: float,
    network: Network,
    theta: Floats,
    clock: Floats,
    rng: np.random.Generator,
    first_case: int | None = None,
) -> Floats:
    """By default anybody may be its first case. Those who escape have inf for their times."""
    times = np.full((network[1].shape[2], 3), np.inf)
    index = times[rng.integers(len(times)) if first_case is None else first_case]
    index[INFECTION] = start
    draw_course(index, theta, clock, rng)
    spread(times, start, last, network, theta, clock, rng)
    return times


class HiddenTimesRV(ObservedRV):
    """Its density has point masses, at the known times, which only `IndividualTimes` can keep."""


def hidden_times(name: str, rows: int, *given: Tensor, dims: tuple[str, str]) -> Tensor:
    """Add the times to the model in context, as a free variable."""
    axes = (",".join(f"p{i}_{k}" for k in range(x.ndim)) for i, x in enumerate(given))
    signature = f"{','.join(f'({x})' for x in axes)},(d)->(m,n)"
    op = HiddenTimesRV(Transmission(), name="Transmission", signature=signature, dtype="float64")
    shape = pt.constant(np.array([rows, 3]))
    _, variable = op(*given, shape, rng=pt.random.shared_rng(seed=None), return_next_rng=True)
    return pm.modelcontext(None).register_rv(variable, name, dims=dims)


def _start(op: HiddenTimesRV, variable: Tensor, rng: Any, size: Any, *given: Tensor) -> Tensor:
    return pt.specify_shape(given[0], variable.type.shape)


register_support_point(HiddenTimesRV)(_start)
