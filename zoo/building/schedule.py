"""Parameters over time, in the form that every kernel takes: constant between knots."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.curve import Track, Varying
from zoo.building.draws import Draws, Evaluator
from zoo.building.paths import Paths
from zoo.building.reproduction_number import FromR0, at_time_zero
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known

#: How the entries of `Paths.carry` begin that say where a curve stood at the end of the data.
CURVE_MEMORY = "curve "


class Schedule:
    """From the values that `zoo.parameters` returns, in the model in context.

    `pieces` is over (knot + 1, the parameters and then N), and `knots` is in order. `varies` is
    False when there is one piece. `at_zero` has each parameter at time 0. `state` gives the
    compartments then, and is called only for a rate that follows from R0.
    """

    def __init__(
        self,
        compartments: Compartments,
        values: Mapping[str, Any],
        timeline: Timeline,
        population: Tensor,
        state: Callable[[], Mapping[str, Tensor]] = dict,
    ) -> None:
        require_known("parameter", values, compartments.parameters)
        if absent := [name for name in compartments.parameters if name not in values]:
            raise InputError(f"values has nothing for {', '.join(absent)}. Use zoo.parameters.")
        self._timeline, self._names = timeline, compartments.parameters
        self._curves = {n: values[n] for n in self._names if isinstance(values[n], Varying)}
        self._tracks = {name: of.curve.track(of, timeline) for name, of in self._curves.items()}
        first = {**values} | {name: track.levels[0] for name, track in self._tracks.items()}
        for name, x in values.items():
            if isinstance(x, FromR0):
                first[name] = x.solved(first | at_time_zero(compartments, state(), population))
        self.at_zero = {name: pt.cast(first[name], "float64") for name in self._names}
        if shaped := [name for name, tensor in self.at_zero.items() if tensor.ndim]:
            raise InputError(
                f"The value of {shaped[0]} has a shape. Give a number or a scalar, or use one of "
                "zoo.curves to have it vary in time."
            )
        self.varies = bool(self._tracks)
        self.knots, levels = _merged(self._tracks)
        if self.varies:
            ones = pt.ones_like(next(iter(levels.values())))
            columns = [levels[n] if n in levels else x * ones for n, x in self.at_zero.items()]
            self.pieces = pt.stack([*columns, population * ones], axis=1)
        else:
            self.pieces = pt.stack([*self.at_zero.values(), population])[None, :]
        self._memory = [(n, key) for n, track in self._tracks.items() for key in track.memory]
        self._recall = Evaluator([self._tracks[name].memory[key] for name, key in self._memory])

    @property
    def wanders(self) -> bool:
        """Whether a curve goes on changing at random after the data."""
        return bool(self._memory)

    def remembering(self, past: Paths, draws: Draws) -> Paths:
        """`past`, carrying where each curve stood at the end of the data."""
        if not self.wanders:
            return past
        recalled = zip(self._memory, self._recall(draws), strict=True)
        memory = {f"{CURVE_MEMORY}{name} {key}": value for (name, key), value in recalled}
        return dataclasses.replace(past, carry=past.carry | memory)

    def extended(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        """`past`, with its pieces and knots replaced by those for the time between `edges`."""
        if not self.wanders:
            return past
        times, _ = subdivide(edges, 1)
        pieces = np.repeat(past.pieces[:, -1:], len(times) - 1, axis=1)
        carry = dict(past.carry)
        for name, of in self._curves.items():
            memory = {
                key: carry[f"{CURVE_MEMORY}{name} {key}"] for key in self._tracks[name].memory
            }
            levels = of.curve.ahead(of, self._timeline, memory, times, rng)
            if levels is not None:
                pieces[:, :, self._names.index(name)] = levels
            carry |= {f"{CURVE_MEMORY}{name} {key}": value for key, value in memory.items()}
        knots = np.broadcast_to(times[1:-1], (len(pieces), len(times) - 2))
        return dataclasses.replace(past, pieces=pieces, knots=knots, carry=carry)


def _merged(tracks: Mapping[str, Track]) -> tuple[Tensor, dict[str, Tensor]]:
    """All the tracks' knots in order, and each one's level between them."""
    if not tracks:
        return pt.constant(np.empty(0)), {}
    own = [
        data_variable(f"{name}_knots", x.knots) if isinstance(x.knots, np.ndarray) else x.knots
        for name, x in tracks.items()
    ]
    if len(tracks) == 1:
        return own[0], {name: track.levels for name, track in tracks.items()}
    knots = pt.concatenate(own)
    order = pt.argsort(knots)
    owner = pt.concatenate([pt.full(x.shape, i) for i, x in enumerate(own)])[order]
    levels = {}
    for i, (name, track) in enumerate(tracks.items()):
        passed = pt.cumsum(pt.eq(owner, i).astype("int64"))
        levels[name] = track.levels[pt.concatenate([pt.zeros(1, "int64"), passed])]
    return knots[order], levels
