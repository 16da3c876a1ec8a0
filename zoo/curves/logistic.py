"""A parameter that moves gradually from one level to another."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import special

from zoo.arrays import Floats
from zoo.building.curve import Curve, Memory, Track, Varying
from zoo.building.level_priors import level_variable
from zoo.building.pooling import Pooled, with_each
from zoo.building.specification import saveable
from zoo.building.variables import data_variable
from zoo.curves.heights import by_level, height
from zoo.data.timeline import Timeline, subdivide


@saveable
@dataclass(frozen=True)
class Logistic(Curve):
    """A parameter that moves gradually from one level to another.

    Its value is taken at the middle of each day, or unit of model time, and forecasts follow the
    same curve::

        before + (after − before) / (1 + exp(−steepness (t − midpoint)))

    For `beta`, the variables are `beta_before`, `beta_after`, `beta_midpoint` and `beta_steepness`.

    Parameters
    ----------
    midpoint : date or float, optional
        When it is halfway, as a date or a model time. By default that is estimated, from a prior
        that is uniform over the data.
    before, after : prior or float, optional
        The two levels. By default each has the declaration's prior for the parameter.
    steepness : prior or float, default "LogNormal(-1.5, 0.75)"
        How fast it moves, per unit of model time.

    Examples
    --------
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> falling = zoo.curves.Logistic(midpoint="1995-05-10")
    >>> model = models.ode(kikwit, models.SEIRD, priors={"beta": falling})
    """

    midpoint: Any = None
    before: Any = None
    after: Any = None
    steepness: Any = "LogNormal(-1.5, 0.75)"

    def track(self, of: Varying, timeline: Timeline) -> Track:
        midpoint: Any = f"Uniform(0, {timeline.end})"
        if isinstance(self.midpoint, Pooled):
            midpoint = dataclasses.replace(self.midpoint, prior=self.midpoint.prior or midpoint)
        elif self.midpoint is not None:
            midpoint = with_each(self.midpoint, functools.partial(timeline.time, "midpoint"))
        parts = {part: height(of, part, getattr(self, part)) for part in ("before", "after")}
        for part, prior in (("midpoint", midpoint), ("steepness", self.steepness)):
            parts[part] = level_variable(f"{of.name}_{part}", prior)
        edges, _ = subdivide(timeline.edges, 1)
        middles = data_variable(f"{of.name}_times", (edges[:-1] + edges[1:]) / 2)
        return Track(
            edges[1:-1], _value(by_level(of, middles, *parts.values()), pt.expit, **parts), parts
        )

    def ahead(
        self,
        of: Varying,
        timeline: Timeline,
        memory: Memory,
        times: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        parts = {part: values[:, None] for part, values in memory.items()}
        return _value((times[:-1] + times[1:]) / 2, special.expit, **parts)


def _value(t: Any, expit: Any, before: Any, after: Any, midpoint: Any, steepness: Any) -> Any:
    return before + (after - before) * expit(steepness * (t - midpoint))
