"""A model's log-density as machine code, which works on one flat vector of unconstrained values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.compile.graphs import unmarked, without_c
from zoo.compile.layout import Layout
from zoo.compile.numbers import log_density
from zoo.compile.ops import Tensor
from zoo.compile.prepared import Linked, Prepared, Routine, prepared


class FlatDensity(Layout, Linked[Routine]):
    """The density of some value variables. `point` has an example of every one, for its shape.

    `logp` replaces the model's whole log-density.
    """

    with_gradient = False

    def __init__(
        self,
        model: pm.Model,
        variables: Sequence[Tensor],
        point: Mapping[str, Any],
        logp: Tensor = None,
    ) -> None:
        super().__init__({x.name: point[x.name] for x in variables})
        self.others = [x for x in model.value_vars if x not in variables]
        self._inputs = [*variables, *self.others]
        self._examples = [np.array(point[x.name], x.dtype) for x in self._inputs]
        self.model, self._logp = model, logp
        self._with_inputs = logp is None
        results = 1 + self.size * self.with_gradient
        # As constants, its numbers may cancel an infinite term, as in a Weibull of shape 1 at 0.
        if self.routine.run(self.flatten(point), results)[0] and self._with_inputs:
            self._with_inputs, self._linked = False, None
            del self._prepared

    def _prepare(self) -> tuple[Prepared, list[Tensor]]:
        with np.errstate(all="ignore"):
            if self._with_inputs:
                logp = log_density(self.model)
            else:
                (logp,) = unmarked([self.model.logp() if self._logp is None else self._logp])
            return prepared(self.model, self._inputs, [logp], self.with_gradient)

    @property
    def routine(self) -> Routine:
        return self._link(self._routine_for)[1]

    def _routine_for(self, graph: Prepared, data: list[Any]) -> Routine:
        given = self._examples[: len(self.places)], self._examples[len(self.places) :], data
        return graph.program(*given) or graph.native(*given)


class Density(FlatDensity):
    """Of all the free variables, with its gradient."""

    with_gradient = True

    def __init__(self, model: pm.Model) -> None:
        with np.errstate(all="ignore"), without_c():
            start = model.initial_point(random_seed=0)
        variables = [model.rvs_to_values[rv] for rv in model.free_RVs]
        self.point = {x.name: start[x.name] for x in variables}
        super().__init__(model, variables, self.point)
        self.start, self._routine = self.flatten(self.point), self.routine

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log-density and its gradient; -inf and zeros at a point that is rejected."""
        return self._routine.with_gradient(position)
