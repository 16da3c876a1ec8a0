"""Parameters over time, in the form that every kernel takes: constant between knots."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.building.ops import Tensor
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known


class Schedule:
    """From the values that `zoo.parameters` returns.

    `pieces` is over (knot + 1, the parameters and then N), and `knots` is in order. `varies` is
    False when there is one piece. `at_zero` has each parameter at time 0.
    """

    def __init__(
        self,
        compartments: Compartments,
        values: Mapping[str, Any],
        timeline: Timeline,
        population: Tensor,
    ) -> None:
        require_known("parameter", values, compartments.parameters)
        if absent := [name for name in compartments.parameters if name not in values]:
            raise InputError(f"values has nothing for {', '.join(absent)}. Use zoo.parameters.")
        self.at_zero = {name: pt.cast(values[name], "float64") for name in compartments.parameters}
        if shaped := [name for name, tensor in self.at_zero.items() if tensor.ndim]:
            raise InputError(f"The value of {shaped[0]} has a shape. Give a number or a scalar.")
        self.varies = False
        self.pieces = pt.stack([*self.at_zero.values(), population])[None, :]
        self.knots = pt.constant(np.empty(0))

    def over_spans(self, name: str) -> Tensor:
        """A parameter in the middle of each span, or a scalar if it is constant."""
        return self.at_zero[name]
