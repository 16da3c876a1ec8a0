"""The family of `models.autoregression`: its predictions of the rows, and its forecasts."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family, Plan
from zoo.building.paths import Paths
from zoo.building.traits import Ability
from zoo.compile.ops import Tensor
from zoo.data.panel import Wide
from zoo.data.repairs import is_size
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.flow import Flow
from zoo.dynamics.strata import separate_groups
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.autoregression import kernel
from zoo.processes.autoregression.batches import gathered
from zoo.processes.autoregression.checks import odd_rows
from zoo.processes.autoregression.design import Design, Table
from zoo.processes.autoregression.step import Conjugate, RegressionGibbs
from zoo.processes.panels import group_column

# It only gives the groups their labels. The model has no compartments.
_DECLARED = Compartments(Flow(None, "Count", "growth", name="reports"))
_NO_DISEASE = (
    "autoregression follows the counts, and knows nothing of the disease. It has no Rt, states, "
    "scenarios or final size. Use fit.forecast(), or fit models.renewal or models.ode for those."
)


class Values(NamedTuple):
    """Each is over the draws. Without shocks, their sd is 0."""

    effects: Any
    sd: Any
    nu: Any
    shock_sd: Any
    shock_nu: Any


class Autoregression(Family):
    observed_names = ("growth",)
    pointwise = "absent"
    near_normal = checks_own_rows = True
    lacks: Mapping[Ability, str] = MappingProxyType(
        {
            "log_likelihood": "autoregression is fitted to growth and not to counts, so its "
            "likelihood can't be set beside other models'. Compare forecasts, with zoo.backtest.",
            "replicate": "autoregression takes the earlier rows as given, so it can't run an "
            "outbreak from the start. Use fit.forecast(), or simulate from models.renewal.",
            "dynamics": _NO_DISEASE,
            "final_size": _NO_DISEASE,
        }
    )

    def __init__(
        self,
        timeline: Timeline,
        designs: Sequence[Design],
        table: Table,
        values: Sequence[Tensor],
        conjugate: Conjugate | None,
        problems: Sequence[Problem],
    ) -> None:
        self.timeline, self.compartments = timeline, _DECLARED
        self._designs, self._table, self._conjugate = tuple(designs), table, conjugate
        self._values, self._problems = Evaluator(values), tuple(problems)
        self.samplers = ("gibbs",) * (conjugate is not None) + Family.samplers
        if isinstance(timeline.data, Wide):
            sizes = {x: own.population for x, own in timeline.data.panel.items()}
            self.compartments = Expanded(separate_groups(_DECLARED, sizes))
        self.columns = tuple(column for x in designs for column in _columns(x))

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        if sampler != "gibbs" or not (priors := self._conjugate):
            return None
        variables = [model.root[x] for x in priors.names]
        step = RegressionGibbs(variables, table=self._table, priors=priors, model=model)
        drawn = rng.normal(priors.means, priors.sds, (chains, len(priors.means)))
        starts = [
            {name: np.asarray(x) for name, x in zip(priors.effects, own, strict=True) if name}
            for own in drawn
        ]
        return Plan([step], starts)

    def _drawn(self, draws: Draws, design: Design) -> Values:
        """With an effect for each of the kernel's terms, followed by those of the date."""
        found = Values(*self._values(draws))
        own = len(self._table.names) - len(design.date_names)
        absent = np.zeros((draws.count, kernel.TERMS - own))
        effects = np.hstack([found.effects[:, :own], absent, found.effects[:, own:]])
        return found._replace(effects=effects)

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        found, draws = list(self._problems), Draws.of(idata["posterior"].to_dataset())
        for x in self._designs:
            usual = Values(*(np.median(each, axis=0) for each in self._drawn(draws, x)))
            own, by_date = np.split(usual.effects, [kernel.TERMS])
            means = x.terms @ own + (x.date_terms(x.rows) @ by_date)[:, None]
            sds = np.sqrt(usual.sd**2 * x.variances + usual.shock_sd**2)
            found += odd_rows(x, means, sds, usual.nu, self.timeline.data.frame.index)
        return found

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """Each row is predicted from those before it. The first of a series is taken as given."""
        expected, reports, carry = (dict[str, Floats]() for _ in range(3))
        spans = len(self.timeline.edges) - 1
        for design in self._designs:
            counts, values = design.counts, self._drawn(draws, design)
            rows = counts.grid.places[-len(self.timeline.rows) :]
            shocks = _errors(values.shock_sd, values.shock_nu, (len(rows),), rng)
            shares = counts.by_row("shares", 1)[rows] * counts.units[rows]
            at, by_date = rows - design.first, design.date_terms(rows)
            shared = values.effects[:, kernel.TERMS :] @ by_date.T
            for i, column in enumerate(_columns(design)):
                means = shared + values.effects[:, : kernel.TERMS] @ design.terms[at, i].T
                errors = _errors(values.sd, values.nu, (len(rows),), rng)
                noisy = means + shocks + np.sqrt(design.variances[at, i]) * errors
                given = np.nan_to_num(counts.seen[rows, i]) * counts.units[rows, i]
                for found, growth in ((expected, means), (reports, noisy)):
                    count = kernel.counts_of(design.bases[at, i], growth, counts.most[i])
                    count = np.where(design.predicted[at, i], count * shares[:, i], given)
                    count = gathered(count, counts.held[rows, i])
                    is_whole = found is reports and counts.unit[i] == 1
                    found[column.name] = np.full((draws.count, spans), np.nan)
                    found[column.name][:, self.timeline.rows] = count.round() if is_whole else count
            own = {f"{key} {counts.name}": np.array(x) for key, x in values._asdict().items()}
            memories = np.tile(design.memory, (draws.count, 1, 1))
            unfinished = np.arange(counts.complete, len(counts.grid))
            reported = counts.reports(draws.count, rng) if len(unfinished) else None
            eventual = _run_on(design, values, memories, unfinished, reported, rng)[0]
            carry |= own | {f"memory {counts.name}": memories, f"eventual {counts.name}": eventual}
        return self._paths(self.timeline.edges, expected, reports, carry)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        expected, reports, carry = {}, {}, dict(past.carry)
        period = self.timeline.data.period
        passed = round((edges[0] - self.timeline.end) / period)
        for design in self._designs:
            counts = design.counts
            values = Values(*(carry[f"{key} {counts.name}"] for key in Values._fields))
            memories = carry[f"memory {counts.name}"] = carry[f"memory {counts.name}"].copy()
            rows = len(counts.grid) + passed + np.arange(len(edges) - 1)
            drawn, means = _run_on(design, values, memories, rows, None, rng)
            # Months differ in length.
            lengths = 1 if is_size(counts.name) else (np.diff(edges) / period).round(6)[:, None]
            # The days since the last batch are taken to be like the first that is forecast.
            held, days = counts.closed[rows % 7], counts.held[::-1].cumprod(axis=0).sum(axis=0)
            drawn, means = (
                np.minimum(gathered(x * lengths, held, days * x[:, 0]), counts.most)
                for x in (drawn, means)
            )
            for i, column in enumerate(_columns(design)):
                expected[column.name] = means[..., i] * counts.unit[i]
                reports[column.name] = drawn[..., i].round() * counts.unit[i]
        return self._paths(edges, expected, reports, carry)

    def _paths(self, edges: Floats, expected: Any, reports: Any, carry: Any) -> Paths:
        count, declared = len(next(iter(reports.values()))), self.compartments
        states, flows, pieces = (
            np.broadcast_to(np.float64(x), (count, *shape))
            for x, shape in (
                (0, (len(edges), len(declared.names))),
                (0, (len(edges) - 1, len(declared.flows))),
                (1, (1, len(declared.parameters) + 1)),
            )
        )
        knots = np.empty((count, 0))
        return Paths(declared, edges, states, flows, pieces, knots, expected, reports, carry)

    def nowcast(self, draws: Draws, past: Paths, rng: np.random.Generator) -> dict[str, Floats]:
        found = {name: np.tile(x.to_numpy(), (draws.count, 1)) for name, x in self.observed.items()}
        for design in self._designs:
            counts, pending = design.counts, design.counts.by_row("pending")
            rows = counts.grid.places[counts.grid.places >= counts.complete]
            drawn = past.carry[f"eventual {counts.name}"][:, rows - counts.complete]
            for i, column in enumerate(_columns(design) if len(rows) else ()):
                is_open = (pending[rows, i] > 0) & ~counts.closed[:, i].any()
                last = found[column.name][:, -len(rows) :]
                own = drawn[..., i] * counts.units[rows, i]
                last[:] = np.where(is_open & np.isfinite(own), own, last)
        return found

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        raise InputError(self.lacks["log_likelihood"])

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(self.lacks["replicate"])


def _columns(design: Design) -> list[Column]:
    name = design.counts.name
    return [group_column(name, "reports", x, not is_size(name)) for x in design.counts.groups]


def _errors(sd: Floats, nu: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    sd, nu = (x.reshape(-1, *(1,) * len(shape)) for x in (sd, nu))
    return sd * rng.standard_t(nu, (len(sd), *shape))


def _run_on(
    design: Design,
    values: Values,
    memories: Floats,
    rows: Integers,
    reported: Floats | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The counts that are drawn for these rows, and their medians, over (draw, row, group)."""
    counts, grid = design.counts, design.counts.grid
    shared = values.effects[:, kernel.TERMS :] @ design.date_terms(rows).T
    shared += _errors(values.shock_sd, values.shock_nu, (len(rows),), rng)
    errors = _errors(np.ones(len(shared)), values.nu, (len(rows), len(counts.groups)), rng)
    reported = np.empty((0, 0, 0, 5)) if reported is None else np.ascontiguousarray(reported)
    by, expected = kernel.smoothing(grid.step), np.empty(errors.shape)
    given = values.effects, shared, np.array(values.sd), errors, counts.most, reported
    return kernel.run_on(memories, grid.weekdays(rows), by, *given, expected, rng), expected
