"""The distribution of a reporting triangle, and what a fit of one can say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.gradient import grad_undefined

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.traits import Ability
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.nowcast import kernel
from zoo.processes.nowcast.cells import Cells
from zoo.processes.nowcast.effects import Drift, Effects

_NO_DISEASE = (
    "nowcast models only how reports arrive, so it has no Rt, states, forecast or final size. Use "
    "fit.nowcast() and fit.plot_nowcast(), or fit models.renewal to the same data for the rest."
)
_NO_ROWS = (
    "nowcast is fitted to the days of report, so it can't be scored or compared by the rows' "
    "counts. Fit it to data.as_of(an earlier day), and set its nowcast against today's counts."
)


class _Logp(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        found = [cotangents[0] * gradient for gradient in outputs[1:]]
        return [*found, *(grad_undefined(self, i, inputs[i]) for i in (5, 6))]


_LOGP = _Logp(Kernels(kernel.__name__), "logp_and_gradient", (0, 1, 2, 2, 2, 1))


@dataclass(frozen=True)
class Reports:
    """The cells that have been seen."""

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return _LOGP(*parameters[:-1], pt.cast(parameters[-1], "int64"), value)[0]

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Floats:
        levels, *weights, noise, places = map(np.ascontiguousarray, parameters)
        running = kernel.running_weights(*weights)
        expected = kernel.cell_means(levels / running[-1], running, places)
        return kernel.filled(np.full(len(places), np.nan), expected, noise, places, rng)


class Nowcast(Family):
    """It knows what each row will come to, and nothing of the disease."""

    compartments = Compartments(Flow(None, "Reported", "1", name="reports"))
    pointwise = "absent"
    near_normal = True
    hidden_names = ("delays",)
    lacks: Mapping[Ability, str] = MappingProxyType(
        {
            "log_likelihood": _NO_ROWS,
            "replicate": _NO_DISEASE,
            "given_data": _NO_DISEASE,
            "advance": _NO_DISEASE,
        }
    )

    def __init__(
        self,
        timeline: Timeline,
        name: str,
        cells: Cells,
        drift: Drift,
        effects: Effects,
        problems: Sequence[Problem],
    ) -> None:
        self.timeline, self.columns = timeline, (Column(name, (("reports", 1.0),), True),)
        self._cells, self._drift, self._problems = cells, drift, tuple(problems)
        self._effects = Evaluator(list(effects))

    def _running(self, effects: Effects, draw: int, drift: Floats) -> Floats:
        reporting = np.exp(drift[draw]) @ self._drift.by_day * effects.days[draw]
        return kernel.running_weights(effects.delays[draw], effects.early[draw], reporting)

    def _drawn(self, draws: Draws) -> Effects:
        return Effects(*(np.array(x, order="C") for x in self._effects(draws)))

    def nowcast(
        self, draws: Draws, past: Paths | None, rng: np.random.Generator
    ) -> dict[str, Floats]:
        cells, effects = self._cells, self._drawn(draws)
        # The drift goes on, and all rows share it. That is much of the doubt in their sum.
        ahead = self._drift.by_step[self._drift.known :]
        steps = effects.steps * rng.standard_normal((*effects.steps.shape[:2], len(ahead)))
        drifting = effects.drift + steps @ ahead
        rows, coming = cells.places[~cells.seen, 0], np.empty((draws.count, len(cells.rows)))
        for i, (levels, noise) in enumerate(zip(effects.levels, effects.noise, strict=True)):
            scales = levels / self._running(effects, i, effects.drift)[-1]
            expected = kernel.cell_means(scales, self._running(effects, i, drifting), cells.places)
            counts = kernel.filled(cells.counts, expected, noise, cells.places, rng)
            coming[i] = np.bincount(rows, counts[~cells.seen], len(cells.rows))

        ((name, now),) = self.observed.items()
        eventual, unfinished = np.tile(now.to_numpy(), (draws.count, 1)), np.unique(rows)
        gross = eventual[:, cells.rows[unfinished]] + coming[:, unfinished]
        taken_back = gross * self._withdrawn(unfinished, draws.count, rng)
        eventual[:, cells.rows[unfinished]] = gross - np.floor(taken_back + rng.random(gross.shape))
        return {str(name): eventual}

    def _withdrawn(self, rows: Any, count: int, rng: np.random.Generator) -> Floats:
        """The share that each row will lose, over (draw, row): what an older row lost from its age.

        Neighbours follow neighbours, since one clean-up of the data takes from many rows.
        """
        cells = self._cells
        known = np.isfinite(cells.withdrawn).sum(axis=1)
        older = np.flatnonzero(known == known.max())
        chosen = older[(rows + rng.integers(len(older), size=(count, 1))) % len(older)]
        ages = np.minimum(cells.today - rows, cells.max_delay)
        return np.nan_to_num(cells.withdrawn[chosen, ages])

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        effects, cells = self._drawn(draws), self._cells
        shares = np.empty((draws.count, cells.max_delay + 1))
        for i in range(draws.count):
            running = self._running(effects, i, effects.drift)[:, -7:]
            shares[i] = np.diff(running / running[-1], axis=0).mean(axis=1)
        found = {"share": shares, "reported_by": shares.cumsum(axis=1)}
        delays = {"delay": np.arange(cells.max_delay + 1)}
        return xr.Dataset({key: (("draw", "delay"), x) for key, x in found.items()}, delays)

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        return self._problems

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        raise InputError(_NO_ROWS)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(_NO_DISEASE)

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(_NO_DISEASE)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        raise InputError(_NO_DISEASE)
