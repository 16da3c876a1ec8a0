"""The family of `models.cori`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, cast

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family, Plan
from zoo.building.paths import Paths
from zoo.building.traits import Ability
from zoo.compile.ops import Tensor
from zoo.data.levels import Label
from zoo.data.panel import Wide
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.flow import Flow
from zoo.dynamics.strata import separate_groups
from zoo.errors import InputError
from zoo.observation.incomplete import Incomplete
from zoo.problem import Problem
from zoo.processes.cori.posterior import ExactDraws, Mixture
from zoo.processes.cori.windows import Windows
from zoo.processes.floats import MAX_MEAN
from zoo.processes.panels import group_column
from zoo.processes.renewal.growth import growth_from_r

WINDOW_CASES = "window_cases"
# It only names what a run holds. I is the earlier cases, weighted by the serial interval.
_DECLARED = Compartments(
    Flow(None, "I", "Rt * I", name="cases", infection=True), Flow("I", None, "I", name="removals")
)
_INSTEAD = "Use models.renewal for that."


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """All that follows from the data alone. `groups` is None for a single outbreak."""

    windows: Windows
    mixture: Mixture
    days: pd.Index  # the labels of the days of `windows`
    groups: list[Label] | None
    column: str
    incomplete: list[Incomplete | None]  # by group
    problems: list[Problem]
    unseen_imports: Floats  # that the column will come to count, over (day, group)

    def table(self) -> pd.DataFrame:
        windows, tables = self.windows, {}
        ends, cases = self.days[windows.ends], windows.cases
        step = pd.Timedelta(days=1) if isinstance(ends, pd.DatetimeIndex) else 1
        for i, label in enumerate(self.groups or [""]):
            own = {"start": ends - step * (windows.length - 1), "cases": cases[:, i]}
            table = pd.DataFrame(own | self.mixture.summary(i), ends)
            tables[label] = table[windows.estimated[windows.ends, i]]
        if self.groups is None:
            return tables[""]
        labels = [label for label, table in tables.items() for _ in range(len(table))]
        whole = pd.concat(tables.values())
        return whole.set_index([pd.Index(labels, name="group", tupleize_cols=False), whole.index])


class Cori(Family):
    """Each day is predicted with the Rt of the window that ends on it, or else of the first."""

    observed_names = (WINDOW_CASES,)
    pointwise = "absent"
    samplers = ("gibbs", *Family.samplers)
    lacks: Mapping[Ability, str] = MappingProxyType(
        {
            "log_likelihood": "cori's windows overlap, so each row is used several times, and it "
            f"has no likelihood to score or to compare. {_INSTEAD}",
            "replicate": "cori takes the earlier cases as given in each window, so it can't run an "
            f"outbreak from the start. {_INSTEAD}",
            "final_size": "cori has no susceptibles to run out, so it has no final size. Add up a "
            "forecast, or use a model with compartments, such as models.ode.",
        }
    )
    unchangeable = MappingProxyType({"Rt": f"cori takes no scenario. {_INSTEAD}"})

    def __init__(
        self, timeline: Timeline, estimate: ClosedForm, rt: Tensor, weights: Tensor, shares: Tensor
    ) -> None:
        """`shares` is how much of each day has been reported, over (day, group)."""
        self.timeline, self.estimate = timeline, estimate
        self.values, self.compartments = Evaluator([rt, weights, shares]), _DECLARED
        if estimate.groups is not None:
            sizes = {x: own.population or 1 for x, own in cast(Wide, timeline.data).panel.items()}
            self.compartments = Expanded(separate_groups(_DECLARED, sizes), frozenset(["Rt"]))
        groups: list[Any] = estimate.groups or [None]
        self.columns = tuple(
            group_column(estimate.column, "cases", group, incomplete=rows)
            for group, rows in zip(groups, estimate.incomplete, strict=True)
        )

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        mixture = self.estimate.mixture
        variables = [*(model[name] for name in mixture.unknowns), self.values.outputs[0]]
        if sampler != "gibbs" or set(variables) != set(model.free_RVs):
            return None
        return Plan([ExactDraws(variables, mixture=mixture, model=model)], ())

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        return self.estimate.problems

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        windows, (by_window, weights, shares) = self.estimate.windows, self.values(draws)
        days, groups = windows.estimated.shape
        by_window = by_window.reshape(draws.count, -1, groups)
        estimated = windows.estimated[windows.ends]
        skipped = days - windows.earlier - len(estimated)
        # Before a group's first window comes that one's Rt, and after its last the last one's.
        places = pd.DataFrame(np.where(estimated, np.arange(len(estimated))[:, None], np.nan))
        places = places.ffill().bfill().fillna(0).to_numpy(int)
        places = np.pad(places, ((skipped, 0), (0, 0)), "edge")
        rt = by_window[:, places, np.arange(groups)] * estimated.any(axis=0)
        lagged = windows.lagged(weights.shape[1])[windows.earlier :]
        infectiousness = np.tensordot(weights, lagged, (1, 2))
        cases = rt * infectiousness
        # The first cases are taken as given.
        is_first = np.arange(windows.earlier, days)[:, None] == windows.first
        local = windows.local[windows.earlier :]
        expected = np.where(is_first, local, cases * shares[:, windows.earlier :])
        seen = np.column_stack([self.timeline.by_span(x.name) for x in self.columns])
        imported = np.nan_to_num(seen - local)  # those that the column counts too
        recent = np.broadcast_to(lagged[-1], (draws.count, *lagged.shape[1:]))
        carry = {"Rt": rt, "weights": weights, "recent cases": recent}
        unseen = cases * (1 - shares[:, windows.earlier :])
        carry["unseen"] = unseen = unseen + self.estimate.unseen_imports[windows.earlier :]
        for i, column in enumerate(self.columns):
            if rows := column.incomplete:
                carry[f"to come {column.name}"] = _to_come(unseen[:, -len(rows) :, i], rng)
        reports = np.where(is_first, expected, rng.poisson(expected))
        arrays = infectiousness, cases, expected + imported, reports + imported
        return self._paths(self.timeline.edges, *arrays, carry)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        """Cases go on infecting others at the last window's Rt."""
        if not self.estimate.windows.estimated[-1].all():
            raise InputError(
                "The last window has no Rt, so there is none to go on with. Leave out the groups "
                "or the last rows that have no cases to go by."
            )
        rt = past.carry["Rt"][:, -1]
        weights, recent = past.carry["weights"], past.carry["recent cases"]
        infectiousness, cases = np.empty((2, len(rt), len(edges) - 1, rt.shape[1]))
        for day in range(len(edges) - 1):
            infectiousness[:, day] = np.einsum("dgl,dl->dg", recent[..., :-1], weights[:, 1:])
            mean = rt * infectiousness[:, day]
            is_finite = mean < MAX_MEAN
            cases[:, day] = np.where(is_finite, rng.poisson(np.where(is_finite, mean, 0)), np.nan)
            recent = np.concatenate([cases[:, day, :, None], recent[..., :-1]], axis=2)
        arrays = infectiousness, cases, rt[:, None] * infectiousness, cases
        return self._paths(edges, *arrays, past.carry | {"recent cases": recent})

    def _paths(
        self,
        edges: Floats,
        infectiousness: Floats,
        cases: Floats,
        expected: Floats,
        reports: Floats,
        carry: dict[str, Floats],
    ) -> Paths:
        """The arrays are over (draw, day, group)."""
        rt, states = carry["Rt"][:, -1], np.pad(infectiousness, ((0, 0), (1, 0), (0, 0)))
        others = np.ones((len(rt), len(self.compartments.parameters) + 1 - rt.shape[1]))
        means, counts = [
            {x.name: each[..., i] for i, x in enumerate(self.columns)}
            for each in (expected, reports)
        ]
        schedule = np.hstack([rt, others])[:, None], np.empty((len(rt), 0))
        flows = np.concatenate([cases, infectiousness], axis=2)
        return Paths(self.compartments, edges, states, flows, *schedule, means, counts, carry)

    def reproduction(self, past: Paths, spans: Integers) -> Floats:
        windows = self.estimate.windows
        estimated = windows.estimated[windows.earlier :][spans]
        rt = np.where(estimated, past.carry["Rt"][:, spans], np.nan)
        return rt[..., 0] if self.estimate.groups is None else rt

    def growth_rate(self, past: Paths, spans: Integers) -> Floats:
        return growth_from_r(self.reproduction(past, spans), past.carry["weights"])

    def nowcast(self, draws: Draws, past: Paths, rng: np.random.Generator) -> dict[str, Floats]:
        added = _to_come(past.carry["unseen"][:, self.timeline.rows], rng)
        eventual = (self.observed.to_numpy() + added).clip(0)
        return {column.name: eventual[..., i] for i, column in enumerate(self.columns)}

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        raise InputError(self.unchangeable["Rt"])

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        raise InputError(self.lacks["log_likelihood"])

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(self.lacks["replicate"])


def _to_come(means: Floats, rng: np.random.Generator) -> Floats:
    return np.sign(means) * rng.poisson(np.abs(means))  # reports may be withdrawn
