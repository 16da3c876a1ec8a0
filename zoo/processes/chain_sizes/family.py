"""The family of `models.chain_sizes`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.chain_sizes import checks
from zoo.processes.chain_sizes.design import Design
from zoo.processes.chain_sizes.offspring import share_causing, takeoff
from zoo.processes.chain_sizes.sizes import Branching, Tails
from zoo.processes.chain_sizes.tables import COLUMNS
from zoo.processes.estimate import Finding
from zoo.processes.study import IndependentUnits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

OBSERVED = "chains"
_LARGE = (10, 100)


@dataclass(frozen=True)
class Chains:
    """So many chains of each kind."""

    def logp(self, counts: Tensor, log_chances: Tensor) -> Tensor:
        return (counts * log_chances).sum()

    def draw(self, rng: np.random.Generator, *parameters: Floats) -> Floats:
        raise InputError(
            "New chains have other sizes than those of the table, so PyMC can't draw them. Use "
            "zoo.simulate_data, or the posterior_predictive of a fit."
        )


class ChainSizesFamily(IndependentUnits):
    observed_names = (OBSERVED,)
    compartments = Compartments(
        Flow(None, "Cases", "R * Cases", name="infections"),
        Flow("Cases", "Past", "Cases", name="generations"),
    )
    assumed = (
        "Each case is taken to infect a negative-binomial number of others, with the same R0 and "
        "k in every chain and generation."
    )
    derived_names = ("share_causing_80", "takeoff")
    # It is mostly 0, and is as well sampled as R0 and k are.
    unchecked = ("takeoff",)

    def __init__(
        self, table: pd.DataFrame, design: Design, kinds: Integers, process: Branching
    ) -> None:
        super().__init__("chain_sizes", table, COLUMNS, "cluster", kinds)
        self.design, self._values = design, Evaluator([x for x in process if x is not None])

    def process(self, draws: Draws) -> Branching:
        shape = draws.count, 1
        return Branching(*(np.broadcast_to(x.reshape(-1, 1), shape) for x in self._values(draws)))

    def log_chances(self, draws: Draws) -> Floats:
        return np.asarray(self.design.log_chances(self.process(draws)))

    def seen(self) -> xr.Dataset:
        return xr.Dataset({OBSERVED: ("size", self.design.counts)}, {"size": self.design.labels})

    def predict(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        _, drawn = self.design.predict(self.process(draws), rng)
        return xr.Dataset({OBSERVED: (("draw", "size"), drawn)}, {"size": self.design.labels})

    def new_table(self, draw: Draws, rng: np.random.Generator) -> pd.DataFrame:
        return self.design.new_table(self.process(draw), rng)

    def derived(self, draws: Draws, rng: np.random.Generator) -> Mapping[str, Floats]:
        r0, k = (x[:, 0] for x in self.process(draws)[:2])
        return {"share_causing_80": share_causing(0.8, r0, k), "takeoff": takeoff(r0, k)}

    def check(self, draws: Draws, rng: np.random.Generator) -> list[Problem]:
        process = self.process(draws)
        found = checks.misfit_problems(self.design, process, rng)
        if np.ptp(process.r0):
            found += checks.ending_problems(self.table) or checks.stopping_problems(self.table)
        return found

    def findings(self, draws: Draws) -> list[Finding]:
        r0, k, _ = self.process(draws)
        large = 100 * np.exp(Tails.of(_LARGE, 1).log_chances(Branching(r0, k)))
        dual = (
            "Every chain here has finished. If any that took off were left out, R0 is above 1, "
            "and these data can't show it."
        ) * bool(self.table["finished"].all())
        return [
            Finding("R0", r0, "", dual),
            Finding("Dispersion k", k, "", "The smaller it is, the more superspreading there is."),
            Finding("Chance that R0 is above 1", np.full((1, 1), 100 * (r0 > 1).mean()), "%"),
            Finding("Cases that cause 80% of the spread", 100 * share_causing(0.8, r0, k), "%"),
            Finding(
                "Chance that an import takes off",
                100 * takeoff(r0, k),
                "%",
                "That is, its chain never ends. This is 0 unless R0 is above 1.",
            ),
            *(
                Finding(f"Chance that an import's chain reaches {size} cases", large[:, [i]], "%")
                for i, size in enumerate(_LARGE)
            ),
            Finding("Chains used", np.full((1, 1), self.table["chains"].sum()), ""),
        ]

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.chain_sizes.figure import sizes_figure

        return sizes_figure(self, draws, rng, look, levels)
