"""Which priors of a model are at the top of its hierarchy, and their log-densities.

Only those are power-scaled. The distribution of a region's rate around a common value is part of
the model's structure, and scaling it too would count the common value's prior once for each region
(Kallioinen et al. 2023). A non-centred model says the same with standard normal scores, so those
are left out too, and both ways of writing it get one answer.
"""

from collections.abc import Sequence

import numpy as np
from pytensor.scalar import mul
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.random.basic import NormalRV

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator
from zoo.compile.graphs import UNCOMPILED, needed_by, nodes
from zoo.compile.ops import KernelOp, Tensor
from zoo.results.description import Description


def parameters(described: Description) -> list[Tensor]:
    """The free variables, without those that the likelihood integrates out."""
    return [rv for rv in described.model.free_RVs if rv not in described.auxiliary]


def top_level(described: Description) -> list[Tensor]:
    free = set(described.model.free_RVs)
    roots = [rv for rv in parameters(described) if not free & set(needed_by(rv.owner.inputs))]
    scores = {rv for rv in roots if _is_standard_normal(rv)}
    return [rv for rv in roots if not (rv in scores and _is_scaled(rv, scores, described))]


def _is_standard_normal(variable: Tensor) -> bool:
    if not isinstance(variable.owner.op, NormalRV):
        return False
    mean, sd = (x.eval(mode=UNCOMPILED) for x in variable.owner.op.dist_params(variable.owner))
    return bool(np.all(mean == 0) and np.all(sd == 1))


def _is_scaled(score: Tensor, scores: set[Tensor], described: Description) -> bool:
    """Whether it is multiplied by an unknown scale, as in `typical + spread * score`."""
    model = described.model
    random = set(model.basic_RVs)
    uses = [*(x for rv in random for x in rv.owner.inputs), *model.potentials]
    linear = {score}  # the score, and what is only a rearrangement or a weighted sum of it
    for node in nodes(uses, random):
        if not linear & set(node.inputs) or isinstance(node.op, KernelOp):
            continue
        is_product = isinstance(node.op, Elemwise) and node.op.scalar_op == mul
        if is_product or isinstance(getattr(node.op, "core_op", node.op), Dot):
            factors = needed_by([x for x in node.inputs if x not in linear], random)
            is_path = any(x.owner and isinstance(x.owner.op, KernelOp) for x in factors)
            if not is_path and set(factors) & set(model.free_RVs) - scores:
                return True
        elif isinstance(node.op, Elemwise):
            continue
        linear.update(node.outputs)
    return False


def log_priors(
    described: Description, variables: Sequence[Tensor], draws: Draws, jacobian: bool = False
) -> dict[str, Floats]:
    """Over draws. With `jacobian`, it is the density on the scale that the samplers use."""
    found = {}
    for rv, x in zip(variables, described.log_densities(variables, draws), strict=True):
        found[rv.name] = x.reshape(draws.count, -1).sum(axis=1)
        if jacobian and (transform := described.model.rvs_to_transforms.get(rv)):
            given = rv.owner.inputs
            change = transform.log_jac_det(transform.forward(rv, *given), *given).sum()
            found[rv.name] += Evaluator([change], described.model, known=described.frozen)(draws)[0]
    return found
