"""A model's log-density and gradient without compiling its graph, which saves many seconds."""

import numpy as np
import pytensor.tensor as pt

from tests.oracles import central_differences
from zoo.compile.graphs import UNCOMPILED


def logp_at(model, values):
    """The observed variables' log-probability through PyMC's own graph, at natural values."""
    point = {}
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        value = np.asarray(values[rv.name], float)
        if transform:
            value = transform.forward(pt.as_tensor(value), *rv.owner.inputs).eval(mode=UNCOMPILED)
        point[model.rvs_to_values[rv].name] = value
    graph = model.logp(model.observed_RVs)
    function = model.compile_fn(
        graph, inputs=model.value_vars, on_unused_input="ignore", mode=UNCOMPILED
    )
    return float(function(point))


def gradient_and_differences(model, seed=0, spread=0.2):
    """Both at a random point near the start, where every input has a different value."""
    start = model.initial_point()
    ends = np.cumsum([np.size(value) for value in start.values()])

    def point(flat):
        parts = zip(start.items(), np.split(flat, ends[:-1]), strict=True)
        return {name: part.reshape(np.shape(value)) for (name, value), part in parts}

    flat = np.concatenate([np.ravel(value) for value in start.values()])
    flat = flat + np.random.default_rng(seed).uniform(-spread, spread, len(flat))
    logp = model.compile_logp(mode=UNCOMPILED)
    gradient = model.compile_dlogp(model.free_RVs, mode=UNCOMPILED)(point(flat))
    # Shifted away from zero, so that every coordinate gets a step of the same size.
    return gradient, central_differences(lambda x: logp(point(x - 10)), flat + 10, 1e-6)
