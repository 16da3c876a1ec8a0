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
from zoo.processes.removal_times.filter_kernel import run_filter, trace_back
from zoo.processes.removal_times.quick_filter_kernel import run_quick_filter
from zoo.processes.removal_times.simulation_kernel import simulate_removals
from zoo.processes.removal_times.step import InfectionTimes
from zoo.processes.removal_times.target import swept_variables
from zoo.processes.removal_times.window import ObservationWindow

# Predicting the next removal must allow for more cases than there turned out to be, but seldom
# has need of chances this small.
_PREDICTING_FLOOR = 1e-17
_PREDICTING_MOST = 50_000
# A density is trusted if these floors agree on it. One is the other's square, so that they keep
# different states however steeply the chances fall.
_ROUGH_FLOOR, _FINE_FLOOR = 1e-14, 1e-28
_AGREEMENT = 1e-7
_SMALL_POPULATION = 250  # has so few states that a floor saves little
_NO_UNIFORMS, _NO_HISTORY = np.empty(0), np.empty((0, 0))


def _agree(rough: Floats | float, fine: Floats | float) -> bool:
    return bool(np.isfinite(fine).all() and np.max(np.abs(rough - fine)) < _AGREEMENT)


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
        moments, removed, _ = self.window.moments(with_edges=False)
        pointwise = np.empty((draws.count, len(self.window.removals)))
        for row, scalars in zip(pointwise, self.scalars(draws), strict=True):
            terms, total = self._densities(scalars, moments, removed)
            row[:] = terms[: len(row)]
            row[-1] = total - row[:-1].sum() if total > -np.inf else total
        return pointwise

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        scalars = self.scalars(draws)
        past = self.paths(scalars, self._states(self._infected(draws, rng)))
        moments, removed, stops = self.window.moments(with_edges=True)
        floor = _PREDICTING_FLOOR if self.population > _SMALL_POPULATION else _FINE_FLOOR
        so_far = np.empty((draws.count, len(stops)))
        for row, each in zip(so_far, scalars, strict=True):
            seen = self._arguments(each, moments, removed, _PREDICTING_MOST)
            row[:] = run_quick_filter(*seen, floor, rng.random(len(stops)))[2]
        filtered = self._states(so_far)
        # Where the filter gave up, on a draw that the data all but rule out, go on from the past.
        np.copyto(filtered, past.states, where=filtered[:, :, :1] == self.population)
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
            terms = run_filter(*self._arguments(scalars, moments, removed, most), history)
            given = (moments, removed, self.population, rng.random(len(moments)), history)
            beta, gamma, start = scalars
            row[:] = (
                trace_back(beta, gamma, start, *given)[stops] if terms[-1] > -np.inf else np.nan
            )
        return infected

    def _states(self, infected: Floats) -> Floats:
        infected, removed = np.insert(infected, 0, 1, axis=1), self.window.removed_by_edge
        states = np.empty((*infected.shape, 3))
        states[..., 0] = self.population - infected
        states[..., 1] = infected - removed
        states[..., 2] = removed + 0 * infected  # NaN for a draw that is impossible
        return states

    def _densities(
        self, scalars: Floats, moments: Floats, removed: Integers
    ) -> tuple[Floats, float]:
        """Each moment's log-density given the earlier ones, and the whole log-likelihood."""
        window = self.window
        predicting = self._arguments(scalars, moments, removed, _PREDICTING_MOST)
        terms, agreed = np.full(len(moments), -np.inf), False
        if window.population > _SMALL_POPULATION:
            rough, rough_over, _ = run_quick_filter(*predicting, _ROUGH_FLOOR, _NO_UNIFORMS)
            terms, log_over, _ = run_quick_filter(*predicting, _FINE_FLOOR, _NO_UNIFORMS)
            agreed = _agree(rough, terms)
            if agreed and (not window.is_over or _agree(rough_over, log_over)):
                return terms, terms.sum() + (log_over if window.is_over else 0)
        possible = self._arguments(scalars, moments, removed, window.most_infected)
        exact = run_filter(*possible, _NO_HISTORY)
        if exact[-1] == -np.inf or window.most_infected == window.population:
            return exact, exact.sum()
        if not agreed and np.isfinite(wider := run_filter(*predicting, _NO_HISTORY)).all():
            terms = wider
        return terms if np.isfinite(terms).all() else exact, exact.sum()

    def _arguments(
        self, scalars: Floats, moments: Floats, removed: Integers, most: int
    ) -> tuple[float, float, float, Floats, Integers, int, int, int]:
        """What both filters take, to follow up to `most` infected."""
        beta, gamma, start = scalars
        most, index_first = min(most, self.population), int(self.window.index_first)
        return beta, gamma, start, moments, removed, self.population, most, index_first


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
