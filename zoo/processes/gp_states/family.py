"""Gaussian processes on the states. Away from the data's rows it is the deterministic family."""

from collections.abc import Iterator, Sequence
from types import MappingProxyType

import numpy as np
import pymc as pm
import xarray as xr
from scipy import linalg

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Plan
from zoo.building.paths import Paths
from zoo.building.schedule import Schedule
from zoo.compile.ops import Tensor
from zoo.dynamics.expressions import evaluate
from zoo.errors import InputError
from zoo.observation.layer import Inputs
from zoo.problem import Problem
from zoo.processes.gp_states.checks import chance_problems, method_problems
from zoo.processes.gp_states.choice import Choice
from zoo.processes.gp_states.law import StateProcesses, drift
from zoo.processes.gp_states.process import GaussianProcess
from zoo.processes.gp_states.step import Regression, StateGibbs
from zoo.processes.kalman.checks import strayed_problems
from zoo.processes.kalman.paths import possible_path
from zoo.processes.process import ProcessFamily

_NO_LIKELIHOOD = (
    "gp_states has no likelihood of the parameters alone, since its states can't be integrated "
    "out. Use models.kalman or models.ode to compare models or to maximise a likelihood."
)


def _normal(rng: np.random.Generator, covariance: Floats, count: int) -> Floats:
    """Draws around zero, from a covariance that may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    return rng.standard_normal((count, len(axes))) * np.sqrt(variances.clip(0)) @ axes.T


class GpStatesFamily(ProcessFamily[StateProcesses]):
    pointwise = "absent"
    samplers = ("nuts", "gibbs")
    hidden_names = ("states", "derivatives", "hyperparameters")
    lacks = MappingProxyType({"log_likelihood": _NO_LIKELIHOOD})

    def __init__(
        self,
        law: StateProcesses,
        schedule: Schedule,
        inputs: Inputs,
        choice: Choice,
        unknowns: Sequence[Tensor],
        regression: Regression,
    ) -> None:
        super().__init__(law, schedule, inputs)
        self.choice, self.processes, self.regression = choice, choice.processes, regression
        factors = [f"{x}_factor_{name}" for x in ("amplitude", "length") for name in law.modelled]
        self.auxiliary = ("whitened", *factors)
        self._unknowns, model = Evaluator(unknowns), pm.modelcontext(None)
        self._states_name, self._r0_name = model.name_for(choice.variable), model.name_for("R0")

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        raise InputError(_NO_LIKELIHOOD)

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        return Plan([StateGibbs(model=model)], ()) if sampler == "gibbs" else None

    def problems(self, idata: xr.DataTree) -> list[Problem]:
        found = [*strayed_problems(idata), *method_problems(self.process.form, self.choice)]
        draws = Draws.of(idata["posterior"].to_dataset())
        inputs = self.inputs(draws)
        estimates = {"R0": draws[self._r0_name]} if self._r0_name in draws else {}
        estimates |= zip(self.compartments.parameters, inputs.pieces[:, 0].T, strict=False)
        return [*found, *chance_problems(self.process, inputs, estimates)]

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        declared, edges, places = self.compartments, self.timeline.edges, self.choice.places
        inputs = self.inputs(draws)
        start, pieces, knots = inputs[:3]
        curves = self._curves(draws, rng)[0]
        rows = [declared.names.index(name) for name in self.process.modelled]

        # The trapezium rule, changed as little as will make the flows add up to the curves.
        known = self._known(curves.clip(0), pieces)
        rates = [evaluate(f.expression, known) + np.zeros(curves.shape[:2]) for f in declared.flows]
        rate = np.stack(rates, axis=2)
        flows = (rate[:, 1:] + rate[:, :-1]) / 2 * np.diff(self.choice.knots)[:, None]
        flows, curves = np.add.reduceat(flows, places[:-1], axis=1), curves[:, places]
        change = declared.stoichiometry[rows]
        flows += (np.diff(curves, axis=1) - flows @ change.T) @ np.linalg.pinv(change).T
        states, flows = possible_path(declared, start, flows)
        states[:, :, rows] = curves.clip(0)

        counted = zip(self.columns, self.process.counted, strict=True)
        expected = {column.name: curves[:, 1:, i] for column, i in counted}
        carry = self.process.carry(inputs)
        paths = Paths(declared, edges, states, flows, pieces, knots, expected, carry=carry)
        return self.observation.with_noise(paths, rng)

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        modelled, rows = self.process.modelled, self.choice.places[self.timeline.rows + 1]
        if name == "hyperparameters":
            return self._hyperparameters(draws)
        values = self._curves(draws, rng)[name == "derivatives"]
        return xr.Dataset(
            {state: (("draw", "time"), values[:, rows, i]) for i, state in enumerate(modelled)},
            {"time": self.timeline.data.frame.index.values},
        )

    def _hyperparameters(self, draws: Draws) -> xr.Dataset:
        keys, dims = ("mean", "amplitude", "length"), ["compartment"]
        table = np.array([[getattr(process, key) for process in self.processes] for key in keys])
        if self.process.sampled:
            table, dims = np.repeat(table[:, None], draws.count, axis=1), ["draw", *dims]
            for i, drawn in zip(self.process.counted, self._unknowns(draws), strict=True):
                table[1:, :, i] = drawn[:, :2].T
        values = {key: (dims, x) for key, x in zip(keys, table, strict=True)}
        return xr.Dataset(values, {"compartment": list(self.process.modelled)})

    def _each_process(self, draws: Draws) -> Iterator[tuple[int, slice, GaussianProcess]]:
        """Each compartment's process, with the draws that share it."""
        for i, process in enumerate(self.processes):
            if not self.process.is_sampled(i):
                yield i, slice(None), process
                continue
            for draw, values in enumerate(self._unknowns(draws)[self.process.counted.index(i)]):
                yield i, slice(draw, draw + 1), process.rescaled(*values[:2])

    def _known(self, curves: Floats, pieces: Floats) -> dict[str, Floats]:
        names = (*self.compartments.parameters, "N")
        known = {name: pieces[:, :1, i] for i, name in enumerate(names)}
        known |= {name: curves[:, :, i] for i, name in enumerate(self.process.modelled)}
        return known | {"t": self.choice.knots}

    def _curves(self, draws: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The processes and their derivatives given the data, over (draw, knot, modelled)."""
        if self._states_name not in draws:
            raise InputError(
                f"idata has no draws of {self.choice.variable}. Keep that variable in the trace."
            )
        law, (start, pieces, _, scales, *_) = self.process, self.inputs(draws)
        first = start[:, None, [self.compartments.names.index(name) for name in law.modelled]]
        curves = np.concatenate([first, draws[self._states_name].transpose(0, 2, 1)], axis=1)
        slopes = np.stack(drift(law.compartments, law.modelled, self._known(curves, pieces), np), 2)
        for i, some, process in self._each_process(draws):
            gaps, slope = curves[some, :, i] - process.mean, slopes[some, :, i]
            if law.is_matched(i):
                # The drift is a measurement of the derivative, with the mismatch as its noise.
                derivative, covariance = process.derivative
                mismatch = process.mismatch_variance
                share = mismatch * linalg.inv(covariance)
                slope += (gaps @ derivative.T - slope) @ share
                slope += _normal(rng, mismatch * (np.eye(len(share)) - share), len(gaps))
            else:
                column, given = law.counted.index(i), np.hstack([gaps[:, :1], slope])
                scale = scales[some, column]
                curves[some, 1:, i] = self._integrated(process, given, column, scale, rng)
        return curves, slopes

    def _integrated(
        self,
        process: GaussianProcess,
        given: Floats,
        column: int,
        scale: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """The drift's implied integral, which is what the data are about, conditioned on them."""
        integral, covariance = process.integral[0][1:], process.integral[1][1:, 1:]
        values = self.timeline.by_span(self.columns[column].name)
        seen, scale = ~np.isnan(values), scale[:, None]
        curve = process.mean + given @ integral.T + _normal(rng, covariance, len(given))
        errors = (
            values[seen] - curve[:, seen] - scale * rng.standard_normal((len(given), seen.sum()))
        )
        variances, axes = np.linalg.eigh(covariance[np.ix_(seen, seen)])
        return curve + errors @ axes / (variances.clip(0) + scale**2) @ axes.T @ covariance[seen]
