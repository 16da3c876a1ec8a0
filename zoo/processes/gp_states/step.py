"""Gibbs with Metropolis for Gaussian-process states (Velasco 2024, after Wang and Barber 2014).

One sweep, as published:

1. For each compartment, propose its states X′ from the regression posterior q, which is the
   process given the data alone. Accept with probability min(1, p(X′) q(X) / (p(X) q(X′))).
2. Given the states, move the parameters by random-walk Metropolis. The states are held in
   their whitened form, so their gaps from the data stretch with the noise's scale.

The regression knows nothing of the dynamics, so step 1 is almost always refused, and the states
all but fix the parameters in step 2. Unless `sweeps=1`, two things are added that keep the same
posterior. The proposal is a small step towards the regression's draw, √(1 − s²) X + s X′ about
its mean (Cotter et al. 2013). And each draw ends with random-walk moves of everything together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from zoo._pymc import Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.building.attaching import family_of
from zoo.compile.density import Density
from zoo.compile.ops import Tensor
from zoo.counts import limited
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.modes import candidates, find_modes
from zoo.inference.sweeps import BlockDensity, Point
from zoo.inference.work import EVALUATIONS

_ACCEPTANCE = 0.25
_MOVES_PER_UNKNOWN, _MAX_MOVES = 6, 400
_STATES, _PARAMETERS, _JOINT = "accepted_states", "accepted_parameters", "accepted_joint"


@dataclass(frozen=True, eq=False)
class Regression:
    """Under the regression posterior, row i of `variable` is `centres[i]` + `roots[i]` · normal."""

    variable: str
    centres: Floats
    roots: Floats


class StateGibbs(Step):
    """Gibbs with Metropolis, for all the variables of a `models.gp_states` model.

    A sweep steps each compartment towards a draw from its regression posterior, and then moves the
    parameters given the states. `sample_stats` has the shares accepted of each kind of proposal.

    Parameters
    ----------
    vars : list of variables, optional
        All of the model's, if it is given.
    sweeps : int, optional
        A draw is one sweep, and then `sweeps` − 1 random-walk moves of everything together. By
        default it is six for each unknown, up to 400. With 1 it is the published sampler, which
        hardly moves unless `mismatch` is large.
    model : pymc.Model, optional
        By default, the model in context.
    rng : int or numpy.random.Generator, optional
        The step's random numbers. `pm.sample` replaces them with each chain's own.
    initial_point, compile_kwargs, blocked : optional
        PyMC passes these to the steps that it makes. Leave them out.

    References
    ----------
    Velasco (2024), after Wang and Barber (2014).

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with models.gp_states(school, initial={"I": 1}):
    ...     idata = pm.sample(step=zoo.steps.StateGibbs())
    """

    name = "state_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        name: (np.float64, []) for name in (_STATES, _PARAMETERS, _JOINT)
    } | {EVALUATIONS: (np.int64, [])}

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        sweeps: int | None = None,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        regression = getattr(family_of(model), "regression", None)
        if not isinstance(regression, Regression) or model.discrete_value_vars:
            raise InputError(
                "StateGibbs needs a model from models.gp_states, with its own data and no discrete "
                "variables. Leave out step= to use NUTS."
            )
        if vars is not None and {*value_variables(vars, model)} != {*model.value_vars}:
            raise InputError("StateGibbs moves all of a model's variables. Leave out vars.")
        self.sweeps = None if sweeps is None else limited("sweeps", sweeps)
        density = Density(model)
        by_name = {x.name: x for x in model.value_vars}
        self.vars, self.point = [by_name[name] for name in density.point], density.point
        self.target = BlockDensity(model, self.vars, self.point)
        self.sweeps = self.sweeps or min(_MOVES_PER_UNKNOWN * self.target.size, _MAX_MOVES)

        places = density.unflatten(np.arange(self.target.size, dtype=float))
        self._blocks = places[regression.variable].astype(int)
        self._others = np.setdiff1d(np.arange(self.target.size), self._blocks)
        self._roots, self._whitenings = regression.roots, np.linalg.inv(regression.roots)
        self._centres = regression.centres
        # The search is part of the method, and not of the chain.
        tried = candidates(model, self.point, np.random.default_rng(0))
        self._mode = find_modes(density, tried)[0]
        self.setup_chain(own_generator(rng), 0, 0)
        # Compiled now, so that forked workers don't each do it.
        self.target.sweep(self.point, np.empty((0, self.target.size)), np.empty(0))

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._tune, self._drawn = tune, 0
        self._visited: list[Floats] = []
        # Logarithms of the sizes of step: for each compartment, the parameters, and joint moves.
        self._sizes = np.zeros(len(self._blocks) + 2)
        self._shape(self._mode.covariance)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        position = self.target.flatten(point)
        if self._drawn == 0 and np.allclose(position, self.target.flatten(self.point), 1e-9, 0):
            position = self._mode.scatter(lambda x: (self._log_density(x), x), self.rng)
        self._drawn += 1
        position, states = self._move_states(position)
        position, parameters = self._walk(position, self._conditional, self._sizes[-2], 1)
        position, joint = self._walk(position, self._joint, self._sizes[-1], (self.sweeps or 1) - 1)
        if self._drawn <= self._tune:
            self._learn(position, np.array([*states, parameters, joint]))
        stats = {_STATES: np.mean(states), _PARAMETERS: parameters, _JOINT: joint}
        stats[EVALUATIONS] = len(states) + bool(len(self._others)) + (self.sweeps or 1) - 1
        return {**point, **self.target.unflatten(position)}, [stats]

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool) -> Any:
        return claims.competence(cls, var)

    def _log_density(self, position: Floats) -> float:
        return float(self.target.log_densities(self.point, position[None])[0])

    def _move_states(self, position: Floats) -> tuple[Floats, list[bool]]:
        log_density, accepted = self._log_density(position), []
        for i, block in enumerate(self._blocks):
            share = 1.0 if self.sweeps == 1 else min(1.0, np.exp(self._sizes[i]))
            now = self._whitenings[i] @ (position[block] - self._centres[i])
            then = np.sqrt(1 - share**2) * now + share * self.rng.standard_normal(len(block))
            proposal = position.copy()
            proposal[block] = self._centres[i] + self._roots[i] @ then
            proposed = self._log_density(proposal)
            ratio = proposed - log_density + (then @ then - now @ now) / 2
            accepted.append(bool(-self.rng.standard_exponential() < ratio))
            if accepted[-1]:
                position, log_density = proposal, proposed
        return position, accepted

    def _walk(
        self, position: Floats, root: Floats, size: float, count: int
    ) -> tuple[Floats, float]:
        unknowns = root.shape[1]
        if not (count and unknowns):
            return position, 0.0
        moves = self.rng.standard_normal((count, unknowns)) @ root.T
        moves *= 2.4 * np.exp(size) / np.sqrt(unknowns)
        uniforms = -self.rng.standard_exponential(count)
        visited, _, accepted = self.target.sweep(self.target.unflatten(position), moves, uniforms)
        return visited[-1], accepted / count

    def _learn(self, position: Floats, accepted: Floats) -> None:
        self._sizes = np.minimum(self._sizes + (accepted - _ACCEPTANCE) / self._drawn**0.5, 1)
        self._visited.append(position)
        if self._drawn % 50 == 0 and self._drawn <= 0.9 * self._tune:
            recent = np.array(self._visited[self._drawn // 4 :])
            # The curvature at the mode counts as draws too, since few give a singular covariance.
            weight = len(recent) / (len(recent) + 4 * self.target.size)
            self._shape(weight * np.cov(recent.T) + (1 - weight) * self._mode.covariance)

    def _shape(self, covariance: Floats) -> None:
        """Roots of the proposals' covariances: for everything, and for parameters given states."""
        others = self._others
        self._joint = np.linalg.cholesky(covariance)
        precision = np.linalg.inv(covariance)[np.ix_(others, others)]
        self._conditional = np.zeros((len(covariance), len(others)))
        self._conditional[others] = np.linalg.inv(np.linalg.cholesky(precision)).T
