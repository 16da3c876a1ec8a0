"""Gibbs sampling of rates with Gamma priors (Huynh 2023).

A rate r that produced k events over an exposure e has the likelihood r^k exp(−r e). With the prior
Gamma(a, b), in shape and rate, it is drawn exactly from Gamma(a + k, b + e).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from scipy import special

from zoo._pymc import LogTransform, ParameterValueError, Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.building.attaching import attachments, change_since_built
from zoo.building.marks import mark, markers
from zoo.compile.function import CompiledFunction
from zoo.compile.graphs import UNCOMPILED, needed_by
from zoo.compile.markers import note_of
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference import claims
from zoo.inference.sweeps import Point
from zoo.inference.swept_kernel import SMALLEST
from zoo.inference.work import EVALUATIONS

_PROBES = (0.5, 1e-6, 0.1, 0.9, 1 - 1e-6)  # quantiles at which conjugacy is checked
_REMEDY = "Use NUTS or a Metropolis step for it."


@dataclass(frozen=True)
class Declared:
    """The note of a marker that holds a rate's events and exposure."""

    rate: str
    order: int


def _declared(model: pm.Model) -> dict[str, list[Tensor]]:
    found = sorted(markers(model.root, Declared), key=lambda x: note_of(x).order)
    return {note_of(x).rate: x.owner.inputs[1:] for x in found}


def gamma_prior(rate: Tensor) -> tuple[Tensor, Tensor] | None:
    """The shape and rate of a Gamma or exponential prior."""
    op = rate.owner.op
    if not isinstance(op, pm.Gamma.rv_type | pm.Exponential.rv_type):
        return None
    *shape, scale = (x.astype("float64") for x in op.dist_params(rate.owner))
    return (shape[0] if shape else pt.ones(())), 1 / scale


def enters_once(rate: Tensor, inputs: Sequence[Tensor]) -> bool:
    """Whether it is one of a likelihood's `inputs`, and no other input or prior is made from it."""
    others = [x for x in inputs if x is not rate]
    priors = (rv for rv in pm.modelcontext(None).root.free_RVs if rv is not rate)
    return len(others) == len(inputs) - 1 and rate not in needed_by([*others, *priors])


