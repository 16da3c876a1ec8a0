"""The family of the Markov SIR seen through its removal times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.draws import Draws
from zoo.building.family import Plan
from zoo.building.paths import Paths
from zoo.building.refilling import OTHER_DATA
from zoo.compile.ops import Tensor
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.markov_sir.family import MarkovSir, run_from
from zoo.processes.markov_sir.forward_kernel import NEGLIGIBLE
from zoo.processes.removal_times.filter_kernel import run_filter, trace_back
from zoo.processes.removal_times.simulation_kernel import simulate_removals
from zoo.processes.removal_times.step import InfectionTimes
from zoo.processes.removal_times.target import swept_variables
from zoo.processes.removal_times.window import ObservationWindow

# Predicting the next removal must allow for more cases than there turned out to be, but seldom
# has need of chances this small.
_PREDICTING_FLOOR = 1e-16
_PREDICTING_MOST = 50_000
_NO_UNIFORMS, _NO_HISTORY = np.empty(0), np.empty((0, 0))


class MarginalRemovals(MarkovSir):
    """Hidden states are drawn from the exact filter."""

    def __init__(
        self,
        sir: Compartments,
        window: ObservationWindow,
        rates: Sequence[Tensor],
        first_infection: Tensor,
    ) -> None:
        columns = (Column("removals", (("removals", 1.0),), True),)
        start = np.array([window.population - 1.0, 1.0, 0.0])
        super().__init__(sir, window.timeline, columns, rates, start, first_infection)
        self.window, self.case_times = window, (*window.removals.tolist(), window.until)

    @property
    def likelihood_index(self) -> pd.Index:
        """Each removal is a row. The last also says that no other came after it."""
        return pd.RangeIndex(1, len(self.window.removals) + 1, name="case")

    @property
    def is_density(self) -> bool:
        return True

    def observed_size(self) -> float:
        return float(len(self.window.removals))

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        window, cases = self.window, len(self.window.removals)
        moments, removed, _ = window.moments(with_edges=False)
        pointwise = np.empty((draws.count, cases))
        for row, scalars in zip(pointwise, self.scalars(draws), strict=True):
            terms = self._filter(scalars, moments, removed, window.most_infected, NEGLIGIBLE)[0]
            row[:], total = terms[:cases], terms.sum()
            if total == -np.inf:
                row[-1] = total
                continue
            if window.most_infected < window.population:
                most = min(window.population, _PREDICTING_MOST)
                for floor in (_PREDICTING_FLOOR, NEGLIGIBLE):
                    terms, chances, _ = self._filter(scalars, moments, removed, most, floor)
                    row[:] = terms if np.isfinite(terms).all() else row
                    # The quick floor has dropped nothing that matters if it finds the same total.
                    if chances[cases] and abs(terms.sum() + np.log(chances[cases]) - total) < 1e-7:
                        break
            row[-1] = total - row[:-1].sum()
        return pointwise

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        scalars = self.scalars(draws)
        past = self.paths(scalars, self._states(self._infected(draws, rng)))
        moments, removed, stops = self.window.moments(with_edges=True)
        most = min(self.population, _PREDICTING_MOST)
        so_far = np.empty((draws.count, len(stops)))
        for row, each in zip(so_far, scalars, strict=True):
            uniforms = rng.random(len(moments))
            row[:] = self._filter(each, moments, removed, most, _PREDICTING_FLOOR, uniforms)[2][
                stops
            ]
        # Where the filter gave up, on a draw that the data all but rule out, go on from the past.
        filtered = self._states(so_far)
        filtered = np.where(filtered[:, :, :1] < self.population, filtered, past.states)
        predicted, edges = np.empty(so_far.shape), self.timeline.edges
        column = self.compartments.flow_names.index("removals")
        for k in range(len(stops)):
            begins = np.maximum(scalars[:, 2], edges[k] if k else -np.inf)
            given = (filtered[:, k], scalars[:, :2], begins, edges[k : k + 2])
            predicted[:, k] = run_from(self.compartments, *given, rng)[1][:, 0, column]
        return self.predicting(past, {"removals": predicted})

    def simulate(
        self, like: Outbreak | Events, draw: Draws, rng: np.random.Generator, gillespie: bool
    ) -> Events | None:
        if not isinstance(like, Events) or like.population != self.population:
            raise InputError(OTHER_DATA)
        beta, gamma, start = self.scalars(draw)[0]
        times, index_first = simulate_removals(
            beta, gamma, start, self.population, self.window.until, rng
        )
        if not len(times) or (self.window.index_first and not index_first):
            return None
        return Events(times, self.population)

    def final_size(self, draws: Draws, replicate: bool, rng: np.random.Generator) -> Floats | None:
        return self.size_after(draws, self.start, rng) if replicate else None

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        _, gamma, start = self.scalars(Draws.of(idata["posterior"].to_dataset())).T
        slow = np.mean(gamma * (self.window.until - start) < 1)
        if slow < 0.05 or not np.ptp(gamma):
            return []
        return [
            Problem(
                f"In {slow:.0%} of draws people stay infectious for longer than the outbreak has "
                "lasted, so that many are ill and few removed. Early removals can't rule that out, "
                "and R0 and forecasts then follow the prior. Give gamma a prior from what is known "
                "of the disease, such as 'Gamma(10, 100)' for about ten days.",
                "prior",
            )
        ]

    def _infected(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """The number infected so far at the end of each row, given all the data."""
        moments, removed, stops = self.window.moments(with_edges=True)
        most = self.window.most_infected
        history, infected = np.empty((len(moments), most + 1)), np.empty((draws.count, len(stops)))
        for row, scalars in zip(infected, self.scalars(draws), strict=True):
            terms = self._filter(scalars, moments, removed, most, NEGLIGIBLE, history=history)[0]
            given = (moments, removed, self.population, rng.random(len(moments)), history)
            beta, gamma, start = scalars
            row[:] = (
                trace_back(beta, gamma, start, *given)[stops] if terms[-1] > -np.inf else np.nan
            )
        return infected

    def _states(self, infected: Floats) -> Floats:
        infected, removed = np.insert(infected, 0, 1, axis=1), self.window.removed_by_edge
        parts = (self.population - infected, infected - removed, removed + 0 * infected)
        return np.stack(parts, axis=2, dtype=float)

    def _filter(
        self,
        scalars: Floats,
        moments: Floats,
        removed: Integers,
        most: int,
        floor: float,
        uniforms: Floats = _NO_UNIFORMS,
        history: Floats = _NO_HISTORY,
    ) -> tuple[Floats, Floats, Integers]:
        beta, gamma, start = scalars
        observed = (moments, removed, self.population, most, int(self.window.index_first))
        return run_filter(beta, gamma, start, *observed, floor, uniforms, history)


class AugmentedRemovals(MarginalRemovals):
    """Hidden states are read off the sampled infection times."""

    samplers = ("gibbs",)
    hidden_names = ("infectious_periods",)
    auxiliary = ("infection_times",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._times_name = pm.modelcontext(None).name_for("infection_times")

    def plan(self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator) -> Plan:
        # Its sweeps draw the rates too, and it disperses the chains itself.
        swept = swept_variables(model, model.named_vars[self._times_name])
        return Plan([InfectionTimes(swept, model=model)], ())

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        removals = self.window.removals
        return xr.Dataset(
            {
                "infection": (("draw", "case"), draws[self._times_name][:, : len(removals)]),
                "removal": ("case", removals),
            },
            {"case": self.likelihood_index},
        )

    def _infected(self, draws: Draws, rng: np.random.Generator) -> Floats:
        ends = np.minimum(self.timeline.edges[1:], self.window.horizon)
        counts = [np.searchsorted(np.sort(times), ends) for times in draws[self._times_name]]
        # Until its outbreak begins, a draw waits with its index case.
        return np.maximum(counts, 1.0)
