"""The likelihood of deaths given cases, and the family of `models.severity`.

A case dies at most once, so when most do, deaths vary far less than a Poisson count. The deaths of
all the rows, and the cases that have not died, are therefore one Dirichlet-multinomial. Its number
of trials gives the total the variance that it has when each case has its own chance.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from scipy.special import betaln, gammaln

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.delays import Days, Delay, moment_at
from zoo.building.draws import Draws, Evaluator
from zoo.building.paths import Paths
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, one_table
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.flow import Flow
from zoo.dynamics.strata import separate_groups
from zoo.problem import Problem
from zoo.processes.estimate import Estimate, Finding, by_each_group, groups_of, lacking
from zoo.processes.floats import TINY
from zoo.processes.panels import group_column
from zoo.processes.severity.due import FLOOR, Due, scatter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

# Only for its diagram, since the wait is not exponential.
_DECLARED = Compartments(
    Flow("Case", "Dead", "fatality * Case / delay", name="deaths"),
    Flow("Case", "Survived", "(1 - fatality) * Case / delay", name="survivals"),
)
_FEW = 10  # deaths
_NEARLY_ALL = 0.9  # of the cases that are due
_NOTABLE_CHANGE, _CHANCE_CHANGE = 1.3, 3.5  # a ratio, and standard errors


@dataclass(frozen=True)
class Outcomes:
    """Deaths over (group, row), which are 0 in a row where nothing is due."""

    def logp(self, deaths: Tensor, due: Tensor, known: Tensor, share: Tensor, k: Tensor) -> Tensor:
        dead, all_due = deaths.sum(axis=1), due.sum(axis=1)
        trials = pt.maximum(all_due / known, dead) + FLOOR
        dying, living = share[:, None] * due / k + pt.eq(due, 0), (trials - share * all_due) / k
        rows = pt.gammaln(deaths + dying) - pt.gammaln(dying) - pt.gammaln(deaths + 1)
        rest = pt.gammaln(trials - dead + living) - pt.gammaln(living)
        whole = pt.gammaln(trials / k) - pt.gammaln(trials + trials / k)
        orders = pt.gammaln(trials + 1) - pt.gammaln(trials - dead + 1)
        return rows.sum() + (rest + whole + orders).sum()

    def draw(self, rng: np.random.Generator, due: Floats, known: Floats, share: Any, k: Any) -> Any:
        """The first three may have the draw as a further axis in front."""
        trials, means = due.sum(axis=-1) / known + FLOOR, share[..., None] * due
        means = np.concatenate([means, (trials - means.sum(axis=-1))[..., None]], axis=-1)
        chances = rng.gamma(means / np.reshape(k, (*np.shape(k), 1, 1)))
        chances[..., -1] += TINY
        whole = np.floor(trials + rng.uniform(size=trials.shape)).astype(np.int64)
        return rng.multinomial(whole, chances / chances.sum(axis=-1, keepdims=True))[..., :-1]


class SeverityFamily(Estimate):
    observed_names = ("deaths",)
    lacks = lacking("severity", "the share of cases that die")
    covariates = ("cases",)

    def __init__(
        self, data: Outbreak | Panel, delay: Days, dues: Sequence[Due], tensors: Sequence[Tensor]
    ) -> None:
        """`tensors` are the delay's weights, each group's fatality, and the overdispersion."""
        self.groups, self.levels = groups_of(data)
        self.delay, self.dues, self._values = delay, list(dues), Evaluator(tensors)
        self.timeline = dataclasses.replace(Timeline.of(one_table(data)), source=data)
        having = (label for label, x in self.groups.items() if "deaths" in x.frame)
        self.columns = tuple(group_column("deaths", "deaths", x) for x in having)
        self.compartments = _DECLARED
        if self.levels:
            cells = self.levels.cells
            self.compartments = Expanded(separate_groups(_DECLARED, dict.fromkeys(cells, 1)))

    @property
    def observed(self) -> pd.DataFrame:
        """A row that the fit leaves out is blank."""
        used = [self.dues[self._place(x)].used for x in self.columns]
        return super().observed.where(np.column_stack(used))

    def _place(self, column: Column) -> int:
        return list(self.groups).index(column.group)

    def values(self, draws: Draws) -> list[Floats]:
        return self._values(draws)

    def due(self, weights: Floats, group: int) -> Floats:
        """Over (draw, row)."""
        return np.asarray(weights @ self.dues[group].lagged.T + FLOOR * self.dues[group].used)

    def predicted(self, values: list[Floats], group: int, rng: np.random.Generator) -> Floats:
        """Deaths over (draw, row)."""
        (weights, share, k), known = values, np.array(self.dues[group].known)
        due = self.due(weights, group)[:, None]
        return np.asarray(Outcomes().draw(rng, due, known, share[:, [group]], k)[:, 0], float)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Given the rows before it, each is beta-binomial."""
        weights, share, k = self.values(draws)
        terms, k = np.zeros((draws.count, len(self.timeline.rows))), k[:, None]
        for group, own in enumerate(self.dues):
            deaths, due = own.deaths[own.used], self.due(weights, group)[:, own.used]
            trials = np.maximum(due.sum(axis=1, keepdims=True) / own.known, deaths.sum()) + FLOOR
            means, left = share[:, [group]] * due, trials - deaths.cumsum()
            dying, living = means / k, (trials - means.cumsum(axis=1)) / k
            orders = gammaln(left + deaths + 1) - gammaln(left + 1) - gammaln(deaths + 1)
            found = orders + betaln(deaths + dying, left + living) - betaln(dying, living)
            terms[:, own.used] += found
        return terms[:, self.seen_rows]

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """Other deaths among the same cases. It has no states."""
        values, edges, reports = self.values(draws), self.timeline.edges, {}
        for column in self.columns:
            group, deaths = self._place(column), np.full((draws.count, len(edges) - 1), np.nan)
            drawn = self.predicted(values, group, rng)
            deaths[:, self.timeline.rows] = np.where(self.dues[group].used, drawn, np.nan)
            reports[column.name] = deaths
        lengths = len(edges), len(edges) - 1, 1
        states, flows, pieces = (np.empty((draws.count, n, 0)) for n in lengths)
        knots = np.empty((draws.count, 0))
        return Paths(self.compartments, edges, states, flows, pieces, knots, reports=reports)

    def simulate(self, like: Any, draw: Draws, rng: np.random.Generator, gillespie: bool) -> Any:
        if gillespie:
            self.require("advance")
        return super().simulate(like, draw, rng, gillespie)

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        weights = self.values(Draws.of(idata["posterior"].to_dataset()))[0].mean(axis=0)
        found = by_each_group(self, lambda group: self._problems(group, self.due(weights, group)))
        return [*found, *_pulled(self.delay, weights)]

    def _problems(self, group: int, due: Floats) -> Iterator[Problem]:
        own = self.dues[group]
        yield from own.problems
        if (dead := own.deaths.sum()) > due.sum():
            yield Problem(
                f"There are {dead:,.0f} deaths, but by this delay only {due.sum():,.0f} cases have "
                "had time to die. Cases were missed, or the delay is too long, or deaths are dated "
                "by their onset. Don't use the estimate until you know which.",
                "data",
            )
        elif dead < _FEW:
            other = "the other groups" if self.levels else "the prior"
            yield Problem(
                f"Of the {due.sum():,.0f} cases whose outcome is due, {dead:,.0f} died, which is "
                f"too few for a firm estimate. It leans on {other}, so quote its interval.",
                "data",
            )
        else:
            if dead > _NEARLY_ALL * due.sum():
                yield Problem(
                    "By this delay, nearly all the cases whose outcome is due have died: "
                    f"{dead:,.0f} of {due.sum():,.0f}. Unless the disease is that deadly, cases "
                    "were missed or the delay is too long, and the fatality is too high. Check "
                    "both, and fit again later.",
                    "data",
                )
            yield from _change(self.timeline.data.frame.index, own.deaths, due)

    def findings(self, draws: Draws) -> list[Finding]:
        weights, share, _ = self.values(draws)
        totals = [x.frame.reindex(columns=["cases", "deaths"]).sum() for x in self.groups.values()]
        cases, deaths = np.array(totals, float).T
        naive = deaths / np.where(cases > 0, cases, np.nan)
        due = np.array([[self.due(weights.mean(axis=0), x).sum() for x in range(len(cases))]])
        of_counted = "This is among counted cases. If mild ones are missed, that of all is lower."
        too_low = "This is too low while recent cases have yet to die."
        return [
            Finding("Fatality", 100 * share, "%", of_counted),
            Finding("Deaths over cases", 100 * naive[None], "%", too_low),
            Finding("Deaths used", np.array([[x.deaths.sum() for x in self.dues]]), ""),
            Finding("Cases whose outcome is due", due.round(), ""),
        ]

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.severity.figure import severity_figure

        return severity_figure(self, draws, rng, look, levels)


