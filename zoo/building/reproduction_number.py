"""R0 as a variable of the model: derived from the rates, or with one rate derived from it."""

import contextlib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import sympy
from pytensor.tensor.exceptions import NotScalarConstantError

from zoo.building.chosen import chosen_priors
from zoo.building.dimensions import level_dims
from zoo.building.names import require_new
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import TIME, evaluate
from zoo.dynamics.reproduction import (
    basic_reproduction,
    group_sizes,
    has_reproduction_number,
    reproduction_value,
)
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError, warn
from zoo.solvers import perron_kernel
from zoo.solvers.next_generation import generation_matrix, without_infection

_SQUARINGS = 8


def _spectral_radius(*entries: Tensor) -> Tensor:
    """By the power method on K + cI, whose shift stops it cycling on hosts and vectors."""
    size = round(len(entries) ** 0.5)
    flat = pt.stack(pt.broadcast_arrays(*entries), axis=-1)
    matrix, both = flat.reshape((*tuple(flat.shape)[:-1], size, size)), (-2, -1)
    power = matrix / matrix.sum(both, keepdims=True) + 0.05 * pt.eye(size)
    for _ in range(_SQUARINGS):
        power = power / power.sum(both, keepdims=True)
        for _ in range(3):
            power = power @ power
    return (matrix @ power).sum(both) / power.sum(both)


