"""The infection times as a random variable of a PyMC model, and the removals that follow them.

The two log-densities add up to the joint density of infection and removal times. Both laws take
β, γ, the time of the first infection, the removal times, the horizon and the population.
"""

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
from zoo.processes.floats import TINY
from zoo.processes.removal_times import infection_kernel

_STATISTICS = KernelOp(Kernels(infection_kernel.__name__), "statistics", (1,))


@dataclass(frozen=True)
class Infections:
    """The factor ∏ (β S I / N) · exp(−∫ β S I / N dt), over every infection but the first."""

    places: int
    index_first: bool

    def statistics(self, times: Tensor, *given: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The number of those infections, ∫ S I / N dt, and the rest of the log-density."""
        found = _STATISTICS(times, *given[2:], int(self.index_first))
        return found[0], found[1], found[2]

    def logp(self, times: Tensor, *given: Tensor) -> Tensor:
        beta, (events, exposure, rest) = given[0], self.statistics(times, *given)
        return pt.switch(beta > 0, events * pt.log(beta) - beta * exposure + rest, -np.inf)

    def draw(self, rng: np.random.Generator, *given: Any) -> Floats:
        """The first infections of a new outbreak, in order. NaN is for one that never came."""
        beta, gamma, now, population = (given[i].item() for i in (0, 1, 2, 5))
        times, infected, infectious = np.full(self.places, np.nan), 1, 1
        times[0] = now
        while infected < self.places and infectious and beta > 0:
            pressure = beta * (1 - infected / population)
            now += rng.standard_exponential() / (infectious * max(pressure + gamma, TINY))
            if rng.random() * (pressure + gamma) < pressure:
                times[infected], infected, infectious = now, infected + 1, infectious + 1
            else:
                infectious -= 1
        return times


def time_infectious(times: Tensor, removals: Tensor, horizon: Tensor) -> Tensor:
    """∫ I dt. A place that holds the horizon adds nothing."""
    return (horizon - times).sum() - (horizon - removals).sum()


class InfectionTimesRV(ObservedRV):
    """Its density has a point mass, the index case, which only `InfectionTimes` can move."""


def infection_variable(name: str, law: Infections, *given: Tensor, dims: tuple[str]) -> Tensor:
    """Add the infection times to the model in context."""
    op = InfectionTimesRV(
        law, name="Infections", signature="(),(),(),(n),(),(),(d)->(m)", dtype="float64"
    )
    shape = pt.constant(np.array([law.places]))
    _, variable = op(*given, shape, rng=pt.random.shared_rng(seed=None), return_next_rng=True)
    return pm.modelcontext(None).register_rv(variable, name, dims=dims)


def possible_times(
    places: int, start: Any, removals: Any, horizon: Any, stretch: float = 1.0, library: Any = np
) -> Any:
    """Times that the data allow: each case is infected before the one ahead of it is removed."""
    cases = removals.shape[0]
    share = library.arange(cases).astype("float64") / cases
    period = stretch * (removals[-1] - start) / 8 * (1 - share / 4)
    ahead = library.concatenate([library.stack([start]), removals[:-1]])
    removed = library.maximum(ahead - period, start + share * (removals[0] - start))
    return library.concatenate([removed, library.full((places - cases,), horizon)])


def _start(op: InfectionTimesRV, variable: Tensor, rng: Any, size: Any, *given: Tensor) -> Tensor:
    times = possible_times(op.law.places, given[2], given[3], given[4], library=pt)
    return pt.specify_shape(times, (op.law.places,))


register_support_point(InfectionTimesRV)(_start)
