"""Gibbs sampling of a regression with Student's t errors and a shock in each row.

A t error is a normal one whose precision has a Gamma weight (Geweke 1993). Given those weights,
the effects and the shocks are jointly normal, and the precision is Gamma. The weights are drawn
afresh in each step and then forgotten, so the model does not hold them.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from scipy import linalg

from zoo._pymc import Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.inference.sweeps import Point
from zoo.inference.work import EVALUATIONS
from zoo.processes.autoregression.design import Table

_ROUNDS = 3  # of the weights and the precision, which follow each other closely
_PROPOSALS, _STRIDE = 6, 2.5


@dataclass(frozen=True, eq=False)
class Conjugate:
    """The names of a model's variables, and their priors. A fixed effect has no name."""

    effects: tuple[str | None, ...]
    means: Floats
    sds: Floats
    precision: str
    prior: tuple[float, float]  # the Gamma's shape and rate
    nu: float
    shocks: str | None = None
    shock_precision: str = ""
    shock_prior: tuple[float, float] = (1, 1)
    shock_nu: float = 1

    @property
    def names(self) -> list[str]:
        shared = [self.shocks, self.shock_precision] if self.shocks else []
        return [*filter(None, self.effects), self.precision, *shared]


class RegressionGibbs(Step):
    name = "regression_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {EVALUATIONS: (np.int64, [])}

    def __init__(self, vars: Any, *, table: Table, priors: Conjugate, model: pm.Model) -> None:
        self.vars, self.rng = value_variables(vars, model), own_generator(None)
        self._priors, self._rows, self._variances = priors, table.rows, table.variances
        self._effects = [x for x in priors.effects if x]
        is_free = np.array([x is not None for x in priors.effects])
        self._terms = np.ascontiguousarray(table.terms[:, is_free].T)
        self._growth = table.growth - table.terms[:, ~is_free] @ priors.means[~is_free]
        self._means, self._tightness = priors.means[is_free], priors.sds[is_free] ** -2.0
        self._starts = np.flatnonzero(np.diff(table.rows, prepend=-1))
        precisions = filter(None, [priors.precision, priors.shock_precision])
        self._logs = {x: model.rvs_to_values[model.root[x]].name for x in precisions}

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        priors, point = self._priors, dict(point)
        errors = self._growth - np.array([point[x] for x in self._effects]) @ self._terms
        shocks = point[priors.shocks] if priors.shocks else np.zeros(len(self._starts))
        weights = self._weights(point, errors - shocks[self._rows])
        weighted = self._terms * weights
        matrix = weighted @ self._terms.T + np.diag(self._tightness)
        vector = weighted @ self._growth + self._tightness * self._means
        if priors.shocks:
            # The shocks are integrated out until the end, since they and the effects of what all
            # groups share would otherwise hold each other in place.
            known = self._by_row(weights)
            total = known + self._shock_weights(point, known, self._by_row(weights * errors))
            crossed, summed = self._by_row(weighted), self._by_row(weights * self._growth)
            matrix -= crossed / total @ crossed.T
            vector -= crossed / total @ summed
        effects = self._normal(matrix, vector)
        point |= zip(self._effects, map(np.asarray, effects), strict=True)
        if priors.shocks:
            noise = np.sqrt(total) * self.rng.standard_normal(len(total))
            point[priors.shocks] = (summed - effects @ crossed + noise) / total
        return point, [{EVALUATIONS: 0}]

    def _by_row(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)

    def _normal(self, matrix: Floats, vector: Floats) -> Floats:
        """A draw, given the precision matrix and its product with the mean."""
        lower = np.linalg.cholesky(matrix)
        noise = lower @ self.rng.standard_normal(len(vector))
        return linalg.cho_solve((lower, True), vector + noise, check_finite=False)

    def _weights(self, point: dict[str, Any], errors: Floats) -> Floats:
        """Draw the precision into the point, and return that of each line."""
        (shape, rate), nu, name = self._priors.prior, self._priors.nu, self._priors.precision
        precision, squares = np.exp(point[self._logs[name]]), errors**2 / self._variances
        for _ in range(_ROUNDS):
            weights = self.rng.chisquare(nu + 1, len(errors)) / (nu + precision * squares)
            precision = self.rng.gamma(shape + len(errors) / 2) / (rate + weights @ squares / 2)
        point[self._logs[name]] = np.asarray(np.log(precision))
        return precision * weights / self._variances

    def _shock_weights(self, point: dict[str, Any], known: Floats, summed: Floats) -> Floats:
        """The same for the shocks, given the precision and the weighted sum of each row's errors.

        Where groups are few, the shocks are mostly their prior, and a Gibbs draw of its precision
        would hardly move. So that takes Metropolis steps, with the shocks integrated out.
        """
        priors, rng = self._priors, self.rng
        (shape, rate), nu = priors.shock_prior, priors.shock_nu
        log = float(point[name := self._logs[priors.shock_precision]])
        squares = np.exp(log) * point[str(priors.shocks)] ** 2
        weights = rng.chisquare(nu + 1, len(known)) / (nu + squares)

        def log_density(log: float) -> float:
            own = np.exp(log) * weights
            rows = summed**2 / (known + own) - np.log1p(known / own)
            return float(shape * log - rate * np.exp(log) + rows.sum() / 2)

        now = log_density(log)
        # The posterior is between the prior's width and that given every shock.
        widths = np.geomspace(shape, shape + len(known) / 2, _PROPOSALS) ** -0.5
        for move in _STRIDE * widths * rng.standard_normal(_PROPOSALS):
            if (proposed := log_density(log + move)) > now - rng.exponential():
                log, now = log + move, proposed
        point[name] = np.asarray(log)
        return np.exp(log) * weights