class ConjugateGamma(Step):
    """Gibbs sampling of rates with Gamma priors, each drawn exactly.

    A rate with the prior Gamma(a, b), k events and an exposure e is drawn from Gamma(a + k, b + e).
    `models.chain_poisson` and `models.removal_times` declare their events and exposures. In a model
    of your own, use `declare`.

    It refuses a rate whose prior is not a Gamma or an exponential, or whose declared events and
    exposure are not what the model's log-density says.

    Parameters
    ----------
    vars : list of variables, optional
        The rates to draw, by default all those that were declared.
    model : pymc.Model, optional
        By default, the model in context.
    rng : int or numpy.random.Generator, optional
        The step's random numbers. `pm.sample` replaces them with each chain's own.
    initial_point, compile_kwargs, blocked : optional
        PyMC passes these to the steps that it makes. Leave them out.

    References
    ----------
    Huynh (2023).

    Examples
    --------
    >>> days, counts = np.array([1, 2, 3]), np.array([2, 5, 4])
    >>> with pm.Model():
    ...     rate = pm.Gamma("rate", alpha=2, beta=1)
    ...     pm.Poisson("counts", rate * days, observed=counts)
    ...     zoo.steps.ConjugateGamma.declare(rate, events=counts.sum(), exposure=days.sum())
    ...     idata = pm.sample(step=zoo.steps.ConjugateGamma())
    """

    name = "conjugate_gamma"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "accepted": (np.float64, []),
        EVALUATIONS: (np.int64, []),
    }

    @staticmethod
    def declare(rate: Tensor, *, events: Any, exposure: Any) -> bool:
        """Say that the model in context has the factor rate^events · exp(−rate · exposure).

        Parameters
        ----------
        rate : tensor
            A free variable of the model.
        events, exposure : float or tensor
            Numbers, or tensors of the data and of other variables.

        Returns
        -------
        bool
            Whether this step can draw the rate. It can't if the rate is fixed, or if its prior is
            neither a Gamma nor an exponential.

        Examples
        --------
        >>> days, counts = np.array([1, 2, 3]), np.array([2, 5, 4])
        >>> with pm.Model():
        ...     rate = pm.Gamma("rate", alpha=2, beta=1)
        ...     pm.Poisson("counts", rate * days, observed=counts)
        ...     zoo.steps.ConjugateGamma.declare(rate, events=counts.sum(), exposure=days.sum())
        """
        model = pm.modelcontext(None)
        if not any(rate is free for free in model.root.free_RVs):
            return False
        note, held = Declared(rate.name, len(markers(model.root, Declared))), (events, exposure)
        users = [rv for rv in model.observed_RVs if rate in needed_by([rv])]
        mark(model, note, [pt.as_tensor(x) for x in held], users)
        return gamma_prior(rate) is not None

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        if attachments(model) and (change := change_since_built(model)):
            raise InputError(f"This model may no longer be conjugate, since {change}. {_REMEDY}")
        if vars is None:
            vars = [rv for rv in model.free_RVs if rv.name in _declared(model)] or model.free_RVs
        self.vars = value_variables(vars, model)
        self.rng = own_generator(rng)
        rates = [model.values_to_rvs[x] for x in self.vars]
        outputs = model.replace_rvs_by_values(
            [x for rate in rates for x in conditional(model, rate)]
        )
        upstream = set(ancestors(outputs))
        self._inputs = [x for x in model.value_vars if x in upstream]
        self._function = (
            CompiledFunction(model, self._inputs, outputs)
            if self._inputs
            else pytensor.function([], outputs, mode=UNCOMPILED)
        )
        self._coupled = any(x in upstream for x in self.vars)
        self._to_values = [forward_value(model, rate) for rate in rates]
        self._constant: Sequence[Floats] | None = None
        with np.errstate(all="ignore"):
            self._require_conjugate(model, initial_point or model.initial_point(random_seed=0))

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self._constant = None

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point = dict(point)
        for i, variable in enumerate(self.vars):
            if i == 0 or self._coupled:
                conditionals = self._conditionals(point)
            shape, rate = conditionals[2 * i : 2 * i + 2]
            drawn = self.rng.standard_gamma(shape, np.shape(point[variable.name])) / rate
            point[variable.name] = self._value(i, np.maximum(drawn, SMALLEST))
        return point, [{"accepted": 1.0, EVALUATIONS: 0}]

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool) -> Any:
        return claims.competence(cls, var)

    def _value(self, i: int, rate: Floats) -> Floats:
        return np.asarray(self._to_values[i](rate), self.vars[i].dtype)

    def _conditionals(self, point: Point) -> Sequence[Floats]:
        """Each rate's posterior shape and rate, one after the other."""
        if self._inputs:
            return self._function(*(point[x.name] for x in self._inputs))
        self._constant = self._constant or self._function()
        return self._constant

    def _require_conjugate(self, model: pm.Model, point: Point) -> None:
        """Across each conditional, the model's log-density must change as that Gamma's does."""
        logp = pytensor.function(
            model.value_vars, model.logp(jacobian=False), mode=UNCOMPILED, on_unused_input="ignore"
        )
        conditionals = self._conditionals(point)
        for i, variable in enumerate(self.vars):
            shape, rate = conditionals[2 * i : 2 * i + 2]
            gaps, size = [], 1.0
            for level in _PROBES:
                # At least one event's worth, to keep the probes clear of underflow.
                probe = special.gammaincinv(np.maximum(shape, 1), level) / rate
                probe = np.broadcast_to(probe, np.shape(point[variable.name]))
                moved = {**point, variable.name: self._value(i, probe)}
                terms = np.array([(shape - 1) * np.log(probe), -rate * probe])
                try:
                    logp_value = logp(*(moved[x.name] for x in model.value_vars))
                except ParameterValueError:
                    logp_value = -np.inf
                gaps.append(logp_value - terms.sum())
                size = max(size, np.abs(terms).sum(), abs(logp_value))
            if not (np.isfinite(gaps).all() and np.ptp(gaps) < 1e-4 + 1e-12 * size):
                raise InputError(
                    f"The model is not conjugate in {model.values_to_rvs[variable].name}: from its "
                    "starting point, its log-density is not that of the declared events and "
                    f"exposure. Check those, and any other term that uses this rate. {_REMEDY}"
                )


def conditional(model: pm.Model, rate: Tensor) -> tuple[Tensor, Tensor]:
    """The shape and rate of the Gamma from which a declared rate is drawn."""
    if rate.name not in _declared(model):
        raise InputError(
            f"{rate.name} has no events and exposure in this model. If it is conjugate, give them "
            f"with ConjugateGamma.declare({rate.name}, events=..., exposure=...). Otherwise use "
            "NUTS or a Metropolis step for it."
        )
    prior = gamma_prior(rate)
    if prior is None:
        raise InputError(
            f"The prior of {rate.name} is not a Gamma, so it is not conjugate. Give it one such as "
            "'Gamma(0.01, 0.01)', or use NUTS or a Metropolis step for it."
        )
    events, exposure = _declared(model)[rate.name]
    return prior[0] + events, prior[1] + exposure


def forward_value(model: pm.Model, rate: Tensor) -> Any:
    """From a rate to the scale on which PyMC holds it."""
    transform = model.rvs_to_transforms[rate]
    if transform is None or isinstance(transform, LogTransform):
        return np.log if transform else np.asarray
    slot = rate.type()
    return CompiledFunction(model, [slot], [transform.forward(slot, *rate.owner.inputs)]).first
