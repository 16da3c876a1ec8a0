"""The family of `models.households`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.problem import Problem
from zoo.processes.estimate import Finding
from zoo.processes.floats import TINY
from zoo.processes.households.checks import household_problems
from zoo.processes.households.covariates import Effect
from zoo.processes.households.law import FinalSizes, drawn_counts
from zoo.processes.households.tables import INDEX, Kinds
from zoo.processes.study import IndependentUnits, batches, some_draws
from zoo.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

OBSERVED = "households"
MAX_PANELS = 30
_AT_ONCE = 2_000_000  # draws times cells, which bounds the memory
_ASSUMED = {
    "community": "The households are taken to be enrolled whether or not they had a case.",
    "at_least_one": "Each household is taken to be in the study because it had at least one case.",
    "index": "Each household is taken to be followed from its index cases, who are counted in its "
    "size and its infected.",
}


class HouseholdFamily(IndependentUnits):
    """An outcome is a size with a number infected, whatever the covariates."""

    observed_names = (OBSERVED,)
    compartments = Compartments(
        Flow("S", "I", "S * (community + secondary * I)", name="infected"), Flow("I", "R", "I")
    )
    derived_names = ("share_at_home",)

    def __init__(
        self,
        table: pd.DataFrame,
        kinds: Kinds,
        design: str,
        law: FinalSizes,
        forces: Sequence[Tensor],
        values: Mapping[str, Tensor],
        effects: Mapping[str, Sequence[Effect]],
    ) -> None:
        outcomes = [x for x in ("size", "infected", "households", INDEX) if x in table]
        cells = np.repeat(kinds.row_cells, table["households"])
        super().__init__("households", table, outcomes, "household", cells)
        self.kinds, self.design, self.law, self.effects = kinds, design, law, effects
        self._forces = Evaluator(forces)
        self._names, self._values = list(values), Evaluator(list(values.values()))
        pairs = np.column_stack(
            [kinds.frame["size"].to_numpy()[kinds.cell_kinds], kinds.cell_infected]
        )
        possible = np.flatnonzero(kinds.cell_infected >= law.conditioned)
        found, places = np.unique(pairs[possible], axis=0, return_inverse=True)
        self.sizes, self.infected = found.T
        ones = np.ones(len(possible), np.int64)
        self._to_outcomes = sparse.csr_array((ones, (possible, places)), (len(pairs), len(found)))
        self.counts: Integers = kinds.counts @ self._to_outcomes
        self.panels = min(len(set(self.sizes)), MAX_PANELS)
        self.assumed = _ASSUMED[design]
        self.notes = tuple(
            f"The estimate of {name} is for a household with {_baseline(own)}."
            for name, own in effects.items()
            if own
        )

    @property
    def observed(self) -> pd.DataFrame:
        # Designs are given different things, so their likelihoods must not be compared.
        return super().observed.rename(columns={"households": f"households ({self.design})"})

    def values(self, draws: Draws) -> dict[str, Floats]:
        """The draws of each parameter, even of one that is fixed."""
        return dict(zip(self._names, self._values(draws), strict=True))

    def _batches(self, draws: Draws) -> list[Draws]:
        return batches(draws, max(_AT_ONCE // len(self.kinds.counts), 1))

    def log_chances(self, draws: Draws) -> Floats:
        community, home = self._forces(draws)
        outside = community + self.kinds.index_cases * home if self.design == "index" else community
        return self.law.log_chances(outside, home, self.kinds.at_risk)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        terms = super().log_likelihood
        return np.concatenate([terms(some, rng) for some in self._batches(draws)])

    def _drawn_cells(self, draws: Draws, rng: np.random.Generator) -> Integers:
        chances = np.exp(self.log_chances(draws))
        return drawn_counts(chances, self.kinds.at_risk, self.kinds.totals, rng)

    def drawn(self, draws: Draws, rng: np.random.Generator) -> Integers:
        """The households of a new study, over (draw, outcome)."""
        parts = self._batches(draws)
        return np.concatenate([self._drawn_cells(x, rng) @ self._to_outcomes for x in parts])

    def _labelled(self, counts: Integers, *dims: str) -> xr.Dataset:
        labels = [f"{j} of {size}" for j, size in zip(self.infected, self.sizes, strict=True)]
        return xr.Dataset({OBSERVED: ((*dims, "infected"), counts)}, {"infected": labels})

    def seen(self) -> xr.Dataset:
        return self._labelled(self.counts)

    def predict(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        return self._labelled(self.drawn(draws, rng), "draw")

    def new_table(self, draw: Draws, rng: np.random.Generator) -> pd.DataFrame:
        return self.kinds.table(self._drawn_cells(draw, rng)[0])

    def share_at_home(self, draws: Draws) -> Floats:
        """Of the infections to expect, those in people who escape the community."""
        kinds, shares = self.kinds, []
        cases = (kinds.cell_infected - kinds.index_cases[kinds.cell_kinds]).astype(float)
        cases *= kinds.totals[kinds.cell_kinds]
        for some in self._batches(draws):
            force = self._forces(some)[0].clip(TINY)  # at 0, the next ratio is its limit
            from_outside = -np.expm1(-force) * kinds.at_risk
            if self.law.conditioned:
                from_outside = from_outside / -np.expm1(-force * kinds.at_risk)
            expected = np.exp(self.log_chances(some)) @ cases
            shares.append(1 - from_outside @ kinds.totals / expected)
        return np.concatenate(shares).clip(0, 1).round(12)

    def derived(self, draws: Draws, rng: np.random.Generator) -> Mapping[str, Floats]:
        shares = self.share_at_home(draws)
        return {"share_at_home": shares} if draws.count == 1 or np.ptp(shares) else {}

    def crude_attack_rate(self) -> float:
        """Cases after the first, over the people who lived with a first case."""
        affected = self.table[self.table["infected"] > 0]
        first, counts = affected.get(INDEX, 1), affected["households"]
        contacts = (affected["size"] - first) @ counts
        return float((affected["infected"] - first) @ counts / contacts) if contacts else np.nan

    def check(self, draws: Draws, rng: np.random.Generator) -> list[Problem]:
        return household_problems(self, draws, rng)

    def findings(self, draws: Draws) -> list[Finding]:
        values = {name: x[:, None] for name, x in self.values(draws).items()}
        remarks = {
            x: f" It is for {_baseline(own)}." if own else "" for x, own in self.effects.items()
        }
        whose = "contacts' infections" if self.design == "index" else "infections"
        found = [
            Finding(
                "Secondary attack rate",
                100 * values["secondary"],
                "%",
                f"This is the chance that a case infects a given housemate.{remarks['secondary']}",
            ),
            Finding(
                "Crude secondary attack rate",
                np.array([[100 * self.crude_attack_rate()]]),
                "%",
                "This blames the first case for all the others, even those from outside or from "
                "a later case.",
            ),
            Finding(
                "Risk from the community",
                100 * values["community"],
                "%",
                f"This is each member's, over the whole study.{remarks['community']}",
            ),
            Finding(
                f"Share of {whose} caught at home",
                100 * self.share_at_home(draws)[:, None],
                "%",
                "These would not have happened without spread at home.",
            ),
        ]
        for name, place in ("secondary", "at home"), ("community", "in the community"):
            for effect in self.effects[name]:
                title = f"Rate ratio {place}, for {effect.meaning}"
                found.append(Finding(title, values[effect.name], ""))
        return found

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.households.figure import households_figure

        return households_figure(self, self.drawn(some_draws(draws), rng), look)


def _baseline(effects: Sequence[Effect]) -> str:
    return listed(dict.fromkeys(x.baseline for x in effects))
