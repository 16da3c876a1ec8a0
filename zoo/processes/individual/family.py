"""The family of `models.individual`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Plan
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.problem import Problem
from zoo.processes.estimate import Finding
from zoo.processes.individual import replicates
from zoo.processes.individual.annealing_kernel import annealed_log_likelihood
from zoo.processes.individual.checks import individual_problems
from zoo.processes.individual.density_kernel import (
    EARLIEST,
    FIRST,
    INFECTION,
    PERIODS,
    UNTIL,
    Network,
    log_density,
)
from zoo.processes.individual.people import EVENTS, People, notes_on
from zoo.processes.individual.routes import BACKGROUND, FIRST_CASE, Route
from zoo.processes.individual.spread_kernel import NOBODY, OUTSIDE, draw_infectors
from zoo.processes.individual.step import IndividualTimes
from zoo.processes.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

_INFECTING = "rate * S * I"  # for the diagram, which can't show the routes or Gamma periods
_REMOVING = Flow("I", "R", "I / infectious_period", name="removals")
_EFFORT = 10.0  # steps of annealing for each case


class Trees(NamedTuple):
    """One tree for each draw, over (draw, person), and the known cases' chances over all of them.

    The last two columns of a table of chances are the background and being the first case.
    """

    infectors: Integers
    routes: Integers
    by_person: Floats
    by_route: Floats


class Individuals(Study):
    independent_rows = False
    samplers: tuple[str, ...] = ("gibbs",)
    hidden_names = ("times", "routes")
    panels = 2
    files = ("infectors.csv", "rt.csv", "tree.png", "rt.png", "final_size.png")
    assumed = "The latent and the infectious period are Gamma, and nobody is infected twice."

    def __init__(
        self,
        people: People,
        routes: Mapping[str, Route],
        network: Network,
        table: pd.DataFrame,
        theta: Sequence[Tensor],
        has_background: bool,
    ) -> None:
        super().__init__("individual", table, ())
        self.people, self.routes, self.network = people, dict(routes), network
        self.clock, self.has_background = people.clock, has_background
        self._theta, self._hidden = Evaluator(theta), people.hidden
        self._name = pm.modelcontext(None).name_for("times")
        self.derived_names = (*(f"share_{x}" for x in (*routes, BACKGROUND)), "unseen")
        self.notes = (*people.table.notes, *notes_on(people))
        # Likelihoods that start or stop at other times are those of other data.
        self.case_times = (people.clock[FIRST], people.clock[UNTIL], people.width)
        if len(self._hidden):
            self.auxiliary, self.pointwise = ("times",), "absent"
        else:
            self.samplers = ("gibbs", "adaptive_metropolis", "random_walk")
        if self.clock[EARLIEST] == INFECTION:
            waiting = Flow("E", "I", "E / latent_period", name="cases")
            self.compartments = Compartments(Flow("S", "E", _INFECTING), waiting, _REMOVING)
        else:
            self.compartments = Compartments(Flow("S", "I", _INFECTING, name="cases"), _REMOVING)
            self.assumed = "The infectious period is Gamma, and begins as soon as one is infected."

    @property
    def observed_names(self) -> tuple[str, ...]:
        return ("cases" if len(self._hidden) else "times",)

    @property
    def observed(self) -> pd.DataFrame:
        people = self.people
        times = np.full((len(people.names), 3), np.nan)
        times[: len(people.recorded)] = people.recorded + people.origin
        frame = pd.DataFrame(times, list(people.names), list(EVENTS)).dropna(axis=1, how="all")
        return frame.assign(case=np.arange(len(frame)) < people.cases).astype(float).sort_index()

    @property
    def likelihood_index(self) -> pd.Index:
        """Each person's times depend on all the others', so the likelihood is one term."""
        return pd.RangeIndex(1, 2, name="outbreak")

    @property
    def is_density(self) -> bool:
        return True

    def theta(self, draws: Draws) -> Floats:
        return np.column_stack(self._theta(draws))

    def each(self, draws: Draws) -> Iterator[tuple[Floats, Floats]]:
        """Each draw's times and parameters."""
        known = self.people.bounds[..., 0]
        for i, theta in enumerate(self.theta(draws)):
            yield np.array(draws[self._name][i] if len(self._hidden) else known, order="C"), theta

    def times(self, draws: Draws) -> Floats:
        """Over (draw, person, event). They are NaN for somebody who has escaped."""
        times = np.array([x for x, _ in self.each(draws)])
        return np.where(times[..., :1] < self.clock[UNTIL], times, np.nan)

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        return Plan([IndividualTimes(model=model)], ()) if sampler == "gibbs" else None

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """With hidden times it is an estimate, whose exponential is unbiased."""
        people, clock, hidden = self.people, self.clock, self._hidden
        if not len(hidden):
            found = [log_density(*x, *self.network, clock) for x in self.each(draws)]
            return np.array(found)[:, None]
        given = hidden, people.bounds, self.network
        found = [annealed_log_likelihood(*given, x, clock, _EFFORT, rng) for x in self.theta(draws)]
        return np.array(found)[:, None]

    def trees(self, draws: Draws, rng: np.random.Generator) -> Trees:
        own = rng.spawn(1)[0]  # so that what `rng` gives next is the same if these were kept

        def drawn() -> Trees:
            cases, rows = self.people.cases, len(self.people.bounds)
            tables = np.zeros((cases, rows + 2)), np.zeros((cases, len(self.routes) + 2))
            each = (
                draw_infectors(times, self.network, theta, self.clock, *tables, own)
                for times, theta in self.each(draws)
            )
            infectors, routes = np.array([np.array(x, np.int16) for x in each]).transpose(1, 0, 2)
            return Trees(infectors, routes, tables[0] / draws.count, tables[1] / draws.count)

        return draws.once((self, "trees"), drawn)

    def shares(self, draws: Draws, rng: np.random.Generator) -> dict[str, Floats]:
        """Of the known cases, but for the first, the share that each source infected."""
        routes = self.trees(draws, rng).routes[:, : self.people.cases]
        sources = dict(enumerate(self.routes)) | (
            {OUTSIDE: BACKGROUND} if self.has_background else {}
        )
        infected = np.maximum((routes != NOBODY).sum(axis=1), 1)
        return {name: (routes == i).sum(axis=1) / infected for i, name in sources.items()}

    def derived(self, draws: Draws, rng: np.random.Generator) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        if len(self.routes) + self.has_background > 1:
            found |= {f"share_{name}": x for name, x in self.shares(draws, rng).items()}
        if len(self.people.bounds) > self.people.cases:
            unseen = draws[self._name][:, self.people.cases :, INFECTION] < self.clock[UNTIL]
            found["unseen"] = unseen.sum(axis=1).astype(float)
        return found

    def infectors(self, draws: Draws, rng: np.random.Generator, least: float) -> pd.DataFrame:
        chances, names = self.trees(draws, rng).by_person, self.people.names
        is_kept = (chances > 0) & (chances >= np.minimum(least, chances.max(axis=1, keepdims=True)))
        cases, sources = np.nonzero(is_kept)
        order = np.lexsort([-chances[cases, sources], cases])
        cases, sources = cases[order], sources[order]
        labels = np.array([*names[: chances.shape[1] - 2], BACKGROUND, FIRST_CASE], object)
        found = {"person": labels[cases], "infector": labels[sources]}
        return pd.DataFrame(found | {"chance": chances[cases, sources]})

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        people = self.people
        if name == "routes":
            coords = {"person": list(people.names[: people.cases])}
            coords["route"] = [*self.routes, BACKGROUND, FIRST_CASE]
            return xr.Dataset({"chance": (tuple(coords), self.trees(draws, rng).by_route)}, coords)
        times = self.times(draws)
        found = {x: (("draw", "person"), times[..., i]) for i, x in enumerate(EVENTS)}
        about = {"days_since": f"{people.moments(0.0):%Y-%m-%d}"} if people.dated else {}
        return xr.Dataset(found, {"person": list(people.names[: times.shape[1]])}, about)

    def seen(self) -> xr.Dataset:
        return replicates.seen_counts(self.people)

    def predict(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        return replicates.predicted_counts(self, draws, rng)

    def new_table(self, draw: Draws, rng: np.random.Generator) -> pd.DataFrame | None:
        return replicates.new_table(self, self.theta(draw)[0], rng)

    def check(self, draws: Draws, rng: np.random.Generator) -> list[Problem]:
        return individual_problems(self, draws)

    def findings(self, draws: Draws) -> list[Finding]:
        theta, found = self.theta(draws), []
        for name in (*self.routes, BACKGROUND):
            if (key := self._name.removesuffix("times") + f"share_{name}") in draws:
                found.append(Finding(f"Cases infected by way of {name}", 100 * draws[key], "%"))
        unit = "days" if self.people.dated or self.people.width else ""
        for period in range(int(self.clock[EARLIEST]), 2):
            name = f"Mean {('latent', 'infectious')[period]} period"
            found.append(Finding(name, theta[:, PERIODS + 2 * period], unit))
        if (key := self._name.removesuffix("times") + "unseen") in draws:
            found.append(Finding("Infected, but not yet found", draws[key], ""))
        if self.clock[UNTIL] < np.inf:
            sizes = replicates.final_sizes(self, draws, False, None, np.random.default_rng(0))
            remark = "This is if the rates stay as they are, and no more cases come from outside."
            found.append(Finding("Final size", sizes, "", remark))
        found.append(Finding("Cases so far", np.array([self.people.cases]), ""))
        return [x._replace(values=x.values[:, None]) for x in found]

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.individual.figures import fit_figure

        return fit_figure(self, draws, rng, look)

    def tables(self, fit: Any) -> dict[str, pd.DataFrame]:
        rt = fit.rt().stack(sample=("chain", "draw")).to_pandas()
        quantiles = {f"q{x}": rt.quantile(x / 100, axis=1) for x in (5, 50, 95)}
        by_case = pd.DataFrame({"mean": rt.mean(axis=1), **quantiles})
        return {"infectors.csv": fit.infectors().set_index("person"), "rt.csv": by_case}

    def figures(self, fit: Any) -> dict[str, tuple[str, Figure]]:
        return {
            "tree.png": ("Each case's likeliest infector.", fit.plot_tree()),
            "rt.png": ("How many people each case infects.", fit.plot_rt()),
            "final_size.png": ("The number of cases in the end.", fit.plot_final_size(seed=0)),
        }
