"""R0 as a variable of the model."""

from collections.abc import Mapping

import pymc as pm
import pytensor.tensor as pt

from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.reproduction import (
    basic_reproduction,
    group_sizes,
    has_reproduction_number,
    reproduction_value,
)

_SQUARINGS = 8


def _spectral_radius(*entries: Tensor) -> Tensor:
    """By the power method on K + cI, whose shift stops it cycling on hosts and vectors."""
    size = round(len(entries) ** 0.5)
    matrix = pt.stack(entries).reshape((size, size))
    power = matrix / matrix.sum() + 0.05 * pt.eye(size)
    for _ in range(_SQUARINGS):
        power = power / power.sum()
        for _ in range(3):
            power = power @ power
    return (matrix @ power).sum() / power.sum()


def add_r0(
    compartments: Compartments,
    values: Mapping[str, Tensor],
    state: Mapping[str, Tensor],
    population: Tensor,
) -> None:
    """Add the Deterministic `R0`, from the values at time 0, if the declaration has one."""
    if has_reproduction_number(compartments):
        known = {**values, **state, "N": population, "t": 0.0} | group_sizes(compartments, state)
        r0 = reproduction_value(basic_reproduction(compartments), known, pt, _spectral_radius)
        pm.Deterministic("R0", pt.as_tensor(r0))
