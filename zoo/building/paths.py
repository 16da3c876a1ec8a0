"""Runs of an outbreak, one for each draw: what every family hands to a `Fit`."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.reproduction_number import why_no_r0
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.reproduction import effective_reproduction, reproduction_value
from zoo.errors import InputError

#: An entry of `Paths.carry` which says that no column but `cases` need be drawn.
CASES_ALONE = "cases alone"


@dataclass(frozen=True, eq=False)
class Paths:
    """Every array but `edges` has the draw as its first axis."""

    compartments: Compartments
    edges: Floats  # model times that bound the spans
    states: Floats  # (draw, edge, compartment)
    flows: Floats  # (draw, span, flow)
    pieces: Floats  # (draw, knot + 1, parameters and N): their values between knots
    knots: Floats  # (draw, knot), in order
    expected: dict[str, Floats] = field(default_factory=dict)  # by column: (draw, span)
    reports: dict[str, Floats] = field(default_factory=dict)  # the same with noise
    carry: dict[str, Floats] = field(default_factory=dict)  # all else that `advance` needs

    def __getitem__(self, name: str) -> Floats:
        """A flow over each span, or a compartment at each span's end."""
        if name in self.compartments.flow_names:
            return self.flows[:, :, self.compartments.flow_names.index(name)]
        return self.states[:, 1:, self.compartments.names.index(name)]

    def take(self, draws: Any) -> "Paths":
        changes: dict[str, Any] = {
            name: getattr(self, name)[draws] for name in ("states", "flows", "pieces", "knots")
        }
        for name in ("expected", "reports", "carry"):
            changes[name] = {key: array[draws] for key, array in getattr(self, name).items()}
        return dataclasses.replace(self, **changes)

    def followed_by(self, later: "Paths") -> "Paths":
        joined: dict[str, Any] = {
            name: {key: np.hstack([getattr(self, name)[key], x]) for key, x in arrays.items()}
            for name, arrays in (("expected", later.expected), ("reports", later.reports))
        }
        return dataclasses.replace(
            later,
            edges=np.append(self.edges, later.edges[1:]),
            states=np.hstack([self.states, later.states[:, 1:]]),
            flows=np.hstack([self.flows, later.flows]),
            **joined,
        )

    def reproduction(self, spans: Any = slice(None)) -> Floats:
        """Rt at the end of each span, over (draw, span)."""
        ends = self.edges[1:][spans]
        piece = np.array([np.searchsorted(knots, ends) for knots in self.knots])
        draw = np.arange(len(piece))[:, None]
        values = {name: self[name][:, spans] for name in self.compartments.names} | {"t": ends}
        for i, name in enumerate((*self.compartments.parameters, "N")):
            values[name] = self.pieces[draw, piece, i]
        zeros = {x: 0.0 for x in self.compartments.parameters if not values[x].any()}
        if why := why_no_r0(self.compartments, zeros):
            raise InputError(f"{why} So is Rt. Fit again with a value above 0, or with a prior.")
        rt = reproduction_value(effective_reproduction(self.compartments), values)
        return np.array(np.broadcast_to(rt, piece.shape))
