"""Metropolis updates of the hidden infection times of an SIR outbreak (O'Neill and Roberts 1999).

As published (Huynh 2023), each case in turn is offered an infection time drawn uniformly between
the first infection and its own removal. That mixes slowly, since the times fix γ and γ fixes the
times. So by default a draw is many sweeps, each a random mixture of these moves:

- a case is offered an exponential infectious period, and only the infections it passes are visited;
- the index case changes places with another;
- a case not yet removed is added or taken away, if the outbreak is still going on;
- β, γ and the time of the first infection are updated;
- all periods are stretched at once, with β and γ scaled to match (after Neal and Roberts 2005).

The sweeps are reversible, so they can take any prior by way of `zoo.inference.swept`.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from zoo._pymc import Competence, Step, own_generator, value_variables
from zoo.compile.ops import Tensor
from zoo.counts import limited
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.sweeps import Point
from zoo.processes.removal_times.infection_law import InfectionTimesRV
from zoo.processes.removal_times.sweep_kernel import LEAD, run_sweeps
from zoo.processes.removal_times.target import SweepDensity

# The times hold the rates more tightly the more there are, so sweeps grow as √cases between these.
_MIN_SWEEPS, _MAX_SWEEPS = 4, 8
# A large outbreak's sweeps are slow, and have more stretches, so it gets about this many moves.
_MAX_MOVES, _SWEEPS_IF_LARGE = 2500, 3
# The number still infectious moves by one at a time, so it needs more.
_SWEEPS_IF_UNFINISHED = 100


class InfectionTimes(Step):
    """Metropolis updates of `infection_times` and `first_infection` in `models.removal_times`.

    A sweep moves single times, the index case, the number infected and the rates, and stretches all
    infectious periods at once. The rates move with the times, whichever step they also have.

    Parameters
    ----------
    vars : list of variables, optional
        By default they are the infection times, the first infection if it has a prior, and any rate
        without a Gamma prior.
    model : pymc.Model, optional
        By default, the model in context.
    sweeps : int, optional
        The sweeps in a draw. By default there are 3 to 8, or 100 if the outbreak is not over. With
        1 it is the published sampler, which offers each case a uniform time, and moves a rate only
        if it is in `vars`.
    rng : int or numpy.random.Generator, optional
        The step's random numbers. `pm.sample` replaces them with each chain's own.
    initial_point, compile_kwargs, blocked : optional
        PyMC passes these to the steps that it makes. Leave them out.

    References
    ----------
    O'Neill and Roberts (1999); Neal and Roberts (2005); Huynh (2023).

    Examples
    --------
    >>> with models.removal_times(datasets.load("smallpox_abakaliki_1967")):
    ...     idata = pm.sample(step=[zoo.steps.ConjugateGamma(), zoo.steps.InfectionTimes()])
    """

    name = "infection_times"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"accepted": (np.float64, [])}

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        model: pm.Model | None = None,
        sweeps: int | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        if vars is None:
            vars = [x for x in model.free_RVs if self.competence(x, False) == Competence.IDEAL]
        own = [model.values_to_rvs[x] for x in value_variables(vars, model)]
        hidden = [x for x in model.free_RVs if isinstance(x.owner.op, InfectionTimesRV)]
        if len(hidden) != 1:
            raise InputError(
                f"InfectionTimes updates one variable of infection times, but found {len(hidden)}. "
                "Give one outbreak of removal times method='augmented', and any others 'marginal'."
            )
        (times,) = hidden
        self.as_published = sweeps is not None and limited("sweeps", sweeps) == 1
        rates = [] if self.as_published else times.owner.inputs[2:4]
        first = times.owner.inputs[2 + LEAD]
        movable = [x for x in model.free_RVs if x in (*own, *rates, first)]
        self._target = target = SweepDensity(model, times, movable)
        if stray := [x.name for x in own if x not in (times, *target.moved.values())]:
            raise InputError(f"InfectionTimes can't update {', '.join(stray)}. Use another step.")
        updated = [x for x in model.free_RVs if x in (*own, times, first)]
        self.vars = value_variables(updated, model)
        cases = len(target.removals)
        is_over = target.law.places == cases
        usual = np.clip(cases**0.5, _MIN_SWEEPS, _MAX_SWEEPS)
        usual = min(usual, max(_MAX_MOVES / cases, _SWEEPS_IF_LARGE))
        self.sweeps = int(sweeps or (usual if is_over else _SWEEPS_IF_UNFINISHED))
        self.rng, self._starting = own_generator(rng), False

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._starting = tune > 0

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        target = self._target
        if self._starting:
            point, self._starting = self._dispersed(point), False
        times, scalars = np.array(point[target.name], float), target.scalars(point)
        accepted = run_sweeps(
            times,
            scalars,
            target.free,
            target.gammas,
            target.tables,
            target.removals,
            target.horizon,
            target.population,
            target.law.index_first,
            self.sweeps,
            self.as_published,
            self.as_published and target.exact,  # taking turns is not reversible
            self.rng,
        )
        with np.errstate(all="ignore"):
            proposed = target.updated(point, times, scalars)
        if target.keeps(proposed, point, self.rng):
            return proposed, [{"accepted": accepted}]
        return point, [{"accepted": 0.0}]

    def _dispersed(self, point: Point) -> Point:
        """PyMC starts every chain at one point, from which R-hat would mean little."""
        target = self._target
        if not np.allclose(point[target.name], target.possible_times(point)):
            return point  # the user chose it
        stretch = float(np.exp(self.rng.uniform(-1.5, 1.5)))
        moved = {**point, target.name: target.possible_times(point, stretch)}
        with np.errstate(all="ignore"):
            return moved if target.exact or np.isfinite(target.remainder(moved)) else point

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool) -> Any:
        return claims.competence(cls, var)
