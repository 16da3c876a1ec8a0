"""Reading the regression back from the PyMC graph, so that an edited model is still followed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator, starting_values
from zoo.compile.graphs import UNCOMPILED, needed_by
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference.conjugate_gamma import gamma_prior
from zoo.processes.autoregression.design import Table
from zoo.processes.autoregression.step import Conjugate


def _parameters(variable: Tensor, name: str) -> list[Tensor]:
    """The degrees of freedom, the location and the scale."""
    if not (variable.owner and isinstance(variable.owner.op, pm.StudentT.rv_type)):
        raise InputError(
            f"The forecast draws {name} from a pm.StudentT, so the model must too. For errors "
            "that are all but normal, give it nu=1000."
        )
    return list(variable.owner.op.dist_params(variable.owner))


def read_regression(
    table: Table, growth: Tensor, effects: Sequence[Tensor], shocks: Tensor | None
) -> tuple[list[Tensor], Conjugate | None]:
    """The tensors of the family's `Values`, and the priors if all are conjugate."""
    model = pm.modelcontext(None).root
    nu, mean, scale = _parameters(growth, "growth")
    of_shocks = [pt.constant(x) for x in (4.0, 0.0, 0.0)]
    if shocks is not None:
        of_shocks = _parameters(shocks, "the shocks")
    slopes, first = pt.stack(effects), [x.ravel()[0] for x in (nu, scale, *of_shocks)]
    values = [slopes, first[1] / np.sqrt(table.variances[0]), first[0], first[4], first[2]]

    # Away from where each variable starts, since a term that is 0 there would hide a change.
    point = {name: _nudged(x) for name, x in starting_values(model).items()}
    asked = [*values, nu, mean, scale, *of_shocks, pt.zeros(1) if shocks is None else shocks]
    found = [x[0] for x in Evaluator(asked)(Draws(point, 1))]
    b, sd, one_nu, shock_sd, shock_nu = found[:5]
    means = table.terms @ b + (0 if shocks is None else found[-1][table.rows])
    wanted = one_nu, means, sd * np.sqrt(table.variances), shock_nu, 0, shock_sd
    if not all(np.allclose(x, y) for x, y in zip(found[5:-1], wanted, strict=True)):
        raise InputError(
            "The forecast would not follow this model. Its growth must have the mean terms @ "
            "effects + shocks[rows], a variance in proportion to variances, and one nu. Its "
            "shocks must share one scale and one nu, around 0. Any priors will do."
        )
    if len(model.observed_RVs) > 1 or model.potentials:
        return values, None
    priors = _conjugate(model, effects, (nu, scale), sd, point)
    if priors and shocks is not None:
        own = _precision(model, of_shocks, shock_sd, point) if shocks in model.free_RVs else None
        priors = own and replace(
            priors, shocks=shocks.name, shock_precision=own[0], shock_prior=own[1], shock_nu=own[2]
        )
    is_whole = priors and sorted(priors.names) == sorted(x.name for x in model.free_RVs)
    return values, priors if is_whole else None


def _nudged(values: Floats) -> Floats:
    return 1.1 * values + 0.01 * (1 + np.arange(values.size) % 7).reshape(values.shape)


def _unknowns(model: pm.Model, tensors: Sequence[Tensor]) -> list[Tensor]:
    return [x for x in needed_by(list(tensors)) if x in model.free_RVs]


def _number(tensor: Tensor) -> float:
    return float(tensor.ravel()[0].eval(mode=UNCOMPILED))


def _conjugate(
    model: pm.Model, effects: Sequence[Tensor], errors: Sequence[Tensor], sd: float, point: Any
) -> Conjugate | None:
    names, moments = [], []
    for x in effects:
        is_normal = x in model.free_RVs and isinstance(x.owner.op, pm.Normal.rv_type)
        is_normal = is_normal and model.rvs_to_transforms[x] is None
        given = list(x.owner.op.dist_params(x.owner)) if is_normal else [x, pt.constant(1.0)]
        if _unknowns(model, given):
            return None
        names.append(x.name if is_normal else None)
        moments += given
    if not (any(names) and (precision := _precision(model, errors, sd, point))):
        return None
    means, sds = pt.stack(moments).eval(mode=UNCOMPILED).astype(float).reshape(-1, 2).T
    return Conjugate(tuple(names), means, sds, *precision)


def _precision(
    model: pm.Model, parameters: Sequence[Tensor], sd: float, point: Any
) -> tuple[str, tuple[float, float], float] | None:
    """The name and the prior of the Gamma variable that is 1 / sd², and the fixed nu."""
    unknowns = _unknowns(model, parameters)
    if len(unknowns) != 1 or _unknowns(model, parameters[:1]):
        return None
    (x,), prior = unknowns, gamma_prior(unknowns[0])
    is_logged = model.rvs_to_values[x].name == f"{x.name}_log__"
    if not (prior and is_logged and x.ndim == 0 and np.isclose(point[x.name][0] * sd**2, 1)):
        return None
    return x.name, (_number(prior[0]), _number(prior[1])), _number(parameters[0])
