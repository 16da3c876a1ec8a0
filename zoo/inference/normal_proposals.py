"""What the two Metropolis steps share: a mode to start from, and sweeps of normal proposals."""

import abc
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from zoo._pymc import Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.compile.ops import Tensor
from zoo.counts import limited
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.modes import (
    Mode,
    ValuesOnly,
    candidates,
    find_modes,
    laplace_approximation,
    maximise,
    unconstrain,
    with_scales_held,
)
from zoo.inference.sweeps import BlockDensity, Point
from zoo.inference.work import EVALUATIONS

# Over the dimension, this times a normal target's covariance is the best proposal (Gelman,
# Roberts and Gilks 1996).
SCALING = 2.4**2


class NormalProposals(Step, abc.ABC):
    """A subclass says what the proposal's covariance is, and what it learns from the chain."""

    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "accepted": (np.float64, []),
        EVALUATIONS: (np.int64, []),
    }

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        sweeps: int | None = None,
        proposal: ArrayLike | None = None,
        start: Any = None,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        self.vars = model.value_vars if vars is None else value_variables(vars, model)
        if discrete := [x.name for x in self.vars if x in model.discrete_value_vars]:
            raise InputError(
                f"{type(self).__name__} moves continuous variables, but {', '.join(discrete)} is "
                "discrete. List the others in vars, and PyMC will give it a step of its own."
            )
        with np.errstate(all="ignore"):
            self.point = dict(initial_point or model.initial_point(random_seed=0))
        self.target = BlockDensity(model, self.vars, self.point)
        size = self.target.size
        self.sweeps = min(5 * size, 100) if sweeps is None else limited("sweeps", sweeps)
        self.tuning_sweeps = self.sweeps
        self.rng = own_generator(rng)
        self._given_proposal = None if proposal is None else _covariance(proposal, size)
        self._given_start = None if start is None else self._position_of(start, model)
        self.modes = self._find_modes(model)
        self.setup_chain(self.rng, 0, 0)
        # Compiled now, so that forked workers don't each do it.
        self.target.sweep(self.point, np.empty((0, size)), np.empty(0))

    @abc.abstractmethod
    def begin(self, proposal: Floats) -> None:
        """Forget the chain so far, and go on from this proposal covariance."""

    @abc.abstractmethod
    def proposal_root(self) -> Floats:
        """The Cholesky factor of the next proposals' covariance."""

    def learn(self, visited: Floats) -> None:
        """Take note of where the chain has been."""

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._drawn, self._tune = 0, tune
        # In a compound, the curvature first found was given the other variables' starting values.
        self._refits_at = {tune // 10, tune // 2} - {0} if self.target.others and self.modes else ()
        given = self._given_proposal
        self.begin(self._scaled(self.modes[0]) if given is None else given)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self._drawn == 0:
            point = self._first_point(point)
        if self._drawn in self._refits_at:
            density = self._density(point)
            position, _ = maximise(density, self.target.flatten(point))
            self.begin(self._scaled(laplace_approximation(density, position)))
        sweeps = self.tuning_sweeps if self._drawn < self._tune else self.sweeps
        visited, accepted = self.run(point, sweeps)
        self._drawn += 1
        stats = {"accepted": accepted, EVALUATIONS: sweeps}
        return {**point, **self.target.unflatten(visited[-1])}, [stats]

    def run(self, point: Point, sweeps: int) -> tuple[Floats, float]:
        """The position after each sweep from `point`, and the share of proposals accepted."""
        moves = self.rng.standard_normal((sweeps, self.target.size)) @ self.proposal_root().T
        log_uniforms = -self.rng.standard_exponential(sweeps)
        visited, _, accepted = self.target.sweep(point, moves, log_uniforms)
        self.learn(visited)
        return visited, accepted / sweeps

    def scattered(self, point: Point, rng: np.random.Generator) -> Floats:
        """A draw around the main mode that is wider than the posterior, as R-hat needs."""
        return self.modes[0].scatter(self._density(point), rng)

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool) -> Any:
        return claims.competence(cls, var)

    def _first_point(self, point: Point) -> Point:
        """PyMC starts every chain at the model's own point. A user's `initvals` are kept."""
        if not np.allclose(self.target.flatten(point), self.target.flatten(self.point), 1e-9, 0):
            return point
        position = self._given_start
        if position is None and self.modes:
            position = self.scattered(point, self.rng)
        if position is None or self.target.log_densities(point, position[None])[0] == -np.inf:
            return point
        return {**point, **self.target.unflatten(position)}

    def _density(self, point: Point) -> ValuesOnly:
        return ValuesOnly(functools.partial(self.target.log_densities, point))

    def _find_modes(self, model: pm.Model) -> list[Mode]:
        density = self._density(self.point)
        if self._given_proposal is not None:
            return []
        if self._given_start is not None:
            return [laplace_approximation(density, self._given_start, move=False)]
        own = {x.name: self.point[x.name] for x in self.vars}
        # The search is part of the method, and not of the chain: one model has one proposal.
        held = with_scales_held(model, density, own)
        return find_modes(held, candidates(model, own, np.random.default_rng(0)))

    def _scaled(self, mode: Mode) -> Floats:
        return SCALING / self.target.size * mode.covariance

    def _position_of(self, start: Any, model: pm.Model) -> Floats:
        names = [model.values_to_rvs[x].name for x in self.vars]
        if absent := [name for name in names if name not in getattr(start, "keys", tuple)()]:
            raise InputError(
                f"start has no value for {', '.join(absent)}. Give a map from names to values, "
                "such as zoo.maximum_likelihood(model)['estimate']."
            )
        try:
            values = {name: np.asarray(start[name], float)[None] for name in names}
            position = self.target.flatten(unconstrain(model, Draws(values, 1)))
        except (TypeError, ValueError):
            position = np.empty(0)
        fits = len(position) == self.target.size and np.isfinite(position).all()
        if not fits or self.target.log_densities(self.point, position[None])[0] == -np.inf:
            raise InputError(
                "start is ruled out by the priors or the data, or has the wrong shape. "
                "Give other values, or leave it out to start at the mode."
            )
        return position


def _covariance(given: ArrayLike, size: int) -> Floats:
    try:
        matrix = np.array(given, float)
        matrix = np.diag(np.broadcast_to(matrix, size)) if matrix.ndim < 2 else matrix
        if matrix.shape == (size, size) and np.isfinite(matrix).all():
            np.linalg.cholesky(matrix)
            if np.allclose(matrix, matrix.T):
                return matrix
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"proposal is {given!r}. Give a covariance on the unconstrained scale: a variance above "
        f"zero, {size} of them, or a positive-definite {size} by {size} matrix."
    )
