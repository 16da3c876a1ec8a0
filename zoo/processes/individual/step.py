"""The step method of `models.individual`.

Hidden periods and their distribution hold each other tightly, so moving them in turn mixes slowly.
A draw is therefore a random mixture of these sweeps:

- each person is offered new times, a short step, or the place of the index case;
- each infection is put down to a route, and the rates are updated;
- the periods' means and shapes move, and the times stay;
- a mean or a shape moves, and a random share of the periods follows it (Neal and Roberts 2005);
- the scale of a route by distance moves, with its rate.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from zoo._pymc import Competence, Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.ops import Tensor
from zoo.counts import limited
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.sweeps import Point
from zoo.inference.swept import LOGS, SweptScalars, observations_of, sweepable
from zoo.processes.individual.annealing_kernel import annealed_log_likelihood
from zoo.processes.individual.density_kernel import EARLIEST, PERIODS, RATES
from zoo.processes.individual.law import ARRAYS, Transmission, arrays_of
from zoo.processes.individual.people import hidden_people
from zoo.processes.individual.sweep_kernel import PEOPLE, STRETCH, run_sweeps

# The more periods are hidden, the more tightly they hold their mean and shape.
_MIN_SWEEPS, _MAX_SWEEPS, _PEOPLE_FOR_A_SWEEP = 25, 60, 2
_TUNING_SHARE = 0.25  # of the sweeps. Nothing is adapted, and the pilots have done the most
_SETTLING = 10  # sweeps of the times alone, with which a chain leaves the first possible ones
_MAX_PILOTS, _TUNING_FOR_A_PILOT, _PILOT_SWEEPS, _PILOT_EFFORT = 10, 100, 300, 3.0


class IndividualTimes(Step):
    """Metropolis updates of the hidden `times` and the parameters of `models.individual`.

    One person's update costs time in proportion to the number of people. The periods' means and
    shapes are moved both with the times held, and with some of the periods following them.

    Parameters
    ----------
    vars : list of variables, optional
        By default they are the times, and every parameter that has a prior of its own. The times
        are always updated.
    model : pymc.Model, optional
        By default, the model in context.
    sweeps : int, optional
        The sweeps in a draw. Each is one kind of move, for every person or parameter. By default
        there are from 25 to 60, by the number of people with hidden times.
    rng : int or numpy.random.Generator, optional
        The step's random numbers. `pm.sample` replaces them with each chain's own.
    initial_point, compile_kwargs, blocked : optional
        PyMC passes these to the steps that it makes. Leave them out.

    References
    ----------
    O'Neill and Roberts (1999); Neal and Roberts (2005).

    Examples
    --------
    >>> with models.individual(datasets.load("smallpox_abakaliki_1967"), exact=False):
    ...     idata = pm.sample(step=zoo.steps.IndividualTimes(sweeps=5))
    """

    name = "individual_times"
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
        times = _times_in(model)
        given, movable = times.owner.inputs[2:-1], swept_variables(model, times)
        if vars is not None:
            own = [model.values_to_rvs[x] for x in value_variables(vars, model)]
            if stray := [x.name for x in own if x not in movable]:
                raise InputError(
                    f"IndividualTimes can't update {', '.join(stray)}. Use another step."
                )
            movable = [x for x in movable if x in own or x is times]
        self.vars = value_variables(movable, model)
        self._name = model.rvs_to_values[times].name if times in movable else None
        records = observations_of(model, times)
        if self._name and not records:
            raise InputError("This model's cases are no longer observed. Build it afresh.")
        self._target = target = SweptScalars(model, given[ARRAYS:], movable, [times, *records])
        values = [np.asarray(x.eval(mode=UNCOMPILED)) for x in given[:ARRAYS]]
        self._start, bounds, network, clock = arrays_of(values)
        hidden = hidden_people(bounds, int(clock[EARLIEST]))
        usual = min(max(len(hidden) // _PEOPLE_FOR_A_SWEEP, _MIN_SWEEPS), _MAX_SWEEPS)
        self.sweeps = usual if sweeps is None else limited("sweeps", sweeps)
        self._data = hidden, bounds, network, clock
        tables = np.array([x if len(x) else 0 * LOGS for x in target.tables])
        self._priors = target.free, target.gammas, tables
        self._shares = shares_of_sweeps(len(hidden) > 0, target.free)
        self.rng, self._pilots, self._tuning = own_generator(rng), 0, 0

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._tuning = tune
        self._pilots = min(math.ceil(tune / _TUNING_FOR_A_PILOT), _MAX_PILOTS)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self._pilots:
            point, self._pilots = self._first(point), 0
        self._tuning -= 1
        sweeps = math.ceil(self.sweeps * _TUNING_SHARE) if self._tuning >= 0 else self.sweeps
        proposed, accepted = self._swept(point, self._shares, sweeps)
        if self._target.keeps(proposed, point, self.rng):
            return proposed, [{"accepted": accepted}]
        return point, [{"accepted": 0.0}]

    def _swept(self, point: Point, shares: Floats, sweeps: int) -> tuple[Point, float]:
        times = np.array(point[self._name] if self._name else self._start, float)
        theta = self._target.scalars(point)
        accepted = run_sweeps(times, theta, *self._data, self._priors, shares, sweeps, self.rng)
        with np.errstate(all="ignore"):
            moved = self._target.with_values(point, theta)
        return {**moved, self._name: times} if self._name else moved, accepted

    def _first(self, point: Point) -> Point:
        """The best of some short runs.

        Cases come in generations, so a period of half the true length can explain their dates
        better than any near it. A chain that started in such a mode would never leave it.
        """
        if self._name and not np.array_equal(point[self._name], self._start):
            return point  # the user chose it
        if not (self._shares[STRETCH] and self._name):
            return self._dispersed(point)
        best, highest = self._dispersed(point), -np.inf
        for _ in range(self._pilots):
            pilot, _ = self._swept(self._dispersed(point), self._shares, _PILOT_SWEEPS)
            with np.errstate(all="ignore"):  # it may have ended just outside a prior's bounds
                given = *self._data[:3], self._target.scalars(pilot), self._data[3], _PILOT_EFFORT
                height = annealed_log_likelihood(*given, self.rng) + self._target.log_prior(pilot)
            if height > highest:
                best, highest = pilot, height
        return best

    def _dispersed(self, point: Point) -> Point:
        """PyMC starts every chain at one point, from which R-hat would mean little."""
        theta = self._target.scalars(point)
        with np.errstate(all="ignore"):
            for i in self._target.moved:  # one at a time, since a prior may rule the value out
                trial = theta * np.exp(self.rng.uniform(-1, 1) * (np.arange(len(theta)) == i))
                moved = self._target.with_values(point, trial)
                if np.isfinite(self._target.remainder(moved)):
                    point, theta = moved, trial
            moved = point
            if self._name:
                moved, _ = self._swept(point, np.eye(len(self._shares))[PEOPLE], _SETTLING)
            return moved if np.isfinite(self._target.remainder(moved)) else point

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool) -> Competence:
        return claims.competence(cls, var)


def shares_of_sweeps(has_hidden: bool, free: Any) -> Floats:
    """The chance of each kind of sweep, which is 0 where it has nothing to move."""
    periods, scales = free[PERIODS:RATES].any(), free[(len(free) + RATES) // 2 :].any()
    shares = np.array([6 * has_hidden, 1, 4 * periods, 2 * (has_hidden and periods), 2 * scales])
    return shares / shares.sum()


def swept_variables(model: pm.Model, times: Tensor) -> list[Tensor]:
    """The free variables that the sweeps can move, any hidden times among them."""
    return sweepable(model, times, times.owner.inputs[2 + ARRAYS : -1])


def _times_in(model: pm.Model) -> Tensor:
    found = [x for x in model.basic_RVs if isinstance(getattr(x.owner.op, "law", 0), Transmission)]
    if len(found) != 1:
        raise InputError(
            f"IndividualTimes updates one outbreak of individuals, but found {len(found)}. Put all "
            "the people in one table, and keep them apart with the routes."
        )
    return found[0]
