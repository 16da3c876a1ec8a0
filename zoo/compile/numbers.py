"""A model's log-density with its numbers as inputs, so that other numbers give the same graph."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.scalar import Mul, Pow
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable

from zoo.compile.graphs import performed, substituted, unmarked
from zoo.compile.ops import Tensor


def log_density(model: pm.Model) -> Tensor:
    """`model.logp()`, in which priors' numbers, fixed values and observed values are shared data.

    That is done before PyMC derives the density, since it merges constants that happen to be equal.
    """
    if type(model).logp is pm.Model.logp:
        # A user's own density may need a constant, and can say so by any error.
        with contextlib.suppress(Exception):
            return unmarked([_with_inputs(model).logp()])[0]
    return unmarked([model.logp()])[0]


def _with_inputs(model: pm.Model) -> pm.Model:
    """Enough of a model to give its log-density, on the value variables of the one given."""
    terms = [*model.basic_RVs, *model.potentials]
    new = dict(zip(terms, substituted(terms, {}, _lifted), strict=True))
    view = object.__new__(type(model))
    vars(view).update(vars(model))
    for name in ("free_RVs", "observed_RVs", "potentials"):
        vars(view)[name] = [new[x] for x in getattr(model, name)]
    values = {rv: model.rvs_to_values[rv] for rv in model.basic_RVs}
    values |= {rv: _as_input(x, x.dtype) for rv, x in values.items() if _is_number(x)}
    view.rvs_to_values = {new[rv]: x for rv, x in values.items()}
    view.values_to_rvs = {x: new[rv] for rv, x in values.items()}
    view.rvs_to_transforms = {new[rv]: model.rvs_to_transforms.get(rv) for rv in values}
    return view


def _lifted(node: Any, inputs: list[Tensor]) -> Sequence[Tensor] | None:
    if isinstance(node.op, Elemwise | DimShuffle) and all(map(_is_constant, inputs)):
        with np.errstate(all="ignore"):  # such as the 1 / rate that an Exponential keeps
            values = performed(node, [x.data for x in inputs])
        return [x.type.make_constant(value) for x, value in zip(node.outputs, values, strict=True)]
    dtypes = [
        _input_dtype(node, inputs, i) if _is_number(x) else None for i, x in enumerate(inputs)
    ]
    if not any(dtypes):
        return None
    inputs = [_as_input(x, dtype) if dtype else x for x, dtype in zip(inputs, dtypes, strict=True)]
    return node.clone_with_new_inputs(inputs, strict=False).outputs


def _input_dtype(node: Any, inputs: list[Tensor], place: int) -> str | None:
    """None for one that stays a constant. 2 and 2.5 get one type where either would do."""
    op, number = node.op, inputs[place]
    if _is_standard_distribution(op):
        if not any(x is node.inputs[place] for x in op.dist_params(node)):
            return None
        is_real = isinstance(op, RandomVariable) and (
            "float" in op.dtype or "float" in number.dtype
        )
        return "float64" if is_real else number.dtype
    if isinstance(op, Elemwise) and node.outputs[0].dtype == "float64":
        is_power = isinstance(op.scalar_op, Pow) and place == 1
        # PyTensor makes log(1 - expit(x)) and its like stable only if it can see the 1.
        in_formula = (abs(number.data) == 1).all() and not all(x.owner is None for x in inputs)
        switches_off = isinstance(op.scalar_op, Mul) and not number.data.any()
        return None if is_power or in_formula or switches_off else "float64"
    return number.dtype if "float" in number.dtype else None


def _is_standard_distribution(op: Any) -> bool:
    """One of PyMC's own, of single numbers. Others may take a whole number as a size."""
    homes = {kind.__module__ for kind in type(op).__mro__}
    ours = {"pymc.distributions." + x for x in ("continuous", "discrete", "truncated")}
    return (
        bool(homes & {"pytensor.tensor.random.basic", *ours}) and getattr(op, "ndim_supp", 1) == 0
    )


def _is_constant(x: Tensor) -> bool:
    return isinstance(x, Constant) and isinstance(x.type, pt.TensorType)


def _is_number(x: Tensor) -> bool:
    """An infinite bound is none, since PyMC takes it to mean that there is no bound."""
    return _is_constant(x) and x.data.dtype.kind in "iuf" and bool(np.isfinite(x.data).all())


def _as_input(number: Tensor, dtype: str) -> Tensor:
    return pytensor.shared(np.array(number.data, dtype), shape=number.type.shape)
