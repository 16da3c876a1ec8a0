"""Runs of the renewal equation. As with an ODE, all the scatter is in the reports."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.building.paths import Paths
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import named_parameters
from zoo.dynamics.strata import within
from zoo.errors import InputError
from zoo.observation.layer import Carry
from zoo.processes.ode.family import Ode, OdeFamily
from zoo.processes.renewal import kernel
from zoo.processes.renewal.checks import few_case_problems
from zoo.processes.renewal.declaration import COMPARTMENTS, FLOWS
from zoo.processes.renewal.growth import growth_from_r

#: Entries of `Paths.carry`: the generation time, and the latest infections over (group, day).
WEIGHTS, EARLIER = "generation time", "earlier infections"


@dataclass(frozen=True, eq=False)
class Renewal(Ode):
    def expected(
        self, start: Floats, pieces: Floats, knots: Floats, edges: Floats, carry: Carry, rng: Any
    ) -> Paths:
        return super().expected(start, pieces, knots, edges, dict(carry), rng)

    def move(
        self, start: Floats, pieces: Floats, knots: Floats, edges: Floats, carry: Carry, rng: Any
    ) -> tuple[Floats, Floats]:
        """It moves the earlier infections in `carry` on too."""
        if not np.allclose(edges, edges.round(), rtol=0, atol=1e-6):
            raise InputError(
                "The renewal equation takes steps of one day. Give whole days as times."
            )
        one, (draws, groups, _) = within(self.compartments), carry[EARLIER].shape
        values = named_parameters(self.compartments, pieces)
        rates = np.zeros((draws, 2, groups, pieces.shape[1]))
        for i, name in enumerate(x for x in ("Rt", "imported") if x in values):
            rates[:, i] = values[name].transpose(0, 2, 1)
        kept = [COMPARTMENTS.index(name) for name in one.names]
        state = np.zeros((draws, len(COMPARTMENTS), groups))
        state[:, kept] = start.reshape(draws, len(kept), groups)
        people = values["N"][0, 0] * ("S" in one.names)
        given = (state, carry[EARLIER], rates, knots, carry[WEIGHTS], people, edges.round())
        states, flows, carry[EARLIER] = kernel.run(*(np.array(x, float, order="C") for x in given))
        flows = flows[:, :, [FLOWS.index(name) for name in one.flow_names]]
        return (
            states[:, :, kept].reshape(draws, len(edges), len(self.compartments.names)),
            flows.reshape(draws, len(edges) - 1, len(self.compartments.flows)),
        )


class RenewalFamily(OdeFamily):
    def growth_rate(self, past: Paths, spans: Integers) -> Floats:
        return growth_from_r(self.reproduction(past, spans), past.carry[WEIGHTS])

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        return few_case_problems(self.timeline, self.columns, self.schedule.wanders)

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        inputs = self.inputs(draws)
        carry = past.carry | dict(zip(self._keys, self._known(draws), strict=True))
        if edge:
            carry = self.process.expected(*inputs[:3], past.edges[: edge + 1], carry, None).carry
        return self._with_errors(dataclasses.replace(past.between(0, edge), carry=carry))

    def with_declaration(self, compartments: Compartments) -> Self:
        if within(compartments) != within(self.compartments):
            raise InputError(
                "In the renewal equation the generation time alone says when people stop "
                "infecting others. Scale Rt instead."
            )
        return super().with_declaration(compartments)
