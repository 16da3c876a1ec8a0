"""Each run's initial state and parameters, where those are draws or change over time."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from zoo.arrays import Floats
from zoo.data.timeline import MAX_SPANS, subdivide
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, ZooWarning, positive_number, warn
from zoo.simulation.draws import GivenDraws
from zoo.simulation.inputs import constants, finite_number, initial_state, require_memory
from zoo.simulation.numeric import rate_function
from zoo.simulation.pilot import LOOKS, round_step

#: Knots over (run, knot) and levels over (run, knot + 1). One row stands for every run.
type Track = tuple[Floats, Floats]

_AT_ONCE = 10_000_000  # parameters' values, over runs and pieces


@runtime_checkable
class Curve(Protocol):
    """One of `zoo.curves`, which are written in PyMC and so lie above this package."""

    def _for_runs(
        self,
        name: str,
        prior: Any,
        parts: Callable[[str], Floats | None],
        end: float,
        runs: int,
        rng: np.random.Generator,
    ) -> Track: ...


@dataclass(frozen=True, eq=False)
class Runs:
    """`initial` is over (run, compartment), and `tracks` has one for each parameter, in order."""

    count: int
    initial: Floats
    tracks: tuple[Track, ...]
    labels: Mapping[str, Any]  # which draw each run is

    @classmethod
    def of(
        cls,
        compartments: Compartments,
        parameters: Any,
        initial: Any,
        whole_for: str,
        edges: Floats,
        step: float | None,
        runs: int,
        rng: np.random.Generator,
    ) -> "Runs":
        given = GivenDraws(compartments, parameters, initial, runs)
        x, tracks = _initial_states(compartments, given, whole_for), {}
        for name in compartments.parameters:
            value = given.parameters.get(name)
            if isinstance(value, Curve):
                tracks[name] = _of_curve(compartments, name, value, given, edges, rng.spawn(1)[0])
            elif callable(value):
                tracks[name] = _of_function(name, value, edges, step)
            elif (values := given.take(name)) is not None:
                tracks[name] = np.empty((1, 0)), values[:, None]
        first = {name: levels[0, 0] for name, (_, levels) in tracks.items()}
        constants(compartments, given.unused() | first, x[0], edges[0])  # names, and the first run
        found = cls(given.count, x, tuple(tracks.values()), given.labels)
        if found.differ or found.vary:
            found._require_proper_rates(compartments, edges)
        return found

    @property
    def differ(self) -> bool:
        """Whether one run has other inputs than another."""
        return any(len(x) > 1 for x in (self.initial, *(y for x in self.tracks for y in x)))

    @property
    def vary(self) -> bool:
        """Whether a parameter changes over time."""
        return any(knots.size for knots, _ in self.tracks)

    def blocks(self, count: int, more_knots: int = 0) -> list[Any]:
        """The first `count` runs, in groups that are small enough to hold every piece of."""
        pieces = 1 + more_knots + sum(knots.shape[1] for knots, _ in self.tracks)
        size = max(_AT_ONCE // (pieces * (len(self.tracks) + 2)), 1)
        return [np.arange(i, min(i + size, count)) for i in range(0, count, size)]

    def arrays(self, runs: Any, more_knots: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Those runs' initial states, pieces and knots, as every kernel takes them."""

        def of_runs(x: Floats) -> Floats:
            return x[runs] if len(x) > 1 else np.broadcast_to(x, (len(runs), x.shape[1]))

        own = [knots for knots, _ in self.tracks]
        own.append(np.empty((1, 0)) if more_knots is None else more_knots[None])
        rows = len(runs) if any(len(x) > 1 for x in own) else 1
        knots = np.hstack([of_runs(x)[:rows] for x in own])
        order = np.argsort(knots, axis=1, kind="stable")
        owner = np.repeat(np.arange(len(own)), [x.shape[1] for x in own])[order]
        initial = of_runs(self.initial)
        pieces = np.empty((len(runs), knots.shape[1] + 1, len(own)))
        for i, (_, levels) in enumerate(self.tracks):
            passed = np.pad((owner == i).cumsum(axis=1), ((0, 0), (1, 0)))
            pieces[:, :, i] = np.take_along_axis(of_runs(levels), passed, axis=1)
        pieces[:, :, -1] = initial.sum(axis=1, keepdims=True)
        knots = np.take_along_axis(knots, order, axis=1)
        return initial, pieces, np.broadcast_to(knots, (len(runs), knots.shape[1]))

    def extremes(self) -> list[int]:
        """The runs with the least and the most of each input, which stand for all in a pilot."""
        highest = [*self.initial.T, *(levels.max(axis=1) for _, levels in self.tracks)]
        found = {int(pick(x)) for x in highest if np.ptp(x) for pick in (np.argmin, np.argmax)}
        return sorted(found) or [0]

    def _require_proper_rates(self, compartments: Compartments, edges: Floats) -> None:
        """What `constants` asks of one run, asked of each run with each parameter at its lowest."""
        runs = np.arange(self.count if self.differ else 1)
        x = np.broadcast_to(self.initial, (len(runs), self.initial.shape[1])).T
        lowest = [np.broadcast_to(levels.min(axis=1), len(runs)) for _, levels in self.tracks]
        p = np.array([*lowest, x.sum(axis=0)])
        rates = rate_function(compartments)(edges[0], np.maximum(x, 1), p)
        for run in runs[(p < 0).any(axis=0) & (rates < 0).any(axis=0)][:LOOKS]:
            values = dict(zip(compartments.parameters, p[:, run], strict=False))
            try:
                constants(compartments, values, x[:, run], edges[0])
            except InputError as error:
                raise InputError(f"In run {run}: {error}" if self.differ else str(error)) from None


