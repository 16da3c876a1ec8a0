"""The chains: each row is predicted from the SIR state that the earlier counts imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import scipy
import xarray as xr
from pytensor.gradient import grad_undefined

from zoo.arrays import Floats, for_kernel
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family, Plan
from zoo.building.paths import PAIRED, Paths
from zoo.building.refilling import refilled
from zoo.building.schedule import Schedule
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.inference.conjugate_gamma import ConjugateGamma
from zoo.problem import Problem
from zoo.processes.chain import kernel
from zoo.processes.chain.rows_kernel import BINOMIAL, SOLVED
from zoo.processes.pairing import run_in_step
from zoo.simulation.batches import resettable_generator

#: One variable holds both columns, so that a predictive draw of the two is one outbreak.
OBSERVED = "counts"
# How far the chain's own reproduction number may be above the R0 that is reported.
_COARSE = 1.1


class FollowCounts(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        backwards = KernelOp(self.kernels, "follow_pullback", (1, 2, 1), self.settings)
        gradients = backwards(*inputs[1:], *outputs[1:], cotangents[0])
        return [*gradients, *(grad_undefined(self, i, inputs[i]) for i in (3, 4))]


@dataclass(frozen=True)
class Chain:
    """The `Law` of a table of counts, whose columns are cases and, if there are two, removals."""

    kernels: Kernels
    kind: int  # POISSON, BINOMIAL or SOLVED
    columns: int

    @classmethod
    def of(cls, sir: Compartments, kind: int, columns: int) -> "Chain":
        return cls(Kernels.of(kernel.__name__, sir), kind, columns)

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        op = FollowCounts(self.kernels, "follow", (2, 2, 2, 2), (self.kind,))
        return op(*parameters, value.astype("float64"))[0]

    def draw(
        self, rng: np.random.Generator, start: Floats, pieces: Floats, knots: Floats, edges: Floats
    ) -> Floats:
        return self.run(start[None], pieces[None], knots[None], edges, rng)[1][0, :, : self.columns]

    def follow(self, *arrays: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return self.kernels.load().follow(*for_kernel(*arrays), self.kind)

    def run(
        self,
        starts: Floats,
        pieces: Floats,
        knots: Floats,
        edges: Floats,
        rng: np.random.Generator,
        counts: Floats | None = None,
        own_streams: bool = False,
    ) -> list[Floats]:
        """States, flows, expected flows and drawn flows, each with the run as its first axis.

        With `own_streams`, for one row, no count's random numbers depend on any other count.
        """
        counts = np.empty((0, self.columns)) if counts is None else counts
        given = for_kernel(starts, pieces, knots, edges, counts)
        state, seeds = np.empty(0, np.uint64), np.empty((0, 2, 0), np.uint64)
        if own_streams:
            parent, (rng, state) = rng, resettable_generator()
            seeds = parent.integers(2**64, size=(len(starts), 2, len(state)), dtype=np.uint64)
        found = self.kernels.load().run(*given, self.kind, rng, state, seeds)
        return [x.swapaxes(0, 1) for x in found]


class ChainFamily(Family):
    observed_names = (OBSERVED,)
    takes_blanks, separate_columns = False, True

    def __init__(
        self,
        sir: Compartments,
        timeline: Timeline,
        columns: tuple[Column, ...],
        law: Chain,
        tensors: Sequence[Tensor],
        schedule: Schedule,
        conjugate: bool,
    ) -> None:
        """`tensors` are the start, the pieces and the knots.

        `conjugate` says that Gibbs sampling can draw every free variable.
        """
        self.compartments, self.timeline, self.columns, self.law = sir, timeline, columns, law
        self.schedule = schedule
        self.step_length = 0 if law.kind == SOLVED else timeline.data.period
        self.samplers = ("gibbs",) * conjugate + Family.samplers
        self._evaluate = Evaluator(list(tensors))

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        return self._terms(draws).sum(axis=2)

    def column_log_likelihood(self, name: str, draws: Draws, rng: np.random.Generator) -> Floats:
        return self._terms(draws)[:, :, list(self.observed).index(name)]

    def _terms(self, draws: Draws) -> Floats:
        edges, counts = self.timeline.edges, self.observed.to_numpy()
        each = zip(*self._evaluate(draws), strict=True)
        return np.array([self.law.follow(*draw, edges, counts)[0] for draw in each])

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        start, pieces, knots = self._evaluate(draws)
        return self._run(start, pieces, knots, self.timeline.edges, rng, {})

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        start, pieces, knots = self._evaluate(draws)
        counts = self.observed.to_numpy()
        return self._run(start, pieces, knots, self.timeline.edges, rng, {}, counts)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        return self._run(past.states[:, -1], past.pieces, past.knots, edges, rng, past.carry)

    def simulate(
        self, like: Outbreak | Events, draw: Draws, rng: np.random.Generator, gillespie: bool
    ) -> Outbreak | Events | None:
        if gillespie or self.law.kind == BINOMIAL:
            return super().simulate(like, draw, rng, gillespie)
        # A run caps each count at the people that there are, where the likelihood rules more out.
        # So it is kept only with the chance that no count was really above its cap.
        paths = self.replicate(draw, rng)
        s, i, _ = paths.states[0, :-1].T
        caps = (s, i + paths.flows[0, :, 0] * (self.law.kind == SOLVED))
        for name, cap in zip(paths.reports, caps, strict=False):
            count, mean = paths.reports[name][0], paths.expected[name][0]
            exactly = scipy.stats.poisson.pmf(count, mean)
            above = scipy.stats.poisson.sf(count, mean)
            if ((count == cap) & (rng.random(len(cap)) * (exactly + above) >= exactly)).any():
                return None
        return refilled(like, self.timeline, self.observed, paths.reports)

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        # Every draw is exact and independent of the last, so there are no starts to disperse.
        return Plan([ConjugateGamma(model=model)], ()) if sampler == "gibbs" else None

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        if self.law.kind == SOLVED:
            return []
        pieces = self._evaluate(Draws.of(idata["posterior"].to_dataset()))[1]
        gamma, period = float(np.median(pieces[:, :, 1])), self.timeline.data.period
        removed = 1 - (1 - gamma) ** period if self.law.kind == BINOMIAL else min(gamma * period, 1)
        if gamma * period <= _COARSE * removed:
            return []
        return [
            Problem(
                f"The chain keeps each case infectious for whole rows of {period:g}, which is long "
                f"beside 1/gamma = {1 / gamma:.3g}. So its cases infect "
                f"{gamma * period / removed:.2f} times as many people as R0 and Rt say. Use "
                "shorter rows, or models.one_step_ode.",
                "approximation",
            )
        ]

    def _run(
        self,
        start: Floats,
        pieces: Floats,
        knots: Floats,
        edges: Floats,
        rng: np.random.Generator,
        carry: dict[str, Floats],
        counts: Floats | None = None,
    ) -> Paths:
        def run(state: Floats, over: Floats) -> list[Floats]:
            return self.law.run(state, pieces, knots, over, rng, counts, PAIRED in carry)

        states, flows, means, drawn = run_in_step(run, start, edges, carry)
        expected = {column.name: means[:, :, i] for i, column in enumerate(self.columns)}
        reports = {column.name: drawn[:, :, i] for i, column in enumerate(self.columns)}
        return Paths(
            self.compartments, edges, states, flows, pieces, knots, expected, reports, dict(carry)
        )
