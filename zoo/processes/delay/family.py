"""The likelihood of pairs of events, and the family of `models.delay`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from scipy import sparse

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.delays_formula import weights_array
from zoo.building.draws import Draws, Evaluator
from zoo.building.paths import Paths
from zoo.compile.ops import Tensor
from zoo.data.dates import labels
from zoo.data.levels import Levels, as_label, some_of
from zoo.data.outbreak import Outbreak
from zoo.data.panel import each_group
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.delay.checks import delay_problems
from zoo.processes.delay.pairs import Pairs
from zoo.processes.estimate import Estimate, Finding, lacking
from zoo.processes.floats import TINY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

OBSERVED = "delays"
# Added to the chance of a case's window, so that one far in a tail is unlikely and not impossible,
# and to its chance of being seen at all. The second is larger, or no weight there would score best.
_SEEN_FLOOR, _POSSIBLE_FLOOR = TINY, TINY**0.5
_NOT_SIMULATED = (
    "models.delay takes each case's windows as given, so it can't simulate new data. Draw the "
    "delays yourself, with the chances in zoo.Delay(...).weights()."
)


@dataclass(frozen=True)
class Truncated:
    """Counts in windows. Each has its window's chance, over that of being seen by now at all."""

    def logp(self, counts: Tensor, chances: Tensor, cases: Tensor, possible: Tensor) -> Tensor:
        seen = (counts * pt.log(chances + _SEEN_FLOOR)).sum()
        return seen - (cases * pt.log(possible + _POSSIBLE_FLOOR)).sum()

    def draw(self, rng: np.random.Generator, *parameters: Floats) -> Floats:
        raise InputError(_NOT_SIMULATED)


class DelayFamily(Estimate):
    """A row is the cases whose first window begins on one day, in all groups."""

    observed_names = (OBSERVED,)
    # Only for its diagram, since the wait is not exponential.
    compartments = Compartments(Flow("First", "Second", "First / mean", name="delays"))
    columns = tuple(Column(x, (("delays", 1.0),), True) for x in ("pairs", "days_apart"))
    independent_rows = True
    lacks = MappingProxyType(
        {**lacking("delay", "the time between two events"), "replicate": _NOT_SIMULATED}
    )

    def __init__(
        self,
        pairs: Pairs,
        distribution: str,
        moments: Sequence[Tensor],
        levels: Levels | None,
        source: Any,
        dated: bool,
    ) -> None:
        self.pairs, self.distribution, self.levels = pairs, distribution, levels
        self._moments, self.assumed = Evaluator(moments), f"It is taken to be a {distribution}."
        self.unit = "day"
        if source is not None:
            self.unit = next(iter(each_group(source).values())).unit or "time unit"
        starts, self._rows = np.unique(pairs.table["start"], return_inverse=True)
        sums = {"pairs": pairs.counts, "days_apart": pairs.counts * pairs.gaps.clip(0)}
        frame = pd.DataFrame(sums).groupby(self._rows).sum().round()
        edges = np.arange(len(frame) + 1.0)
        rows = Outbreak(frame.set_axis(labels(starts, dated)), period=1)
        self.timeline = Timeline(rows, starts[0], edges, np.arange(len(frame)), source)

    @property
    def group_count(self) -> int:
        return len(self.levels) if self.levels else 1

    def moments(self, draws: Draws) -> list[Floats]:
        """The mean and the sd, each over (draw, group)."""
        shape = draws.count, self.group_count
        return [np.broadcast_to(x.reshape(draws.count, -1), shape) for x in self._moments(draws)]

    def moments_of(self, draws: Draws, group: Any) -> list[Floats]:
        """For `Delay.from_fit`."""
        moments, cells = self.moments(draws), self.levels.cells if self.levels else ()
        if group is None and not np.ptp(moments, axis=2).any():
            return [x[:, 0] for x in moments]
        if not cells:
            raise InputError(f"group is {group!r}, but this fit has no groups. Leave it out.")
        if group is None or as_label(group) not in cells:
            raise InputError(
                f"This fit has a delay for each of {some_of(cells)}. Choose one, as in "
                f"zoo.Delay.from_fit(fit, {cells[0]!r}), or fit one delay to data.total()."
            )
        return [x[:, cells.index(as_label(group))] for x in moments]

    def weights(self, draws: Draws, group: int) -> Floats:
        """Over (draw, delay), up to the longest that is fitted."""
        mean, sd = (x[:, group] for x in self.moments(draws))
        return weights_array(self.distribution, mean, sd, self.pairs.max_delay + 1)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        pairs, terms = self.pairs, np.zeros((draws.count, len(self.timeline.rows)))
        parts = (pairs.seen, 1, _SEEN_FLOOR), (pairs.possible, -1, _POSSIBLE_FLOOR)
        for group in np.unique(pairs.groups):
            weights, own = self.weights(draws, group), pairs.groups == group
            for windows, sign, floor in parts:
                cells = windows.places[own], self._rows[own]
                shape = len(windows.shares), terms.shape[1]
                counts = sparse.csr_array((pairs.counts[own], cells), shape)
                terms += sign * np.log(weights @ windows.shares.T + floor) @ counts
        return terms

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(_NOT_SIMULATED)

    def histograms(self, weights: Floats, among: Any) -> tuple[Floats, Floats]:
        """The delays that were seen in some lines, and those to expect, each over (draw, delay).

        A case that is known only within windows is shared among the delays that they allow.
        """
        pairs, found = self.pairs, []
        for windows in (pairs.seen, pairs.possible):
            counts = np.bincount(windows.places, pairs.counts * among, len(windows.shares))
            shares = windows.shares[counts > 0]
            kept = weights + _POSSIBLE_FLOOR
            found.append(kept * ((counts[counts > 0] / (kept @ shares.T)) @ shares))
        return found[0], found[1]

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        return delay_problems(self, Draws.of(idata["posterior"].to_dataset()))

    def findings(self, draws: Draws) -> list[Finding]:
        (mean, sd), pairs, unit = self.moments(draws), self.pairs, f"{self.unit}s"
        cases, days = (
            np.bincount(pairs.groups, pairs.counts * x, self.group_count) for x in (1, pairs.gaps)
        )
        naive = days / np.where(cases > 0, cases, np.nan)
        remark = "This ignores truncation, which makes it too short while an outbreak grows."
        if not pairs.are_exact:
            remark = "This goes by the middle of each window, and ignores truncation."
        return [
            Finding("Mean delay", mean, unit),
            Finding("Standard deviation", sd, unit),
            Finding("Mean of the delays seen so far", naive[None], unit, remark),
            Finding("Cases used", cases[None], ""),
        ]

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.delay.figure import delay_figure

        return delay_figure(self, draws, rng, look, levels)