def _initial_states(compartments: Compartments, given: GivenDraws, whole_for: str) -> Floats:
    for name in compartments.names:
        if given.has_draws(f"initial_{name}") and name not in given.initial_draws:
            warn(
                f"parameters has draws of initial_{name}, which are not used: every run starts "
                f"from initial. To use them, give them there as {name}, and take them off the "
                "susceptible."
            )
    if not given.initial_draws:
        return initial_state(compartments, given.initial, whole_for)[None]
    # A draw may well be less than one person, without having been meant as a share.
    with warnings.catch_warnings(action="ignore", category=ZooWarning):
        each = (
            {**given.initial, **{name: x[run] for name, x in given.initial_draws.items()}}
            for run in range(given.count)
        )
        return np.array([initial_state(compartments, sizes, whole_for) for sizes in each])


def _of_curve(
    compartments: Compartments,
    name: str,
    curve: Curve,
    given: GivenDraws,
    edges: Floats,
    rng: np.random.Generator,
) -> Track:
    if edges[0] < 0 or edges[-1] > MAX_SPANS:
        raise InputError(
            f"The curve for {name} can run from time 0 to at most {MAX_SPANS:,}, but the runs go "
            f"from {edges[0]:g} to {edges[-1]:g}. Shift the times, or give a function of time."
        )
    end = max(math.ceil(edges[-1]), 1)
    require_memory(
        2.0 * given.count * end,
        f"The curve for {name} in {given.count:,} runs of {end:,} units of time",
        "Ask for fewer runs, or give a function of time.",
    )
    return curve._for_runs(name, compartments.priors.get(name), given.take, end, given.count, rng)


def _of_function(name: str, function: Any, edges: Floats, step: float | None) -> Track:
    """Constant within each of the method's own steps, or else within cells of a round length."""
    start, duration = edges[0], edges[-1] - edges[0]
    if step is None:
        cell = round_step((duration or 1.0) / LOOKS)
        inner = cell * np.arange(math.floor(start / cell), math.ceil(edges[-1] / cell))
        inner = inner.round(9 - math.floor(math.log10(cell)))  # so that 3 × 0.1 is 0.3
        cells = np.concatenate([[start], inner[(inner > start) & (inner < edges[-1])], edges[-1:]])
    elif duration / positive_number("step", step) > MAX_SPANS:
        raise InputError(
            f"A step of {step:g} would call the function for {name} more than {MAX_SPANS:,} "
            "times, the limit. Give a longer step."
        )
    else:
        cells = subdivide(edges, step)[0]
    middles = ((cells[:-1] + cells[1:]) / 2).tolist()
    levels = np.array([finite_number(f"{name} at time {t:g}", function(t)) for t in middles])
    changes = np.flatnonzero(np.diff(levels))
    return cells[None, changes + 1], levels[None, np.append(0, changes + 1)]
