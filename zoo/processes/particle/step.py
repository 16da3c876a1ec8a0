"""Particle-marginal Metropolis–Hastings (Andrieu, Doucet and Holenstein 2010).

Propose parameters, run the filter there with a fresh seed, and accept by the ratio of the
estimated posteriors. The current estimate is kept and never recomputed, which makes the
posterior exact for any number of particles.

A pilot run finds the posterior and the number of particles. A filter run is costly, so most
proposals come from a Student's t fitted to the posterior; the rest are a random walk. Both adapt
during tuning only.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from zoo._pymc import Step, value_variables
from zoo.arrays import Floats, Seed, generator
from zoo.counts import limited
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.modes import candidates
from zoo.inference.work import EVALUATIONS
from zoo.processes.particle.estimate import FILTER_RUN, EstimatedDensity, is_seed
from zoo.processes.particle.pilot import Proposal, run_pilot

_ADAPT_EVERY = 100
_PILOT_WORTH = 200  # in tuning draws


class ParticleMetropolis(Step):
    """Particle-marginal Metropolis–Hastings, the step for `models.particle`.

    A pilot run finds the posterior and the number of particles. Most proposals then come from a
    Student's t fitted to the posterior, and the rest are a random walk. Both adapt during tuning
    only. The step follows the model's own density, so it stays right if the model is changed.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to move: `filter_run` and some continuous parameters. By default they are all
        of the model's.
    sweeps : int, default 2
        The proposals in a draw after tuning. Each is one run of the filter.
    model : pymc.Model, optional
        By default, the model in context.
    initial_point : dict, optional
        PyMC passes this to the steps that it makes. Leave it out.
    rng : int or numpy.random.Generator, optional
        Seeds the pilot run. By default its seed is fixed, so that `pm.sample(random_seed=...)`
        alone decides the draws.
    compile_kwargs, blocked : optional
        PyMC passes these too.

    References
    ----------
    Andrieu, Doucet and Holenstein (2010).

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with models.particle(school, initial={"I": 1}, step=0.25):
    ...     idata = pm.sample(step=zoo.steps.ParticleMetropolis())
    """

    name = "particle_metropolis"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "accepted": (float, []),
        "particles": (int, []),
        EVALUATIONS: (int, []),
    }

    def __init__(
        self,
        vars: Sequence[Any] | None = None,
        *,
        sweeps: int = 2,
        model: pm.Model | None = None,
        initial_point: dict[str, Any] | None = None,
        rng: Seed = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        self.sweeps = limited("sweeps", sweeps)
        self.vars = value_variables(vars or model.value_vars, model)
        self.rng = generator(0 if rng is None else rng)
        moved = [x.name for x in self.vars if x.dtype.startswith("float")]
        whole = {model.values_to_rvs[x] for x in self.vars if x.name not in moved}
        if not (moved and whole) or whole != set(filter(is_seed, model.free_RVs)):
            raise InputError(
                f"{type(self).__name__} moves {FILTER_RUN} with continuous parameters, but was "
                f"given {', '.join(x.name for x in self.vars)}. Use it on a model that a filter "
                "estimates, with a prior on some parameter; or see zoo.log_likelihood."
            )
        with np.errstate(all="ignore"):
            default = model.initial_point(random_seed=0)
            self._target = EstimatedDensity(model, moved, initial_point or default)
            tried = candidates(model, {name: default[name] for name in moved}, self.rng)
        self._default = self._target.flatten(default)
        self._pilot = run_pilot(self._target, tried, self.rng)
        self.setup_chain(self.rng, 0, 0)

    @classmethod
    def mark(cls, *variables: Any) -> None:
        """Have plain `pm.sample` choose this step for some variables. The blocks call this.

        Parameters
        ----------
        *variables : tensor
            Free variables of the model in context.
        """
        claims.claim(cls, *variables, always=True)

    @classmethod
    def competence(cls, var: Any, has_grad: bool = False) -> Any:
        return claims.competence(cls, var)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune = tune > 0
        self._proposal, self._independent = self._pilot.proposal, 0.8
        self._last: dict[str, Any] = {}
        self._visited: list[Floats] = []
        self._leaps: list[bool] = []

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        if not self._last or any(not np.array_equal(x, self._last[k]) for k, x in point.items()):
            self._adopt(point)
        accepted = [move for _ in range(1 if self.tune else self.sweeps) for move in self._sweep()]
        if self.tune:
            self._adapt()
        particles = self._target.seeds.particles(self._seed)
        moved = self._target.unflatten(self._position.copy())
        runs = {name: np.array([run]) for name, run in self._target.runs(self._seed).items()}
        self._last = self._target.held | moved | runs
        stats = {"accepted": sum(accepted) / len(accepted), "particles": particles}
        return dict(self._last), [stats | {EVALUATIONS: len(accepted)}]

    def _adopt(self, point: dict[str, Any]) -> None:
        """Take up a chain's start, or a point that another step has moved."""
        # Copied, since a worker's point is shared memory that changes in place.
        self._target.held = {name: np.array(value) for name, value in point.items()}
        self._position = self._target.flatten(point)
        if not self._last:  # after which only this step moves the seed
            self._seed = self._fresh_seed()
            # PyMC starts every chain at one point, from which R-hat would mean little.
            if np.array_equal(self._position, self._default):
                self._position = self._pilot.starts[self.rng.integers(len(self._pilot.starts))]
        self._logp = self._target(self._position, self._seed)

    def _fresh_seed(self) -> int:
        return self._target.seeds.fresh(self._pilot.particles, self.rng)

    def _sweep(self) -> list[bool]:
        return [self._move(self._fresh_seed())]

    def _move(self, seed: int) -> bool:
        """Propose new parameters, to be filtered with this seed."""
        proposal, rng = self._proposal, self.rng
        if rng.random() >= self._independent:
            scale = 2.4 / math.sqrt(len(self._position)) * (1 if rng.random() < 0.7 else 0.3)
            return self._accept(self._position + scale * proposal.step(rng), seed)
        position = proposal.draw(rng)
        accepted = self._accept(
            position, seed, proposal.logp(self._position) - proposal.logp(position)
        )
        if self.tune:
            self._leaps.append(accepted)
        return accepted

    def _accept(self, position: Floats, seed: int, correction: float = 0.0) -> bool:
        logp = self._target(position, seed)
        accepted = logp - self._logp + correction > -self.rng.standard_exponential()
        if accepted:
            self._position, self._seed, self._logp = position, seed, logp
        return bool(accepted)

    def _adapt(self) -> None:
        self._visited.append(self._position)
        if len(self._visited) % _ADAPT_EVERY:
            return
        recent = np.array(self._visited[len(self._visited) // 5 :])
        share = len(recent) / (len(recent) + _PILOT_WORTH)
        self._proposal = self._pilot.proposal.blend(Proposal.fitted(recent), share)
        # Where the posterior is far from a t, the random walk does better.
        leaps = self._leaps[len(self._leaps) // 2 :]
        self._independent = min(0.8, 0.2 + 6 * sum(leaps) / max(len(leaps), 1))