class _Radius(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [cotangents[0] * outputs[1]]


def _mixes(declared: Compartments) -> TypeGuard[Stratified]:
    return isinstance(declared, Stratified) and not declared.separate


def _r0_tensor(declared: Compartments, known: Mapping[str, Any]) -> Tensor:
    """One number where levels infect each other, and else elementwise."""
    if not _mixes(declared):
        return reproduction_value(basic_reproduction(plain(declared)), known, pt, _spectral_radius)
    values = without_infection(declared, known, pt)
    matrix = generation_matrix(declared, {x: pt.as_tensor(y) for x, y in values.items()}, pt)
    return _Radius(Kernels(perron_kernel.__name__), "radius_and_slopes", (0, 2))(matrix)[0]


def fixed_values(values: Mapping[str, Any]) -> dict[str, float]:
    """Those of some tensors that are plain numbers."""
    fixed = {}
    for name, value in values.items():
        if isinstance(value, pt.Variable) and not value.ndim:
            with contextlib.suppress(NotScalarConstantError):
                fixed[name] = float(pt.get_scalar_constant_value(value))
    return fixed


def derived(name: str, value: Any) -> Tensor:
    """A rate that follows from other quantities: a Deterministic, unless it is a number."""
    if isinstance(value, float):
        return pt.constant(value, dtype="float64")
    require_new(name)
    if not value.ndim or (levels := chosen_priors().levels) is None:
        return pm.Deterministic(name, value)
    return pm.Deterministic(name, value.reshape(levels.shape), dims=level_dims(levels)).ravel()


def at_time_zero(
    declared: Compartments, state: Mapping[str, Tensor], population: Tensor
) -> dict[str, Tensor]:
    """All that R0 may depend on, besides the parameters."""
    return {**state, "N": population, "t": 0.0} | (group_sizes(declared, state) if state else {})


def _ordinary(declared: Compartments, fixed: Mapping[str, float]) -> dict[str, Any]:
    """The fixed values, and for the rest unequal ones, so that no difference of two cancels."""
    point: dict[str, Any] = dict(zip(declared.parameters, np.linspace(0.4, 0.2, 999), strict=False))
    point |= dict.fromkeys(declared.names, 100.0) | {"N": 1000.0, "t": 0.0} | dict(fixed)
    return {name: np.float64(value) for name, value in point.items()}


def _r0_at(declared: Compartments, fixed: Mapping[str, float]) -> float:
    try:
        with np.errstate(all="ignore"):
            return float(
                reproduction_value(basic_reproduction(declared), _ordinary(declared, fixed))
            )
    except np.linalg.LinAlgError:
        return math.nan


@functools.cache
def transmission_rates(declared: Compartments) -> dict[str, float]:
    """The parameters that R0 can take the place of, each with the power of it that R0 rises as."""
    if not has_reproduction_number(declared):
        return {}
    infections = [flow for flow in declared.flows if flow.name in declared.roles.infections]
    others = [flow for flow in declared.flows if flow not in infections]
    scaling, mixed = {}, dict[str, float]()
    for name in declared.parameters:
        if any(flow.expression.has(sympy.Symbol(name)) for flow in others):
            continue
        none, one, two, four = (_r0_at(declared, {name: x}) for x in (0, 0.2, 0.4, 0.8))
        if not 0 < one < two:
            continue
        if math.isclose(two / one, four / two):
            scaling[name] = round(math.log2(two / one), 9)
        elif math.isclose(two - one, one - none) and not mixed:
            mixed[name] = 1.0
    # A rate that gives way to another over time is the first one written. Of two routes of
    # infection neither will do, since the other alone might pass R0.
    found = scaling or (mixed if all(flow.expression.has(TIME) for flow in infections) else {})
    return {name: power for name, power in found.items() if name.startswith("beta")} or found


@dataclass(frozen=True)
class FromR0:
    """A transmission rate that follows from R0.

    `zoo.parameters` gives this in its place if it has to wait for the population, the sizes of
    groups or a curve.
    """

    declared: Compartments
    name: str
    r0: Tensor

    @property
    def _needs(self) -> set[str]:
        used = {x.name for x in basic_reproduction(plain(self.declared)).free_symbols}
        return (used | {"N"} if _mixes(self.declared) else used) - {self.name, "t"}

    def follows_from(self, known: Mapping[str, Any]) -> bool:
        return all(isinstance(known.get(name), pt.Variable) for name in self._needs)

    def solved(self, known: Mapping[str, Any]) -> Tensor:
        """Add the rate to the model in context."""
        fixed, one = fixed_values({**known, "R0": self.r0}), plain(self.declared)
        if not 0 < _r0_at(one, fixed) < math.inf:
            raise InputError(
                f"{_culprits(one, fixed)}, so no {self.name} gives that R0. Give a "
                f"value above 0, or give {self.name} a prior in place of R0."
            )
        is_number = self._needs | {"R0"} <= fixed.keys()
        values = fixed if is_number else {**known, "R0": self.r0}

        def r0_with(rate: float) -> Any:
            given = {**values, self.name: np.float64(rate), "t": 0.0}
            if is_number:
                return reproduction_value(basic_reproduction(one), given)
            return _r0_tensor(self.declared, given)

        power = transmission_rates(one)[self.name]
        rest = r0_with(0) if _r0_at(one, {self.name: 0}) > 1e-9 else 0
        rate = (values["R0"] - rest) / (r0_with(1) - rest)
        return derived(self.name, rate if power == 1 else rate ** (1 / power))


def _culprits(declared: Compartments, fixed: Mapping[str, float]) -> str:
    given = {name: fixed[name] for name in declared.parameters if name in fixed}
    wrong = {name: value for name, value in given.items() if value <= 0} or given
    return " and ".join(f"{name} is fixed at {value:g}" for name, value in wrong.items())


def why_no_r0(declared: Compartments, fixed: Mapping[str, float]) -> str | None:
    """A sentence, if these values of some parameters leave R0 infinite or undefined."""
    if not (fixed and has_reproduction_number(declared) and 0 < _r0_at(declared, {}) < math.inf):
        return None
    point, r0 = _ordinary(declared, fixed), _r0_at(declared, fixed)
    numbers = {sympy.Symbol(name): value for name, value in fixed.items()}
    with np.errstate(all="ignore"):
        rates = {flow: evaluate(flow.expression, point) for flow in declared.flows}
    if instant := [flow for flow, rate in rates.items() if np.isinf(rate)]:
        why = f"the rate of {instant[0].name}, {instant[0].rate!r}, is infinite"
        return f"{_culprits(declared, fixed)}, so {why}, and R0 is undefined."
    stuck = [
        name
        for name in declared.roles.infected
        if all(
            not x and f.expression.subs(numbers).is_zero
            for f, x in rates.items()
            if f.source == name
        )
    ]
    if 0 <= r0 < math.inf and not stuck:
        return None
    why = f" nobody ever leaves {' or '.join(stuck)}, and" if stuck else ""
    verdict = "infinite" if r0 == math.inf else "negative" if r0 < 0 else "undefined"
    return f"{_culprits(declared, fixed)}, so{why} R0 is {verdict}."


def require_r0(declared: Compartments, values: Mapping[str, Any]) -> None:
    """For a likelihood that has no meaning unless every case comes to an end."""
    fixed = {name: x for name, x in fixed_values(values).items() if x == 0}
    if why := why_no_r0(declared, fixed):
        raise InputError(f"{why} Give a rate above zero, or use models.ode.")


def add_r0(
    compartments: Compartments,
    values: Mapping[str, Tensor],
    state: Mapping[str, Tensor],
    population: Tensor,
) -> None:
    """Add the Deterministic `R0`, from the values at time 0, if it is finite and has no prior."""
    model, prior, one = pm.modelcontext(None), chosen_priors().used.get("R0"), plain(compartments)
    has_own = prior is not None and model.name_for("R0") in model.root.named_vars
    if has_own or not has_reproduction_number(one):
        return
    if why := why_no_r0(one, fixed_values(values)):
        warn(f"{why} The fit will have no R0 or Rt. To get them, give a value above 0 or a prior.")
        return
    r0 = _r0_tensor(compartments, {**values} | at_time_zero(one, state, population))
    # Computed back from the rates, a fixed R0 would seem to vary in its last digit.
    derived("R0", pt.as_tensor(np.float64(prior) if isinstance(prior, float) else r0))