def _pulled(delay: Days, weights: Floats) -> Iterator[Problem]:
    if not (isinstance(delay, Delay) and isinstance(delay.mean, str)):
        return
    mean = weights @ np.arange(len(weights))
    if not moment_at(delay.mean, 0.02) * 0.99 < mean < moment_at(delay.mean, 0.98):
        yield Problem(
            f"The timing of the deaths pulls the delay's mean to {mean:.3g}, from about "
            f"{moment_at(delay.mean, 0.5):.3g} in its prior, and the fatality moves with it. A "
            "change in testing can do that. If you trust the prior, fit with a fixed mean too.",
            "prior",
        )


def _change(rows: pd.Index, deaths: Floats, due: Floats) -> Iterator[Problem]:
    """Between the earlier half of the outcomes and the later, beyond the scatter within each."""
    late = due.cumsum() - due / 2 > due.sum() / 2
    dead, cases = (np.bincount(late, x, 2) for x in (deaths, due))
    if min((due[x] > 0).sum() for x in (late, ~late)) < 3:
        return
    shares, whole = dead / cases, dead.sum() / cases.sum()
    variance = scatter(deaths, shares[late.astype(int)] * due) * whole * (1 / cases).sum()
    is_large = shares.max() > _NOTABLE_CHANGE * shares.min()
    if is_large and np.ptp(shares) > _CHANCE_CHANGE * variance**0.5:
        yield Problem(
            f"The fatality is {100 * shares[0]:.3g}% before {show(rows[late.argmax()])} and "
            f"{100 * shares[1]:.3g}% from then on, so the estimate is an average. Testing or care "
            "may have changed, or the delay may be wrong. For the present, fit only the later "
            "rows, with data.between(start) (--start).",
            "misfit",
        )
