"""Parameters over time, in the form that every kernel takes: constant between knots."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.curve import Memory, Track, Varying
from zoo.building.draws import Draws, Evaluator
from zoo.building.paths import Paths
from zoo.building.reproduction_number import FromR0, at_time_zero
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded, levels_of, slots_of
from zoo.dynamics.expressions import names_in
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError, require_known

#: How the entries of `Paths.carry` begin that say where a curve stood at the end of the data.
CURVE_MEMORY = "curve "


class Schedule:
    """From the values that `zoo.parameters` returns, in the model in context.

    `pieces` is over (knot + 1, the parameters and then N), and `knots` is in order. `varies` is
    False when there is one piece. `at_zero` has each parameter at time 0. `state` gives the
    compartments then, and is called only for a rate that follows from R0.

    If the declaration is stratified, `population` and any of the values are over its levels. The
    attribute `compartments` is then the expanded declaration, whose parameters `pieces` has.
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
            flow = next((x for x in compartments.flows if absent[0] in names_in(x.rate)), None)
            where = f" It is in the rate of {flow.name!r}, which is {flow.rate}." if flow else ""
            raise InputError(
                f"values has nothing for {absent[0]}.{where} Give it a number or a variable of its "
                "own, or take every parameter from zoo.parameters."
            )
        self._timeline, names = timeline, compartments.parameters
        self._curves = {
            name: dataclasses.replace(values[name], levels=levels_of(compartments))
            for name in names
            if isinstance(values[name], Varying)
        }
        self._tracks = {name: of.curve.track(of, timeline) for name, of in self._curves.items()}
        first = {**values} | {name: track.levels[0] for name, track in self._tracks.items()}
        for name, x in values.items():
            if isinstance(x, FromR0):
                known = at_time_zero(plain(compartments), state(), population)
                first[name] = x.solved(first | known)
        self.at_zero = {name: pt.cast(first[name], "float64") for name in names}
        shaped = [name for name, tensor in self.at_zero.items() if tensor.ndim]
        self.varies = bool(self._tracks)
        self.knots, levels = _merged(self._tracks)
        if isinstance(compartments, Stratified):
            self.compartments: Compartments = Expanded(compartments, frozenset(shaped))
            columns = [*(levels.get(n, x[None]) for n, x in self.at_zero.items()), population[None]]
            self.pieces = _side_by_side([*columns, population.sum()[None]], self.knots)
        elif shaped:
            raise InputError(
                f"The value of {shaped[0]} has a shape. Give a number or a scalar, or use one of "
                "zoo.curves to have it vary in time."
            )
        elif self.varies:
            self.compartments, ones = compartments, pt.ones_like(next(iter(levels.values())))
            columns = [levels[n] if n in levels else x * ones for n, x in self.at_zero.items()]
            self.pieces = pt.stack([*columns, population * ones], axis=1)
        else:
            self.compartments = compartments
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
            levels = self._ahead(of, memory, times, rng)
            if levels is not None:
                slots = slots_of(self.compartments, name)
                place = self.compartments.parameters.index(slots[0])
                pieces[:, :, place : place + len(slots)] = np.atleast_3d(levels)
            carry |= {f"{CURVE_MEMORY}{name} {key}": value for key, value in memory.items()}
        knots = np.broadcast_to(times[1:-1], (len(pieces), len(times) - 2))
        return dataclasses.replace(past, pieces=pieces, knots=knots, carry=carry)

    def _ahead(
        self, of: Varying, memory: Memory, times: Floats, rng: np.random.Generator
    ) -> Floats | None:
        """A curve that differs by level goes on in each, with one future unless it is pooled."""
        count = max((x.shape[1] for x in memory.values() if x.ndim > 1), default=0)
        if not count:
            return of.curve.ahead(of, self._timeline, memory, times, rng)
        seeds = np.broadcast_to(rng.integers(2**62, size=count if of.pooled else 1), count)
        draws = len(next(iter(memory.values())))
        wide = {k: np.broadcast_to(x.reshape(draws, -1), (draws, count)) for k, x in memory.items()}
        each = [{key: x[:, i] for key, x in wide.items()} for i in range(count)]
        levels = [
            of.curve.ahead(of, self._timeline, own, times, np.random.default_rng(seed))
            for own, seed in zip(each, seeds, strict=True)
        ]
        memory.update({key: np.column_stack([own[key] for own in each]) for key in memory})
        return np.stack([x for x in levels if x is not None], axis=-1)

    def known_until(self) -> dict[str, float]:
        """The model time at which each known curve runs out."""
        return {name: x.until for name, x in self._tracks.items() if x.until < np.inf}


def _side_by_side(columns: list[Tensor], knots: Tensor) -> Tensor:
    """Each is over (piece, level), and may lack the second axis or have one row for all."""
    ones = pt.ones((knots.shape[0] + 1, 1))
    return pt.concatenate([ones * (x if x.ndim > 1 else x[:, None]) for x in columns], axis=1)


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
