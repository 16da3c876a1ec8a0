"""What the compiled sweeps of `InfectionTimes` know of a PyMC model."""

from collections.abc import Sequence

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference.sweeps import Point
from zoo.inference.swept import SweptScalars, free_ancestors, observations_of, sweepable
from zoo.processes.removal_times.infection_law import possible_times
from zoo.processes.removal_times.sweep_kernel import LEAD


class SweepDensity(SweptScalars):
    """Its scalars are β, γ and the lead of the first infection over the first removal."""

    def __init__(self, model: pm.Model, times: Tensor, movable: Sequence[Tensor]) -> None:
        given = times.owner.inputs[2:-1]
        self.law, self.name = times.owner.op.law, model.rvs_to_values[times].name
        removals, horizon, population = (x.eval(mode=UNCOMPILED) for x in given[3:])
        self.removals = np.array(removals, float)
        self.horizon, self.population = float(horizon), int(population)
        removed = observations_of(model, times)
        super().__init__(model, given[:3], movable, [times, *removed], {LEAD: self.removals[0]})
        if not removed or (not self.free[LEAD] and free_ancestors(model, [given[LEAD]])):
            raise InputError(
                "This model's removals are no longer observed, or its first infection depends on "
                "other variables, so its infection times can't be sampled. Use method='marginal'."
            )

    def updated(self, point: Point, times: Floats, scalars: Floats) -> Point:
        values = np.append(scalars[:LEAD], times.min())
        return self.with_values({**point, self.name: times}, values)

    def possible_times(self, point: Point, stretch: float = 1.0) -> Floats:
        start = self._read[LEAD](point)
        return possible_times(self.law.places, start, self.removals, self.horizon, stretch)


def swept_variables(model: pm.Model, times: Tensor) -> list[Tensor]:
    """The free variables that the sweeps can move, the infection times among them."""
    scalars = times.owner.inputs[2:5]
    return sweepable(model, times, scalars)
